// Package classify turns a tool call into a [Verdict]: rules first, then a model, then a
// scan of its arguments. The verdict is the one that "mcpguard check" gives.
//
// Start with [New]. It runs nothing and records nothing, and a [Classifier] is
// safe for concurrent use.
package classify

import (
	"context"

	"mcpguard/internal/engine"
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
type Classifier struct {
	engine *engine.Engine
}

// New loads the policy. The error names the file and line of a fault.
func New(options Options) (*Classifier, error) {
	opened, err := engine.Open(engine.Options{
		PolicyFile: options.PolicyFile,
		Roots:      options.Roots,
		Model:      options.Model,
		Mission:    options.Mission,
		Notice:     options.Notice,
	})
	if err != nil {
		return nil, err
	}
	return &Classifier{engine: opened}, nil
}

// Warm starts loading a local model in the background, so that it is ready for
// the first call that needs it. The work ends with ctx.
func (c *Classifier) Warm(ctx context.Context) {
	c.engine.Warm(ctx)
}

// Classify judges a call. It cannot fail: what goes wrong makes the verdict stricter.
func (c *Classifier) Classify(ctx context.Context, call Call) Verdict {
	return c.engine.Judge(ctx, engine.Input{Call: call})
}

// Begin is [Classifier.Classify] for callers that must not wait in line. If the
// model has to be asked, it returns a zero verdict and the function that asks.
func (c *Classifier) Begin(call Call) (verdict Verdict, finish func(context.Context) Verdict) {
	return c.engine.Begin(engine.Input{Call: call})
}
