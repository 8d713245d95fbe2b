package engine

import (
	"slices"

	"mcpguard/internal/intent"
	"mcpguard/internal/policy"
	"mcpguard/internal/verdict"
)

// A LoggedCall is a call from the log, ready to be judged by today's rules. It keeps the
// logged intents, since only they know what the disk held then, and the tool's definition.
type LoggedCall struct {
	engine   *Engine
	policy   *policy.Policy
	asLogged *policy.Subject
	asToday  *policy.Subject
}

// Reread takes a logged call and its logged intents. Nil roots mean that it had no project.
func (e *Engine) Reread(call verdict.Call, kind intent.ToolKind, intents []verdict.Intent) LoggedCall {
	if call.Roots == nil {
		call.Roots = []string{}
	}
	today, p := e.read(Input{Call: call, ToolKind: kind})
	logged := *today
	logged.Intents = make([]intent.Intent, len(intents))
	for i, it := range intents {
		logged.Intents[i] = restoreIntent(it, today)
	}
	// What was at stake then cannot be looked at again.
	takeStakesFrom(verdict.Verdict{Intents: intents}, today)
	return LoggedCall{engine: e, policy: p, asLogged: &logged, asToday: today}
}

// restoreIntent takes what the log does not keep of an intent from today's reading of the call.
func restoreIntent(logged verdict.Intent, today *policy.Subject) intent.Intent {
	it := intent.Intent{Text: logged.Text, Shell: today.Lines != nil && logged.Text != today.Tool}
	isSame := func(other intent.Intent) bool {
		return other.Wrapper+other.Text == logged.Text && other.Path == logged.Path
	}
	if at := slices.IndexFunc(today.Intents, isSame); at >= 0 {
		it = today.Intents[at]
	}
	it.Operation = intent.Operation(logged.Operation)
	it.Target = intent.Target(logged.Target)
	it.Path = logged.Path
	it.Host = logged.Host
	// An entry of an earlier release has neither.
	if logged.Command != "" {
		it.Command = logged.Command
		it.Destination = logged.Destination
	}
	it.Traits = 0
	for _, name := range logged.Traits {
		it.Traits |= intent.TraitNamed(name)
	}
	return it
}

// Policy returns the policy in force in the call's project.
func (c LoggedCall) Policy() *policy.Policy { return c.policy }

// Judge returns what the rules make of the call with no model, and whether a model would be
// asked if there were one. The grants are as in [Input].
func (c LoggedCall) Judge(grants ...string) (judged verdict.Verdict, wantsModel bool) {
	j := c.judging(c.asLogged, withGrants(c.policy, grants))
	j.advance(ruleSteps)
	return j.verdict, j.wantsRisk
}

// JudgeAsToday is [LoggedCall.Judge] for the intents that the call would have now.
func (c LoggedCall) JudgeAsToday() verdict.Verdict {
	j := c.judging(c.asToday, c.policy)
	j.advance(ruleSteps)
	return j.verdict
}

// JudgeWithAnswer is [LoggedCall.Judge] if the model's answer comes to this action.
func (c LoggedCall) JudgeWithAnswer(action verdict.Action) verdict.Verdict {
	j := c.judging(c.asLogged, c.policy)
	weighAnswer := func(j *judging) { j.weighOpenParts(policy.Action(action), verdict.TierModel, "") }
	j.advance([]step{{run: applyRules}, {run: weighAnswer}})
	return j.verdict
}

// judging returns the call as readIntents would have left it.
func (c LoggedCall) judging(subject *policy.Subject, p *policy.Policy) *judging {
	j := &judging{engine: c.engine, policy: p}
	j.question.Subject = subject
	j.question.LLM = p.LLM
	return j
}
