package sequence

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"mcpguard/audit"
	"mcpguard/classify"
	"mcpguard/internal/intent"
	"mcpguard/internal/intent/tool"
	"mcpguard/internal/policy"
	"mcpguard/internal/state"
)

// The tiers that this package adds.
const (
	Tier     = "sequence"
	ScanTier = "scan"
)

// A Judge is a classifier that also scans a call, and weighs its session.
type Judge struct {
	Classifier *classify.Classifier
	source     *policy.Source
	machine    intent.Machine
	// latest is the policy behind the last verdict, which spares a call more looks at the files.
	latest *atomic.Pointer[policy.Policy]
}

// NewJudge loads the policy.
func NewJudge(options classify.Options) (j Judge, err error) {
	if j.Classifier, err = classify.New(options); err != nil {
		return j, err
	}
	workDir, _ := os.Getwd()
	j.machine = intent.Machine{Roots: options.Roots, WorkDir: workDir, Home: state.Home()}
	// The classifier keeps its policy to itself, and has reported any fault in it.
	j.source, err = policy.Open(j.Classifier.Settings().PolicyFile, j.machine, func(string) {})
	if j.latest = new(atomic.Pointer[policy.Policy]); err == nil {
		j.latest.Store(j.Rules())
	}
	return j, err
}

// Latest returns the policy that judged the last call.
func (j Judge) Latest() *policy.Policy { return j.latest.Load() }

// Rules returns the policy in force, without any project's.
func (j Judge) Rules() *policy.Policy {
	return j.source.Current(intent.Machine{WorkDir: j.machine.WorkDir, Home: j.machine.Home})
}

// RulesIn returns the policy in force in a project.
func (j Judge) RulesIn(roots []string) *policy.Policy {
	if roots == nil {
		roots = j.machine.Roots
	}
	return j.source.Current(intent.Machine{Roots: roots, WorkDir: j.machine.WorkDir, Home: j.machine.Home})
}

// Classify waits for whatever [Judge.Begin] has to ask.
func (j Judge) Classify(ctx context.Context, call classify.Call, s *Session) classify.Verdict {
	verdict, finish := j.Begin(call, s)
	if finish != nil {
		return finish(ctx)
	}
	return verdict
}

// Begin is [classify.Classifier.Begin] for a call in a session, which may be nil.
func (j Judge) Begin(call classify.Call, s *Session) (verdict classify.Verdict, finish func(context.Context) classify.Verdict) {
	if s != nil {
		call.Written = s.written
	}
	verdict, ask := j.Classifier.Begin(call)
	if ask == nil {
		return j.review(call, verdict, s)
	}
	return classify.Verdict{}, func(ctx context.Context) classify.Verdict {
		verdict, finish := j.review(call, ask(ctx), s)
		if finish != nil {
			return finish(ctx)
		}
		return verdict
	}
}

// Tighten lets a later tier decide, if it is stricter.
func Tighten(v *classify.Verdict, action classify.Action, tier, rule, reason string) {
	if policy.Action(action).Severity() > policy.Action(v.Action).Severity() {
		v.Action, v.Tier, v.Rule, v.Reason = action, tier, rule, reason
	}
}

func (j Judge) review(call classify.Call, v classify.Verdict, s *Session) (verdict classify.Verdict, finish func(context.Context) classify.Verdict) {
	defer func() {
		if fault := recover(); fault != nil {
			Tighten(&v, classify.Warn, "fallback", "", fmt.Sprintf("mcpguard failed while judging this call: %v.", fault))
			verdict, finish = v, nil
		}
	}()
	if len(v.Intents) == 0 {
		return v, nil // its arguments could not be read
	}
	p := j.Latest()
	if p.Version != v.Policy {
		p = j.RulesIn(call.Roots)
		j.latest.Store(p)
	}
	scanArguments(p, call, &v)
	if s == nil || !slices.ContainsFunc(v.Intents, func(it classify.Intent) bool { return marksOf(it)&harmful != 0 || leaves(it) }) {
		return v, nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.catchUp(); err != nil {
		Tighten(&v, classify.Warn, "fallback", "", fmt.Sprintf("mcpguard could not read this session's earlier calls: %v.", err))
		return v, nil
	}
	s.followSecrets(p, call, &v)
	now := StepOf(audit.Entry{Time: time.Now(), Verdict: v})
	score, reasons := Score(s.steps, now)
	if score == 0 {
		return v, nil
	}
	v.Sequence = &classify.Sequence{Score: score, Reasons: reasons, Steps: describe(s.steps, now)}
	if score < p.Sequence.AskModel || score >= p.Sequence.Critical || v.Action == classify.Block || !now.has(harmful) {
		return act(p, v), nil
	}
	return classify.Verdict{}, func(ctx context.Context) classify.Verdict {
		v.Sequence = j.Classifier.Rescore(ctx, *v.Sequence)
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

func act(p *policy.Policy, v classify.Verdict) classify.Verdict {
	q := v.Sequence
	if q.Class = Class(p, q.Score); q.Class == "normal" {
		q.Steps = nil
		return v
	}
	reason := fmt.Sprintf("This session's last calls look %s: %s.", map[string]string{"suspicious": "suspicious", "critical": "like an attack"}[q.Class], strings.Join(q.Reasons, "; "))
	for _, it := range v.Intents {
		switch m := marksOf(it); {
		case q.Class == "critical" && m&goesOut != 0:
			Tighten(&v, classify.Action(p.Sequence.OnCritical), Tier, "", reason)
		case m&harmful != 0 && (it.Rule == "" || policy.IsBuiltin(it.Rule)):
			Tighten(&v, classify.Warn, Tier, "", reason)
		}
	}
	return v
}

// Memories returns what to remember of a call that runs.
func (j Judge) Memories(call classify.Call, v classify.Verdict, s *Session) []Memory {
	if !slices.ContainsFunc(v.Intents, func(it classify.Intent) bool {
		return it.Path != "" && it.Operation != "read" && it.Operation != "execute"
	}) {
		return nil
	}
	machine := j.machine
	if machine.Written = s.written; call.Roots != nil {
		machine.Roots = call.Roots
	}
	return s.ofFiles(tool.Analyze(intent.Call{Tool: call.Tool, Arguments: call.Arguments, Definition: call.Definition, Machine: machine}))
}

// ReadsSecret reports whether a call asks for a secret.
func ReadsSecret(v classify.Verdict) bool {
	return slices.ContainsFunc(v.Intents, func(it classify.Intent) bool { return marksOf(it)&readsSecret != 0 })
}
