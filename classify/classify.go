// Package classify turns a tool call into a [Verdict]: rules first, then a model.
// Start with [New]. It runs nothing and records nothing, and a [Classifier] is
// safe for concurrent use.
package classify

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/tidwall/gjson"

	"mcpguard/classify/internal/model"
	"mcpguard/internal/intent"
	"mcpguard/internal/intent/tool"
	"mcpguard/internal/policy"
	"mcpguard/internal/state"
)

// A Call is one use of a tool.
type Call struct {
	Server     string
	Tool       string
	Arguments  json.RawMessage // an object, or empty
	Definition json.RawMessage // the tool's entry in tools/list, if known
	// Roots are the project's directories, if they differ from [Options.Roots].
	Roots []string
}

// Options configure a [Classifier]. The zero value uses the user's own policy.
type Options struct {
	// PolicyFile is the user's layer. The default is policy.yml in $MCPGUARD_HOME
	// or ~/.mcpguard, which may be missing.
	PolicyFile string
	// Roots are the project's directories.
	Roots []string
	// Model is "provider:name" or "off", in place of what the policy says.
	Model string
	// Notice, if set, receives what the user should know: a fault in a reloaded
	// policy, or that the model is absent.
	Notice func(message string)
}

// Settings are what the policy asks of whoever acts on verdicts.
type Settings struct {
	Monitor    bool          // decide and record, but forward everything
	Hold       time.Duration // how long a client waits for a held call
	Expires    time.Duration // how long a person may answer it
	MaxMessage int           // in bytes
}

// A Classifier judges calls by the policy in force, which it reloads on change.
type Classifier struct {
	source   *policy.Source
	machine  intent.Machine
	judge    *model.Judge
	modelOff bool
	model    policy.Model // from Options, if any
}

// New loads the policy. The error names the file and line of a fault.
func New(options Options) (*Classifier, error) {
	dir, err := state.Dir()
	if err != nil {
		return nil, err
	}
	file := filepath.Join(dir, state.PolicyFile)
	if options.PolicyFile != "" {
		file = state.Expand(options.PolicyFile)
		if _, err := os.Stat(file); err != nil {
			return nil, fmt.Errorf("cannot read the policy: %w\nhint: give the full path of an existing file", err)
		}
	}
	if options.Notice == nil {
		options.Notice = func(string) {}
	}
	workDir, _ := os.Getwd() // without one, relative paths lie in no project
	c := &Classifier{
		machine:  intent.Machine{Roots: expandAll(options.Roots), WorkDir: workDir, Home: state.Home(), Guarding: []string{dir, file}},
		judge:    model.NewJudge(options.Notice),
		modelOff: options.Model == "off",
	}
	if options.Model != "" && !c.modelOff {
		if err := c.model.UnmarshalText([]byte(options.Model)); err != nil {
			return nil, err
		}
	}
	if c.source, err = policy.Open(file, c.machine, options.Notice); err != nil {
		return nil, err
	}
	return c, nil
}

func expandAll(paths []string) []string {
	expanded := make([]string, len(paths))
	for i, path := range paths {
		expanded[i] = state.Expand(path)
	}
	return expanded
}

// Settings returns the settings in force.
func (c *Classifier) Settings() Settings {
	p := c.source.Current(intent.Machine{Home: c.machine.Home, WorkDir: c.machine.WorkDir, Guarding: c.machine.Guarding})
	return Settings{
		Monitor:    p.Mode == "monitor",
		Hold:       time.Duration(p.Approval.Hold),
		Expires:    time.Duration(p.Approval.Expires),
		MaxMessage: int(p.Limits.Message),
	}
}

// Warm starts loading a local model in the background, so that it is ready for
// the first call that needs it. The work ends with ctx.
func (c *Classifier) Warm(ctx context.Context) {
	if llm := c.llm(c.source.Current(c.machine)); llm.Enabled != "false" {
		c.judge.Warm(ctx, llm)
	}
}

// Classify judges a call. It cannot fail: what goes wrong makes the verdict stricter.
func (c *Classifier) Classify(ctx context.Context, call Call) Verdict {
	verdict, finish := c.Begin(call)
	if finish != nil {
		return finish(ctx)
	}
	return verdict
}

// Begin is [Classifier.Classify] for callers that must not wait in line. If the
// model has to be asked, it returns a zero verdict and the function that asks.
func (c *Classifier) Begin(call Call) (verdict Verdict, finish func(context.Context) Verdict) {
	defer contain(&verdict)
	if len(call.Arguments) == 0 {
		call.Arguments = json.RawMessage("{}")
	}
	if !json.Valid(call.Arguments) || !gjson.ParseBytes(call.Arguments).IsObject() {
		return Verdict{Action: Block, Tier: tierFallback, Reason: "The arguments are not a JSON object.", Intents: []Intent{}}, nil
	}
	subject := &policy.Subject{Server: call.Server, Call: intent.Call{Tool: call.Tool, Arguments: call.Arguments, Machine: c.machine}}
	if len(call.Definition) > 0 && json.Valid(call.Definition) {
		subject.Definition = call.Definition
	}
	if call.Roots != nil && !slices.Equal(call.Roots, c.machine.Roots) {
		subject.Roots = expandAll(call.Roots)
	}
	p := c.source.Current(subject.Machine)
	subject.Analysis = tool.Analyze(subject.Call)
	t := applyRules(p, subject)
	if llm := c.llm(p); t.needsModel(llm) && c.judge.Available(llm) {
		return Verdict{}, func(ctx context.Context) (verdict Verdict) {
			defer contain(&verdict)
			return t.withModel(ctx, c.judge, llm)
		}
	}
	return t.withoutModel(), nil
}

func (c *Classifier) llm(p *policy.Policy) policy.LLM {
	llm := p.LLM
	switch {
	case c.modelOff:
		llm.Enabled = "false"
	case c.model.Name != "":
		llm.Enabled, llm.Model = "true", c.model
	}
	return llm
}

// contain holds a call on which classifying panicked.
func contain(verdict *Verdict) {
	if fault := recover(); fault != nil {
		reason := fmt.Sprintf("mcpguard failed while judging this call: %v.", fault)
		*verdict = Verdict{Action: Warn, Tier: tierFallback, Reason: reason, Intents: []Intent{}}
	}
}
