package engine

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

// These warnings name the checks that the user set up and did not get.
const (
	policiesSkipped = "llm_policies were NOT applied: no model answered."
	missionSkipped  = "The mission was NOT checked: no model answered."
)

const modelFailed = "The model could not judge this call: %v."

// A reply is the model's answer, or why there is none.
type reply struct {
	model.Answer
	err error
}

// replyOf returns nil if there turned out to be no model, which is no failure.
func replyOf(answer model.Answer, err error) *reply {
	if errors.Is(err, model.ErrAbsent) {
		return nil
	}
	return &reply{Answer: answer, err: err}
}

func (r *reply) usage() verdict.ModelUsage { return verdict.ModelUsage(r.Report(r.err)) }

// chooseQuestions settles what to ask a model, if there is one: how risky the call is, and
// whether it serves its mission.
func chooseQuestions(j *judging) {
	q := j.question
	if j.verdict.Action == verdict.Block || !modelSeesTool(q.LLM, q.Tool) {
		return
	}
	j.wantsRisk = j.unmatched || j.reviewed
	hasPurpose := q.Mission != "" || q.Request != ""
	isExempt := j.policy.Mission.SkipReads && !slices.ContainsFunc(q.Intents, changesSomething)
	j.wantsMission = hasPurpose && !isExempt
}

func modelSeesTool(llm policy.LLM, tool string) bool {
	if len(llm.Tools) == 0 {
		return true
	}
	return slices.ContainsFunc(llm.Tools, func(glob policy.Glob) bool { return glob.Matches(tool) })
}

func changesSomething(it intent.Intent) bool {
	return it.Operation != intent.Read && it.Operation != intent.Fetch
}

func hasQuestions(j *judging) bool {
	return (j.wantsRisk || j.wantsMission) && j.engine.model.InUse(j.question.LLM)
}

// askRiskAndMission puts both questions at once, so that the call waits only for the slower answer.
func askRiskAndMission(ctx context.Context, j *judging) {
	var asking sync.WaitGroup
	if j.wantsMission {
		asking.Go(func() { j.missionReply = replyOf(j.engine.model.Mission(ctx, j.question)) })
	}
	if j.wantsRisk {
		j.riskReply = replyOf(j.engine.model.Risk(ctx, j.question))
	}
	asking.Wait()
}

// weighRiskOrDefault decides what the rules left open: by the model's answer, or by the
// policy's default action if there is no model.
func weighRiskOrDefault(j *judging) {
	r := j.riskReply
	if r == nil {
		if j.unmatched {
			const reason = "No rule covers this call, and no model was asked."
			j.weighOpenParts(j.policy.DefaultAction, verdict.TierDefault, reason)
		}
		return
	}
	llm := j.question.LLM
	j.verdict.Model = &verdict.Analysis{
		Name:       llm.Model.String(),
		Risk:       verdict.Action(r.Risk),
		Score:      r.Score,
		Confidence: r.Confidence,
		Threats:    append([]string{}, r.Threats...),
		Reason:     r.Reason,
		ModelUsage: r.usage(),
	}
	if r.err != nil {
		j.weighOpenParts(actionOnFailure(r.err, llm), verdict.TierFallback, fmt.Sprintf(modelFailed, r.err))
		return
	}
	action, reason := applyThresholds(r.Answer, llm)
	j.weighOpenParts(action, verdict.TierModel, reason)
}

// weighOpenParts adds an opinion on what the rules left open. If some intent met no rule, no
// safe rule may take the credit for the whole call.
func (j *judging) weighOpenParts(action policy.Action, tier, reason string) {
	opinion := verdict.Opinion{Action: verdict.Action(action), Reason: reason}
	if j.unmatched && j.verdict.Action == verdict.Safe {
		verdict.Replace(&j.verdict, tier, opinion)
		return
	}
	verdict.Tighten(&j.verdict, tier, opinion)
}

// actionOnFailure never lets a call through on a failure that the call itself may have provoked.
func actionOnFailure(err error, llm policy.LLM) policy.Action {
	if errors.Is(err, model.ErrNoVerdict) || errors.Is(err, model.ErrCrashed) {
		return policy.Stricter(llm.FallbackAction, policy.Warn)
	}
	return llm.FallbackAction
}

func applyThresholds(answer model.Answer, llm policy.LLM) (action policy.Action, reason string) {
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

// weighMission stops a call that the model finds foreign to the agent's mission.
func weighMission(j *judging) {
	r := j.missionReply
	if r == nil {
		return
	}
	j.verdict.Mission = &verdict.Alignment{
		Name:       j.question.LLM.Model.String(),
		Decision:   r.Decision,
		Reason:     r.Reason,
		ModelUsage: r.usage(),
	}
	switch {
	case errors.Is(r.err, model.ErrCrashed):
		j.tighten(verdict.Warn, verdict.TierFallback, fmt.Sprintf(judgingFailed, r.err))
	case r.Decision == "reject":
		action := verdict.Action(j.policy.Mission.OnReject)
		j.tighten(action, verdict.TierMission, "This does not serve the mission: "+r.Reason)
	}
}

// warnOfSkippedChecks tells the user of each check that they set up and that no model made.
func warnOfSkippedChecks(j *judging) {
	if j.skippedPolicies() {
		j.verdict.Warnings = append(j.verdict.Warnings, policiesSkipped)
	}
	if j.skippedMission() {
		j.verdict.Warnings = append(j.verdict.Warnings, missionSkipped)
	}
	for _, warning := range j.verdict.Warnings {
		j.engine.warnUser(warning)
	}
	j.weighed = true
}

func (j *judging) skippedPolicies() bool {
	if !j.wantsRisk || len(j.question.Policies) == 0 {
		return false
	}
	return j.riskReply == nil || j.riskReply.err != nil
}

func (j *judging) skippedMission() bool {
	if !j.wantsMission {
		return false
	}
	// A request alone is nothing that the user set up, so it is not missed if there is no model.
	if j.missionReply == nil {
		return j.question.Mission != ""
	}
	return j.missionReply.err != nil
}
