package engine

import (
	"context"
	"fmt"

	"mcpguard/internal/engine/model"
	"mcpguard/internal/engine/sequence"
	"mcpguard/internal/intent"
	"mcpguard/internal/policy"
	"mcpguard/internal/verdict"
	"mcpguard/internal/workspace"
)

// steps are all that judging a call takes, in order. Once there is a verdict, a step can make it
// stricter, but never milder.
var steps = []step{
	// What does the call do, what would that lose, and what do the rules say of it? See intents.go, stakes.go
	// and rules.go.
	{run: readIntents},
	{run: weighStakes},
	{run: applyRules},

	// What does the model say of the parts that the rules left open, and of the mission? See askmodel.go.
	{run: chooseQuestions},
	{needsModel: hasQuestions, ask: askRiskAndMission},
	{run: weighRiskOrDefault},
	{run: weighMission},
	{run: warnOfSkippedChecks},

	// Was it judged by an earlier version of a policy file that is now broken? See rules.go.
	{run: warnOfPolicyFaults},

	// Do the arguments hold an injection, a secret or personal data? See scanning.go.
	{run: scanArguments},

	// Is the call dangerous after what came before it? See session.go and secrets.go.
	{run: loadSession},
	{run: followSecrets},
	{run: scoreSequence},
	{needsModel: scoreIsUnclear, ask: askSequence},
	{run: applySequence},
}

// ruleSteps are the steps that can be run again on a call from the log. See logged.go.
var ruleSteps = []step{
	{run: applyRules},
	{run: chooseQuestions},
	{run: weighRiskOrDefault},
}

// A step either runs at once, or asks the model if it needs to. The two are kept apart
// because a model is slow, and the proxy lets other messages pass while it thinks.
type step struct {
	run func(*judging)

	needsModel func(*judging) bool
	ask        func(context.Context, *judging)
}

// An Input is a call, and what else bears on its verdict.
type Input struct {
	Call verdict.Call
	// Session is what came before the call. It is nil for a call that stands alone.
	Session Session
	// Grants are YAML lists of rules that count as if the user had written them. A list that
	// does not load is left out.
	Grants []string
	// ToolKind is what a hook knows of the tool.
	ToolKind intent.ToolKind
	// Stance, if set, takes the place of the policy's.
	Stance policy.Stance
	// NoModel judges the call as if no model were set up.
	NoModel bool

	// TextOnly leaves out the look at the disk, for a call that was made at another time or place.
	TextOnly bool
	// NoSnapshot says that a snapshot of the call has failed, so that nothing may pass on its account.
	NoSnapshot bool
	// Stakes, if set, receives what the look finds. If it holds an earlier look already, that one is used.
	Stakes *workspace.Stakes
}

// A judging is one call on its way through the steps. Each group of fields is set by one
// step, for the steps after it.
type judging struct {
	engine *Engine
	input  Input
	// adjust, if set, changes the policy or the question once the call has been read.
	adjust func(*judging)
	// skipScan leaves the arguments unscanned, when only the model's opinion is wanted.
	skipScan bool

	verdict verdict.Verdict
	// done says that no further step applies.
	done bool

	// These are set by readIntents. The question holds the intents, as the rules and the model see them.
	policy   *policy.Policy
	question model.Question

	// findings is set by weighStakes. It has one for each intent, or none.
	findings []workspace.Finding

	// These are set by applyRules.
	unmatched    bool // some intent met no rule
	reviewed     bool // the rule of some intent wants the model's opinion
	decidingRule *policy.Rule
	hasFact      bool // the reason tells what the look has found

	// These are set by chooseQuestions.
	wantsRisk, wantsMission bool

	// These are set by askRiskAndMission. A reply is nil if no model was there to ask.
	riskReply, missionReply *reply

	// weighed is set by warnOfSkippedChecks, once the rules and the model have had their say.
	weighed bool

	// earlier is set by loadSession.
	earlier []sequence.Step
}

// Judge returns the verdict on a call. It cannot fail: what goes wrong makes the verdict stricter.
func (e *Engine) Judge(ctx context.Context, input Input) verdict.Verdict {
	j := &judging{engine: e, input: input}
	return j.finish(ctx, steps)
}

// Begin is [Engine.Judge] for a caller that must not wait. If the model has to be asked, it
// returns a zero verdict, and the function that asks and then runs the remaining steps.
func (e *Engine) Begin(input Input) (judged verdict.Verdict, finish func(context.Context) verdict.Verdict) {
	j := &judging{engine: e, input: input}
	remaining := j.advance(steps)
	if remaining == nil {
		return j.verdict, nil
	}
	return verdict.Verdict{}, func(ctx context.Context) verdict.Verdict { return j.finish(ctx, remaining) }
}

// advance runs steps until one needs the model. It returns that one and those after it, or
// nil once the verdict is complete.
func (j *judging) advance(todo []step) (remaining []step) {
	defer j.holdOnPanic()
	for i, s := range todo {
		switch {
		case j.done:
			return nil
		case s.run != nil:
			s.run(j)
		case s.needsModel(j):
			return todo[i:]
		}
	}
	return nil
}

// finish runs the steps to their end, and waits for the model wherever one needs it.
func (j *judging) finish(ctx context.Context, todo []step) verdict.Verdict {
	todo = j.advance(todo)
	for todo != nil {
		j.ask(ctx, todo[0])
		todo = j.advance(todo[1:])
	}
	return j.verdict
}

func (j *judging) ask(ctx context.Context, s step) {
	defer j.holdOnPanic()
	s.ask(ctx, j)
}

// tighten lets an opinion that comes from no rule decide, if it is the first or the strictest so far.
func (j *judging) tighten(action verdict.Action, tier, reason string) {
	verdict.Tighten(&j.verdict, tier, verdict.Opinion{Action: action, Reason: reason})
}

// holdOnPanic ends judging after a panic, and leaves the call to a person.
func (j *judging) holdOnPanic() {
	fault := recover()
	if fault == nil {
		return
	}
	// Until the rules and the model have been weighed, the verdict is only half made.
	if !j.weighed {
		j.verdict = verdict.Verdict{Intents: []verdict.Intent{}}
	}
	j.tighten(verdict.Warn, verdict.TierFallback, fmt.Sprintf(judgingFailed, fault))
	j.done = true
}

const judgingFailed = "mcpguard failed while judging this call: %v."
