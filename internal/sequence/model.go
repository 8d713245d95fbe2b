package sequence

import (
	"context"
	"errors"
	"slices"
	"time"

	"mcpguard/internal/court"
	"mcpguard/internal/engine/model"
	"mcpguard/internal/policy"
	"mcpguard/internal/verdict"
)

// unhurried is the least timeout of a question that no agent waits for.
const unhurried = int(time.Minute / time.Millisecond)

// Advise returns the model's analysis of a call that a rule has decided, for the
// person who must answer it. It is nil if no model is in use for that tool.
func (j Judge) Advise(ctx context.Context, call verdict.Call) *verdict.Analysis {
	return Judge{j.Amended(func(k court.Case) court.Case {
		k.Rules, k.Mission, k.Request = &policy.Policy{Settings: k.Rules.Settings}, "", ""
		k.LLM.TimeoutMS = max(k.LLM.TimeoutMS, unhurried)
		return k
	})}.Classifier().Classify(ctx, call).Model
}

// Ask measures the model: its verdict is the model's alone, with no rule, no
// llm_policies and a minute to answer. A call with a Mission or a Request gets the
// mission question, and any other the risk question. Without an answer, the tier
// is "fallback".
func (j Judge) Ask(ctx context.Context, call verdict.Call) verdict.Verdict {
	if j.LLM(j.Policy()).Enabled == "false" {
		return verdict.Verdict{Action: verdict.Warn, Tier: "fallback", Reason: "The model is turned off."}
	}
	v := Judge{j.Amended(func(k court.Case) court.Case {
		k.Rules = &policy.Policy{Settings: policy.Settings{Mission: policy.Mission{OnReject: k.Rules.Mission.OnReject}}}
		if call.Mission+call.Request == "" {
			k.Mission = ""
		} else {
			k.Rules.Rules = []*policy.Rule{{Action: policy.Safe, Conditions: policy.Conditions{Scope: "all"}}} // so that risk is not asked about
		}
		k.LLM.Enabled, k.LLM.Tools, k.LLM.TimeoutMS, k.Policies = "true", nil, max(k.LLM.TimeoutMS, unhurried), nil
		return k
	})}.Classifier().Classify(ctx, call)
	switch m := v.Mission; {
	case m == nil:
	case m.Error != "":
		v.Action, v.Tier, v.Reason = verdict.Warn, "fallback", "The model could not judge this call: "+m.Error+"."
	case v.Action == verdict.Safe:
		v.Tier, v.Reason = "mission", m.Reason
	}
	return v
}

// WithoutModel judges a call at once, as if no model were set up. The verdict is zero
// where only the model could settle the call's sequence.
func (j Judge) WithoutModel(call verdict.Call, s *Session) verdict.Verdict {
	judged, _ := Judge{j.Amended(func(k court.Case) court.Case {
		k.LLM.Enabled, k.Policies, k.Mission, k.Request = "false", nil, "", ""
		return k
	})}.Begin(call, s)
	return judged
}

// rescore lets the model, if one is in use, give a sequence its score from the steps alone.
// A malformed answer counts as 0.5, and a failure leaves the score.
func (j Judge) rescore(ctx context.Context, p *policy.Policy, s verdict.Sequence) *verdict.Sequence {
	llm := j.LLM(p)
	if !j.Model().InUse(llm) {
		return &s
	}
	answer, err := j.Model().Sequence(ctx, llm, p.Version, s.Steps)
	switch s.Model = new(verdict.ModelUsage(answer.Report(err))); {
	case errors.Is(err, model.ErrAbsent):
		s.Model = nil
	case errors.Is(err, model.ErrNoVerdict) && ctx.Err() == nil:
		s.Score = 0.5
	case err == nil:
		s.Score, s.Reasons = answer.Score, slices.Concat(s.Reasons, answer.Threats)
	}
	return &s
}
