// Package court holds what judging a call takes: the policy in force, the machine and
// the model. A classify.Classifier is a [Court] under another name, so mcpguard's own
// packages convert between the two, and the public one exports no more than it must.
package court

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"mcpguard/internal/engine/model"
	"mcpguard/internal/intent"
	"mcpguard/internal/platform"
	"mcpguard/internal/policy"
)

// Options are classify.Options.
type Options struct {
	PolicyFile     string
	Roots          []string
	Model, Mission string
	Notice         func(message string)
}

// A Court is safe for concurrent use.
type Court struct {
	source   *policy.Source
	file     string // the user's layer
	machine  intent.Machine
	judge    *model.Client
	modelOff bool
	model    policy.Model // from Options, if any
	mission  string
	// amend, if set, changes the terms on which each call is judged.
	amend func(Case) Case

	notice func(string)
	warned *sync.Map // when each warning was last given
}

// Open loads the policy. The error names the file and line of a fault.
func Open(options Options) (*Court, error) {
	dir, err := platform.StateDir()
	if err != nil {
		return nil, err
	}
	file := filepath.Join(dir, platform.PolicyFile)
	if options.PolicyFile != "" {
		file = platform.Expand(options.PolicyFile)
		if _, err := os.Stat(file); err != nil {
			return nil, fmt.Errorf("cannot read the policy: %w\nhint: give the full path of an existing file", err)
		}
	}
	if options.Notice == nil {
		options.Notice = func(string) {}
	}
	c := &Court{
		file:     file,
		machine:  Machine(file, options.Roots...),
		judge:    model.NewClient(options.Notice),
		modelOff: options.Model == "off",
		mission:  options.Mission,
		notice:   options.Notice,
		warned:   new(sync.Map),
	}
	if options.Model != "" && !c.modelOff {
		if err := c.model.UnmarshalText([]byte(options.Model)); err != nil {
			return nil, err
		}
	}
	if c.source, err = policy.Open(file, c.machine.Roots, options.Notice); err != nil {
		return nil, err
	}
	return c, nil
}

// Machine says where things are for this process, given the user's policy file and the project.
func Machine(policyFile string, roots ...string) intent.Machine {
	dir, _ := platform.StateDir() // without one, no policy is loaded
	workDir, _ := os.Getwd()      // without one, relative paths lie in no project
	return intent.Machine{Roots: expandAll(roots), WorkDir: workDir, Home: platform.Home(), Guarding: []string{dir, policyFile}}
}

func expandAll(paths []string) []string {
	expanded := make([]string, len(paths))
	for i, path := range paths {
		expanded[i] = platform.Expand(path)
	}
	return expanded
}

// PolicyFile is the user's layer.
func (c *Court) PolicyFile() string { return c.file }

// Policy returns the policy in force, without any project's.
func (c *Court) Policy() *policy.Policy { return c.source.Current(nil) }

// PolicyIn returns the policy in force in a project. Nil is the court's own.
func (c *Court) PolicyIn(roots []string) *policy.Policy { return c.source.Current(c.rootsOr(roots)) }

// LastPolicy returns the policy as it was last seen, which spares a look at the files.
func (c *Court) LastPolicy() *policy.Policy { return c.source.Last() }

func (c *Court) rootsOr(roots []string) []string {
	if roots == nil || slices.Equal(roots, c.machine.Roots) {
		return c.machine.Roots
	}
	return expandAll(roots)
}

// Model returns what asks the model.
func (c *Court) Model() *model.Client { return c.judge }

// LLM returns a policy's settings for the model, with the options laid over them.
func (c *Court) LLM(p *policy.Policy) policy.LLM {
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

// ModelState names the model, and says whether it is "off", "absent" or "ready", or its
// circuit breaker is "open" or "half-open". It tells how things stood at the last call.
func (c *Court) ModelState() (name, state string) {
	llm := c.LLM(c.LastPolicy())
	return llm.Model.String(), c.judge.State(llm)
}

// Warn tells the user of a check that was not made, once a minute at most.
func (c *Court) Warn(warning string) {
	if last, told := c.warned.Load(warning); !told || time.Since(last.(time.Time)) > time.Minute {
		c.warned.Store(warning, time.Now())
		c.notice("WARNING: " + warning + "\nhint: \"mcpguard eval\" tests the model that llm_classification names")
	}
}
