package engine

import (
	"context"
	"fmt"
	"time"

	"mcpguard/internal/policy"
	"mcpguard/internal/verdict"
)

// unhurriedMS is the least timeout of a question that no agent waits for.
const unhurriedMS = int(time.Minute / time.Millisecond)

// Advise returns the model's analysis of a call that a rule has decided, for the person who
// must answer it. It is nil if no model is in use for that tool.
func (e *Engine) Advise(ctx context.Context, call verdict.Call) *verdict.Analysis {
	judged := e.judgeAdjusted(ctx, call, func(j *judging) {
		// With no rule to match, the whole call is left to the model.
		j.policy = &policy.Policy{Settings: j.policy.Settings}
		j.question.Mission = ""
		j.question.Request = ""
	})
	return judged.Model
}

// AskModel measures the model: the verdict is the model's alone, with no rule and no
// llm_policies. A call with a mission or a request gets the mission question, and any other
// call gets the risk question. Without an answer, the tier is "fallback".
func (e *Engine) AskModel(ctx context.Context, call verdict.Call) verdict.Verdict {
	if e.modelSettings(e.Policy()).Enabled == "false" {
		return verdict.Verdict{Action: verdict.Warn, Tier: verdict.TierFallback, Reason: "The model is turned off."}
	}
	judged := e.judgeAdjusted(ctx, call, leaveToModel)
	mission := judged.Mission
	if mission == nil {
		return judged
	}
	if mission.Error != "" {
		judged.Action = verdict.Warn
		judged.Tier = verdict.TierFallback
		judged.Reason = fmt.Sprintf(modelFailed, mission.Error)
	} else if judged.Action == verdict.Safe {
		judged.Tier = verdict.TierMission
		judged.Reason = mission.Reason
	}
	return judged
}

// leaveToModel takes away all that could decide a call in the model's place.
func leaveToModel(j *judging) {
	onReject := j.policy.Mission.OnReject
	j.policy = &policy.Policy{Settings: policy.Settings{Mission: policy.Mission{OnReject: onReject}}}
	j.question.LLM.Enabled = "true"
	j.question.LLM.Tools = nil
	j.question.Policies = nil
	if j.input.Call.Mission == "" && j.input.Call.Request == "" {
		j.question.Mission = ""
		return
	}
	// A rule that allows everything keeps the risk question from being asked as well.
	allowAll := &policy.Rule{Action: policy.Safe, Conditions: policy.Conditions{Scope: "all"}}
	j.policy.Rules = []*policy.Rule{allowAll}
}

// judgeAdjusted runs the usual steps with a changed policy, no scan, and time for a slow model.
func (e *Engine) judgeAdjusted(ctx context.Context, call verdict.Call, adjust func(*judging)) verdict.Verdict {
	j := &judging{engine: e, input: Input{Call: call, TextOnly: true}, skipScan: true}
	j.adjust = func(j *judging) {
		adjust(j)
		j.question.LLM.TimeoutMS = max(j.question.LLM.TimeoutMS, unhurriedMS)
	}
	return j.finish(ctx, steps)
}
