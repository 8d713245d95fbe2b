package classify

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"mcpguard/classify/internal/model"
	"mcpguard/internal/policy"
)

// A trial is a call on its way through the tiers.
type trial struct {
	Verdict
	rules     *policy.Policy
	subject   *policy.Subject
	unmatched bool // some intent met no rule
	reviewed  bool // some intent's rule wants the model's opinion
}

func applyRules(p *policy.Policy, s *policy.Subject) trial {
	t := trial{Verdict: Verdict{Policy: p.Version, Intents: make([]Intent, len(s.Intents))}, rules: p, subject: s}
	for i, ruling := range p.Judge(s) {
		t.Intents[i] = describe(s.Intents[i], ruling)
		if rule := ruling.Rule; rule == nil {
			t.unmatched = true
		} else {
			t.applyRule(rule, s.Intents[i])
			allowedByUser := rule.UsersOwn() && rule.Action == policy.Safe
			t.reviewed = t.reviewed || rule.Reviewed() || len(p.LLMPolicies) > 0 && !allowedByUser
		}
		if ruling.Project != nil {
			t.applyRule(ruling.Project, s.Intents[i])
		}
	}
	return t
}

func (t *trial) needsModel(llm policy.LLM) bool {
	covered := len(llm.Tools) == 0 || slices.ContainsFunc(llm.Tools, func(g policy.Glob) bool { return g.Matches(t.subject.Tool) })
	return (t.unmatched || t.reviewed) && t.Action != Block && llm.Enabled != "false" && covered
}

// weigh adds the opinion of a later tier. Where the rules were silent on an
// intent, no safe rule may take the credit for the call.
func (t *trial) weigh(action Action, tier, reason string) Verdict {
	if t.unmatched && t.Action == Safe {
		t.Action = ""
	}
	t.tighten(action, tier, "", reason)
	return t.Verdict
}

func (t *trial) withoutModel() Verdict {
	if !t.unmatched {
		return t.Verdict
	}
	return t.weigh(Action(t.rules.DefaultAction), tierDefault, "No rule covers this call, and no model was asked.")
}

func (t *trial) withModel(ctx context.Context, judge *model.Judge, llm policy.LLM) Verdict {
	answer, err := judge.Risk(ctx, llm, model.Question{Subject: t.subject, Policies: t.rules.LLMPolicies})
	if errors.Is(err, model.ErrAbsent) {
		return t.withoutModel()
	}
	t.Model = &Analysis{
		Name: llm.Model.String(), Risk: Action(answer.Risk), Score: answer.Score, Confidence: answer.Confidence,
		Threats: append([]string{}, answer.Threats...), Reason: answer.Reason, LatencyMS: answer.Latency.Milliseconds(),
		PromptTokens: answer.PromptTokens, CompletionTokens: answer.CompletionTokens,
	}
	if err != nil {
		t.Model.Error = err.Error()
		action := llm.FallbackAction
		if errors.Is(err, model.ErrNoVerdict) {
			action = policy.Stricter(action, policy.Warn)
		}
		return t.weigh(Action(action), tierFallback, fmt.Sprintf("The model could not judge this call: %v.", err))
	}
	action, reason := count(answer, llm)
	return t.weigh(Action(action), tierModel, reason)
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
