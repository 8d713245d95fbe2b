package classify

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"mcpguard/internal/engine/model"
	"mcpguard/internal/intent"
	"mcpguard/internal/policy"
	"mcpguard/internal/verdict"
)

// A trial is a call on its way through the tiers.
type trial struct {
	Verdict
	rules     *policy.Policy
	question  model.Question
	unmatched bool // some intent met no rule
	reviewed  bool // some intent's rule wants the model's opinion
}

func (t *trial) applyRules() {
	p, s := t.rules, t.question.Subject
	t.Intents = make([]Intent, len(s.Intents))
	for i, ruling := range p.Judge(s) {
		t.Intents[i] = describe(s.Intents[i], ruling)
		if rule := ruling.Deciding(); rule != nil {
			t.applyRule(rule, s.Intents[i])
		}
		t.unmatched = t.unmatched || ruling.Rule == nil
		t.reviewed = t.reviewed || ruling.Rule != nil && p.Reviews(ruling.Rule)
		if rule := ruling.Team; rule != nil && (t.Team == nil || verdict.Stricter(Action(rule.Action), t.Team.Action)) {
			t.Team = &Opinion{Rule: rule.Name, Action: Action(rule.Action), Reason: reasonOf(rule)}
		}
	}
	p.TryShadows(s, func(shadow *policy.Rule, would policy.Action) {
		t.Shadows = append(t.Shadows, Opinion{Rule: shadow.Name, Action: Action(would)})
	})
}

func (t *trial) coversTool() bool {
	tools := t.question.LLM.Tools
	return len(tools) == 0 || slices.ContainsFunc(tools, func(g policy.Glob) bool { return g.Matches(t.question.Tool) })
}

// questions says what there is to ask a model, if there is one.
func (t *trial) questions() (risk, mission bool) {
	if t.Action == Block || !t.coversTool() {
		return false, false
	}
	changes := slices.ContainsFunc(t.question.Intents, func(it intent.Intent) bool {
		return it.Operation != intent.Read && it.Operation != intent.Fetch
	})
	return t.unmatched || t.reviewed, t.question.Mission+t.question.Request != "" && (changes || !t.rules.Mission.SkipReads)
}

// weigh adds the opinion of a later tier. Where the rules were silent on an
// intent, no safe rule may take the credit for the call.
func (t *trial) weigh(action Action, tier, reason string) {
	if t.unmatched && t.Action == Safe {
		t.Action = ""
	}
	t.tighten(action, tier, "", reason)
}

// The warnings for what the user set up and did not get.
const (
	policiesSkipped = "llm_policies were NOT applied: no model answered."
	missionSkipped  = "The mission was NOT checked: no model answered."
)

// conclude weighs what the model said. A nil reply is of a question that was not put.
func (t *trial) conclude(risk, mission *reply) Verdict {
	wantsRisk, wantsMission := t.questions()
	if risk != nil && !errors.Is(risk.err, model.ErrAbsent) {
		t.weighRisk(*risk)
	} else if t.unmatched {
		t.weigh(Action(t.rules.DefaultAction), verdict.TierDefault, "No rule covers this call, and no model was asked.")
	}
	if wantsRisk && len(t.question.Policies) > 0 && (risk == nil || risk.err != nil) {
		t.Warnings = append(t.Warnings, policiesSkipped)
	}
	if mission != nil && !errors.Is(mission.err, model.ErrAbsent) {
		t.weighMission(*mission)
	}
	isAbsent := mission == nil || errors.Is(mission.err, model.ErrAbsent)
	if wantsMission && (isAbsent && t.question.Mission != "" || !isAbsent && mission.err != nil) {
		t.Warnings = append(t.Warnings, missionSkipped)
	}
	return t.Verdict
}

// A reply is an answer, or why there is none.
type reply struct {
	model.Answer
	err error
}

func replyOf(answer model.Answer, err error) *reply { return &reply{answer, err} }

func (r reply) usage() ModelUsage { return ModelUsage(r.Report(r.err)) }

// consult puts both questions at once.
func (t *trial) consult(ctx context.Context, judge *model.Client) Verdict {
	var risk, mission *reply
	var both sync.WaitGroup
	wantsRisk, wantsMission := t.questions()
	if wantsMission {
		both.Go(func() { mission = replyOf(judge.Mission(ctx, t.question)) })
	}
	if wantsRisk {
		risk = replyOf(judge.Risk(ctx, t.question))
	}
	both.Wait()
	return t.conclude(risk, mission)
}

func (t *trial) weighRisk(r reply) {
	llm := t.question.LLM
	t.Model = &Analysis{
		Name: llm.Model.String(), Risk: Action(r.Risk), Score: r.Score, Confidence: r.Confidence,
		Threats: append([]string{}, r.Threats...), Reason: r.Reason, ModelUsage: r.usage(),
	}
	if r.err == nil {
		action, reason := count(r.Answer, llm)
		t.weigh(Action(action), verdict.TierModel, reason)
		return
	}
	action := llm.FallbackAction
	if errors.Is(r.err, model.ErrNoVerdict) || errors.Is(r.err, model.ErrCrashed) {
		action = policy.Stricter(action, policy.Warn)
	}
	t.weigh(Action(action), verdict.TierFallback, couldNotJudge(r.err))
}

func couldNotJudge(err error) string {
	return fmt.Sprintf("The model could not judge this call: %v.", err)
}

func (t *trial) weighMission(r reply) {
	t.Mission = &Alignment{Name: t.question.LLM.Model.String(), Decision: r.Decision, Reason: r.Reason, ModelUsage: r.usage()}
	switch {
	case errors.Is(r.err, model.ErrCrashed):
		t.tighten(Warn, verdict.TierFallback, "", fmt.Sprintf("mcpguard failed while judging this call: %v.", r.err))
	case r.Decision == "reject":
		t.tighten(Action(t.rules.Mission.OnReject), verdict.TierMission, "", "This does not serve the mission: "+r.Reason)
	}
}

// count applies the thresholds to an answer.
func count(answer model.Answer, llm policy.LLM) (policy.Action, string) {
	switch {
	case answer.Confidence < llm.ConfidenceThreshold:
		return policy.Warn, fmt.Sprintf("The model is unsure (confidence %.2g): %s", answer.Confidence, answer.Reason)
	case answer.Score >= llm.BlockThreshold:
		return policy.Block, answer.Reason
	case answer.Score >= llm.WarnThreshold:
		return policy.Stricter(answer.Risk, policy.Warn), answer.Reason
	}
	return answer.Risk, answer.Reason
}

// tighten lets another opinion decide if it is stricter, or the first.
func (t *trial) tighten(action Action, tier, rule, reason string) {
	verdict.Tighten(&t.Verdict, tier, Opinion{Rule: rule, Action: action, Reason: reason})
}

func reasonOf(rule *policy.Rule) string {
	if rule.Description == "" {
		return fmt.Sprintf("The call matches the rule %q.", rule.Name)
	}
	return rule.Description
}

func (t *trial) applyRule(rule *policy.Rule, it intent.Intent) {
	reason := reasonOf(rule)
	if it.Traits&intent.Unreadable != 0 && it.Note != "" {
		reason += " (" + it.Note + ")"
	}
	if t.Action == Safe && rule.Action == policy.Safe && it.Operation != intent.Read {
		t.Action = "" // what a safe call does says more than what it reads
	}
	t.tighten(Action(rule.Action), verdict.TierRule, rule.Name, reason)
}

func describe(it intent.Intent, ruling policy.Ruling) Intent {
	described := Intent{
		Operation: string(it.Operation), Target: string(it.Target), Traits: it.Traits.Names(),
		Text: it.Wrapper + it.Text, Path: it.Path, Host: it.Host, Note: it.Note,
	}
	if rule := ruling.Deciding(); rule != nil {
		described.Action, described.Rule = Action(rule.Action), rule.Name
	}
	return described
}
