// Package classify turns a tool call into a [Verdict]: rules first, then a model.
// Start with [New]. It runs nothing and records nothing, and a [Classifier] is
// safe for concurrent use.
package classify

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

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
	// Mission is what the agent is for, if it differs from [Options.Mission], and
	// Request is what the user asked of it. With either, the model checks that the
	// call serves that purpose.
	Mission, Request string
	// Written, if set, tells what earlier calls put in a file, by its absolute path with
	// forward slashes. A script that the call runs is judged by that.
	Written func(path string) (content string, downloaded, ok bool)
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
	// Mission is what the agent is for, in place of what the policy says of its server.
	Mission string
	// Notice, if set, receives what the user should know: a fault in a reloaded
	// policy, or that the model is absent.
	Notice func(message string)
}

// Settings are what the policy asks of whoever acts on verdicts.
type Settings struct {
	Monitor      bool          // decide and record, but forward everything
	Hold         time.Duration // how long a client waits for a held call
	Expires      time.Duration // how long a person may answer it
	MaxMessage   int           // in bytes
	ModelTimeout time.Duration
	Desktop      bool   // ask about holds on the desktop
	Webhook      string // the URL to tell of holds, or empty
	PolicyFile   string // the user's layer
}

// A Classifier judges calls by the policy in force, which it reloads on change.
type Classifier struct {
	source   *policy.Source
	machine  intent.Machine
	judge    *model.Judge
	modelOff bool
	model    policy.Model // from Options, if any
	mission  string
	added    []string // lists of rules
	file     string   // the user's layer

	notice    func(string)
	announced *sync.Map // when each warning was last given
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
		machine:   intent.Machine{Roots: expandAll(options.Roots), WorkDir: workDir, Home: state.Home(), Guarding: []string{dir, file}},
		judge:     model.NewJudge(options.Notice),
		mission:   options.Mission,
		notice:    options.Notice,
		file:      file,
		announced: new(sync.Map),
		modelOff:  options.Model == "off",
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
		Monitor:      p.Mode == "monitor",
		Hold:         time.Duration(p.Approval.Hold),
		Expires:      time.Duration(p.Approval.Expires),
		MaxMessage:   int(p.Limits.Message),
		ModelTimeout: time.Duration(p.LLM.TimeoutMS) * time.Millisecond,
		Desktop:      p.Approval.Desktop,
		Webhook:      string(p.Approval.Webhook),
		PolicyFile:   c.file,
	}
}

// Warm starts loading a local model in the background, so that it is ready for
// the first call that needs it. The work ends with ctx.
func (c *Classifier) Warm(ctx context.Context) {
	p := c.source.Current(c.machine)
	if llm := c.llm(p); llm.Enabled != "false" {
		c.judge.Warm(ctx, llm)
	} else if len(p.LLMPolicies) > 0 {
		c.announce(Verdict{Warnings: []string{policiesSkipped}})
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
	t, ok := c.open(call)
	if !ok {
		return t.Verdict, nil
	}
	t.applyRules()
	if risk, mission := t.questions(); !risk && !mission || !c.judge.InUse(t.question.LLM) {
		return c.announce(t.conclude(nil, nil)), nil
	}
	return Verdict{}, func(ctx context.Context) (verdict Verdict) {
		defer contain(&verdict)
		return c.announce(t.consult(ctx, c.judge))
	}
}

// open takes a call apart. If that cannot be done, the trial already has its verdict.
func (c *Classifier) open(call Call) (t *trial, ok bool) {
	if len(call.Arguments) == 0 {
		call.Arguments = json.RawMessage("{}")
	}
	if !json.Valid(call.Arguments) || bytes.TrimSpace(call.Arguments)[0] != '{' {
		return &trial{Verdict: Verdict{Action: Block, Tier: tierFallback, Reason: "The arguments are not a JSON object.", Intents: []Intent{}}}, false
	}
	subject := &policy.Subject{Server: call.Server, Call: intent.Call{Tool: call.Tool, Arguments: call.Arguments, Machine: c.machine}}
	if len(call.Definition) > 0 && json.Valid(call.Definition) {
		subject.Definition = call.Definition
	}
	if call.Roots != nil && !slices.Equal(call.Roots, c.machine.Roots) {
		subject.Roots = expandAll(call.Roots)
	}
	subject.Written = call.Written
	p := c.source.Current(subject.Machine)
	for _, rules := range c.added {
		if extended, err := p.With(rules); err == nil {
			p = extended
		}
	}
	if subject.KeyFile = string(p.LLM.APIKeyFile); p.LLM.PromptFile != "" {
		subject.Guarding = append(slices.Clone(subject.Guarding), string(p.LLM.PromptFile))
	}
	subject.Analysis = tool.Analyze(subject.Call)
	return &trial{Verdict: Verdict{Policy: p.Version, Intents: []Intent{}}, rules: p, question: model.Question{
		Subject: subject, LLM: c.llm(p), Version: p.Version, Policies: p.LLMPolicies,
		Mission: cmp.Or(call.Mission, c.mission, p.Servers.Named(call.Server).Mission), Request: call.Request,
	}}, true
}

func (c *Classifier) llm(p *policy.Policy) policy.LLM {
	llm := p.LLM
	switch {
	case c.modelOff:
		llm.Enabled = "false"
	case c.model.Chosen:
		if llm.Model.Chosen && llm.Model.Provider != c.model.Provider {
			llm.BaseURL, llm.APIKeyFile = "", "" // they are another provider's
		}
		llm.Enabled, llm.Model = "true", c.model
	}
	return llm
}

// announce repeats a verdict's warnings to the user, each once a minute at most.
func (c *Classifier) announce(verdict Verdict) Verdict {
	for _, warning := range verdict.Warnings {
		if last, told := c.announced.Load(warning); !told || time.Since(last.(time.Time)) > time.Minute {
			c.announced.Store(warning, time.Now())
			c.notice("WARNING: " + warning + "\nhint: \"mcpguard eval\" tests the model that llm_classification names")
		}
	}
	return verdict
}

// contain holds a call on which classifying panicked.
func contain(verdict *Verdict) {
	if fault := recover(); fault != nil {
		reason := fmt.Sprintf("mcpguard failed while judging this call: %v.", fault)
		*verdict = Verdict{Action: Warn, Tier: tierFallback, Reason: reason, Intents: []Intent{}}
	}
}
