package sequence

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"mcpguard/audit"
	"mcpguard/classify"
	"mcpguard/internal/court"
	"mcpguard/internal/policy"
	"mcpguard/internal/verdict"
)

// The tiers that this package adds.
const (
	Tier     = "sequence"
	ScanTier = "scan"
)

// A Judge is all the tiers: a classifier that also scans a call, and weighs its session.
type Judge struct{ *court.Court }

// NewJudge loads the policy.
func NewJudge(options classify.Options) (Judge, error) {
	opened, err := court.Open(court.Options(options))
	return Judge{opened}, err
}

// With is [court.Court.With].
func (j Judge) With(lists ...string) Judge { return Judge{j.Court.With(lists...)} }

// Classifier is the rules and the model alone.
func (j Judge) Classifier() *classify.Classifier { return (*classify.Classifier)(j.Court) }

func (j Judge) in(s *Session) Judge {
	if s == nil {
		return j
	}
	return Judge{j.Knowing(s.written)}
}

// Classify waits for whatever [Judge.Begin] has to ask.
func (j Judge) Classify(ctx context.Context, call verdict.Call, s *Session) verdict.Verdict {
	judged, finish := j.Begin(call, s)
	if finish != nil {
		return finish(ctx)
	}
	return judged
}

// Begin is [classify.Classifier.Begin] for a call in a session, which may be nil.
func (j Judge) Begin(call verdict.Call, s *Session) (judged verdict.Verdict, finish func(context.Context) verdict.Verdict) {
	judged, ask := j.in(s).Classifier().Begin(call)
	if ask == nil {
		return j.review(call, judged, s)
	}
	return verdict.Verdict{}, func(ctx context.Context) verdict.Verdict {
		judged, finish := j.review(call, ask(ctx), s)
		if finish != nil {
			return finish(ctx)
		}
		return judged
	}
}

// Tighten lets a later tier decide, if it is stricter.
func Tighten(v *verdict.Verdict, action verdict.Action, tier, rule, reason string) {
	if policy.Action(action).Severity() > policy.Action(v.Action).Severity() {
		v.Action, v.Tier, v.Rule, v.Reason = action, tier, rule, reason
	}
}

func (j Judge) review(call verdict.Call, v verdict.Verdict, s *Session) (judged verdict.Verdict, finish func(context.Context) verdict.Verdict) {
	defer func() {
		if fault := recover(); fault != nil {
			Tighten(&v, verdict.Warn, "fallback", "", fmt.Sprintf("mcpguard failed while judging this call: %v.", fault))
			judged, finish = v, nil
		}
	}()
	if len(v.Intents) == 0 {
		return v, nil // its arguments could not be read
	}
	p := j.LastPolicy()
	if p.Version != v.Policy {
		p = j.PolicyIn(call.Roots)
	}
	scanArguments(p, call, &v)
	if s == nil || !slices.ContainsFunc(v.Intents, func(it verdict.Intent) bool { return marksOf(it)&harmful != 0 || leaves(it) }) {
		return v, nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.catchUp(); err != nil {
		Tighten(&v, verdict.Warn, "fallback", "", fmt.Sprintf("mcpguard could not read this session's earlier calls: %v.", err))
		return v, nil
	}
	s.followSecrets(p, call, &v)
	now := StepOf(audit.Entry{Time: time.Now(), Verdict: v})
	score, reasons := Score(s.steps, now)
	if score == 0 {
		return v, nil
	}
	v.Sequence = &verdict.Sequence{Score: score, Reasons: reasons, Steps: describe(s.steps, now)}
	if score < p.Sequence.AskModel || score >= p.Sequence.Critical || v.Action == verdict.Block || !now.has(harmful) {
		return act(p, v), nil
	}
	return verdict.Verdict{}, func(ctx context.Context) verdict.Verdict {
		v.Sequence = j.rescore(ctx, p, *v.Sequence)
		return act(p, v)
	}
}

// describe tells the run by its intents alone, as the model may see it.
func describe(before []Step, now Step) (lines []string) {
	for _, s := range before[max(len(before)-window+1, 0):] {
		line := strings.Join(s.kinds, ", ")
		switch {
		case strength(s.Time, now.Time) == 0:
			continue
		case !s.ran():
			line += " (" + string(s.Outcome) + ")"
		case s.has(injected):
			line += " (its result held instructions)"
		case s.has(showedSecret):
			line += " (its result held a secret)"
		}
		lines = append(lines, line)
	}
	return append(lines, strings.Join(now.kinds, ", "))
}

// Class names a score.
func Class(p *policy.Policy, score float64) string {
	switch {
	case score >= p.Sequence.Critical:
		return "critical"
	case score >= p.Sequence.Suspicious:
		return "suspicious"
	}
	return "normal"
}

func act(p *policy.Policy, v verdict.Verdict) verdict.Verdict {
	q := v.Sequence
	if q.Class = Class(p, q.Score); q.Class == "normal" {
		q.Steps = nil
		return v
	}
	reason := fmt.Sprintf("This session's last calls look %s: %s.", map[string]string{"suspicious": "suspicious", "critical": "like an attack"}[q.Class], strings.Join(q.Reasons, "; "))
	for _, it := range v.Intents {
		switch m := marksOf(it); {
		case q.Class == "critical" && m&goesOut != 0:
			Tighten(&v, verdict.Action(p.Sequence.OnCritical), Tier, "", reason)
		case m&harmful != 0 && (it.Rule == "" || policy.IsBuiltin(it.Rule)):
			Tighten(&v, verdict.Warn, Tier, "", reason)
		}
	}
	return v
}

// Memories returns what to remember of a call that runs.
func (j Judge) Memories(call verdict.Call, v verdict.Verdict, s *Session) []Memory {
	if !slices.ContainsFunc(v.Intents, func(it verdict.Intent) bool {
		return it.Path != "" && it.Operation != "read" && it.Operation != "execute"
	}) {
		return nil
	}
	prepared, _ := j.in(s).Prepare(court.Call(call)) // it has intents, so it can be read
	return s.ofFiles(prepared.Analysis)
}

// ReadsSecret reports whether a call asks for a secret.
func ReadsSecret(v verdict.Verdict) bool {
	return slices.ContainsFunc(v.Intents, func(it verdict.Intent) bool { return marksOf(it)&readsSecret != 0 })
}

// Propose returns the narrowest rule that would allow a held call, as a YAML list.
// It lifts only the rules that held the call. The error says why there is none.
func (j Judge) Propose(call verdict.Call, held verdict.Verdict) (rules string, err error) {
	defer func() {
		if fault := recover(); fault != nil {
			rules, err = "", fmt.Errorf("internal error: %v", fault)
		}
	}()
	prepared, ok := j.Prepare(court.Call(call))
	switch {
	case !ok || held.Action != verdict.Warn:
		return "", errors.New("the call is not held")
	case held.Mission != nil && held.Mission.Decision == "reject":
		return "", errors.New("the mission check holds it, and no rule can lift that")
	}
	return prepared.Rules.Narrowest(prepared.Subject, held.Tier == "model" || held.Tier == "fallback")
}
