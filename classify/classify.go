// Package classify turns a tool call into a [Verdict]: rules first, then a model.
// Start with [New]. It runs nothing and records nothing, and a [Classifier] is
// safe for concurrent use.
package classify

import (
	"context"
	"fmt"

	"mcpguard/internal/court"
	"mcpguard/internal/verdict"
)

// Options configure a [Classifier]. The zero value uses the user's own policy.
type Options struct {
	// PolicyFile is the user's layer. The default is policy.yml in $MCPGUARD_HOME
	// or ~/.mcpguard, which may be missing.
	PolicyFile string
	// Roots are the project's directories.
	Roots []string
	// Model is "provider:name" or "off", in place of what the policy says.
	Model string
	// Mission is what the agent is for, in place of what the policy says of its server.
	Mission string
	// Notice, if set, receives what the user should know: a fault in a reloaded
	// policy, or that the model is absent.
	Notice func(message string)
}

// A Classifier judges calls by the policy in force, which it reloads on change.
type Classifier court.Court

func (c *Classifier) court() *court.Court { return (*court.Court)(c) }

// New loads the policy. The error names the file and line of a fault.
func New(options Options) (*Classifier, error) {
	opened, err := court.Open(court.Options(options))
	return (*Classifier)(opened), err
}

// Warm starts loading a local model in the background, so that it is ready for
// the first call that needs it. The work ends with ctx.
func (c *Classifier) Warm(ctx context.Context) {
	p := c.court().PolicyIn(nil)
	if llm := c.court().LLM(p); llm.Enabled != "false" {
		c.court().Model().Warm(ctx, llm)
	} else if len(p.LLMPolicies) > 0 {
		c.court().Warn(policiesSkipped)
	}
}

// Classify judges a call. It cannot fail: what goes wrong makes the verdict stricter.
func (c *Classifier) Classify(ctx context.Context, call Call) Verdict {
	judged, finish := c.Begin(call)
	if finish != nil {
		return finish(ctx)
	}
	return judged
}

// Begin is [Classifier.Classify] for callers that must not wait in line. If the
// model has to be asked, it returns a zero verdict and the function that asks.
func (c *Classifier) Begin(call Call) (judged Verdict, finish func(context.Context) Verdict) {
	defer contain(&judged)
	prepared, ok := c.court().Prepare(court.Call(call))
	if !ok {
		return Verdict{Action: Block, Tier: verdict.TierFallback, Reason: "The arguments are not a JSON object.", Intents: []Intent{}}, nil
	}
	t := &trial{Verdict: Verdict{Policy: prepared.Version}, rules: prepared.Rules, question: prepared.Question}
	t.applyRules()
	if risk, mission := t.questions(); !risk && !mission || !c.court().Model().InUse(t.question.LLM) {
		return c.announce(t.conclude(nil, nil)), nil
	}
	return Verdict{}, func(ctx context.Context) (judged Verdict) {
		defer contain(&judged)
		return c.announce(t.consult(ctx, c.court().Model()))
	}
}

func (c *Classifier) announce(judged Verdict) Verdict {
	for _, warning := range judged.Warnings {
		c.court().Warn(warning)
	}
	return judged
}

// contain holds a call on which classifying panicked.
func contain(judged *Verdict) {
	if fault := recover(); fault != nil {
		reason := fmt.Sprintf("mcpguard failed while judging this call: %v.", fault)
		*judged = Verdict{Action: Warn, Tier: verdict.TierFallback, Reason: reason, Intents: []Intent{}}
	}
}
