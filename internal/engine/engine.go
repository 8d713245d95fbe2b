// Package engine judges calls: a call goes in, and a verdict comes out. The proxy, the hooks,
// the commands that try calls, the dashboard and package classify all use it. It runs nothing,
// records nothing and knows no database.
//
// Start with steps.go, which lists the steps of judging in order. [Open] makes an [Engine],
// and [Engine.Judge] takes a call through those steps.
package engine

import (
	"cmp"
	"context"
	"errors"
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

// Options configure an [Engine]. The zero value uses the user's own policy.
type Options struct {
	// PolicyFile is the user's layer. The default is policy.yml in the state directory,
	// which may be missing.
	PolicyFile string
	// Candidate, if set, is a file to judge by in place of PolicyFile. It may be missing, and
	// PolicyFile is still the file that no call may change.
	Candidate string
	// Roots are the project's directories.
	Roots []string
	// Model is "provider:name" or "off", in place of what the policy says.
	Model string
	// Mission is what the agent is for, in place of what the policy says of its server.
	Mission string
	// Stance, if set, takes the place of the policy's, for all servers.
	Stance policy.Stance
	// Notice, if set, receives what the user should know, such as a fault in a reloaded policy.
	Notice func(message string)
	// LastGood, if set, gives the text to judge by in place of a policy file that does not load. Any
	// method that looks at the policy may call it, so none may be called while holding what it needs.
	LastGood policy.LastGood
}

// An Engine judges calls by the policy in force, which it reloads on change. It is safe for
// concurrent use.
type Engine struct {
	policies   *policy.Source
	policyFile string
	machine    intent.Machine
	mission    string
	stance     policy.Stance

	model       *model.Client
	modelIsOff  bool
	chosenModel policy.Model // the one that the options name, if any

	notice func(string)
	// warnedAt has the time at which each warning was last given.
	warnedAt sync.Map
}

// Open loads the policy. The error names the file and line of a fault.
func Open(options Options) (*Engine, error) {
	policyFile, err := findPolicyFile(options)
	if err != nil {
		return nil, err
	}
	if options.Notice == nil {
		options.Notice = func(string) {}
	}
	e := &Engine{
		policyFile: policyFile,
		machine:    thisMachine(policyFile, options.Roots),
		mission:    options.Mission,
		stance:     options.Stance,
		model:      model.NewClient(options.Notice),
		modelIsOff: options.Model == "off",
		notice:     options.Notice,
	}
	if options.Model != "" && !e.modelIsOff {
		if err := e.chosenModel.UnmarshalText([]byte(options.Model)); err != nil {
			return nil, err
		}
	}
	fallback := policy.Fallback{
		LastGood:           options.LastGood,
		UserFileIsRequired: options.LastGood != nil && options.PolicyFile != "",
	}
	e.policies, err = fallback.Open(cmp.Or(options.Candidate, policyFile), e.machine.Roots, options.Notice)
	if err != nil {
		return nil, err
	}
	return e, nil
}

// findPolicyFile wants a file that the user named to exist, since a misspelt path would
// otherwise drop all of their rules without a word. A path that was once in force is not misspelt.
func findPolicyFile(options Options) (string, error) {
	dir, err := platform.StateDir()
	if err != nil {
		return "", err
	}
	if options.PolicyFile == "" {
		return filepath.Join(dir, platform.PolicyFile), nil
	}
	file := platform.Expand(options.PolicyFile)
	_, err = os.Stat(file)
	if err == nil || options.Candidate != "" || wasInForce(file, options.LastGood) {
		return file, nil
	}
	return "", fmt.Errorf("cannot read the policy: %w\nhint: give the full path of an existing file", err)
}

func wasInForce(file string, lastGood policy.LastGood) bool {
	if lastGood == nil {
		return false
	}
	_, err := lastGood(policy.User, file)
	return !errors.Is(err, policy.ErrNeverLoaded)
}

// thisMachine says where things are for this process, given the user's policy file and the project.
func thisMachine(policyFile string, roots []string) intent.Machine {
	// Without a state directory no policy is loaded, so that fault is reported elsewhere.
	stateDir, _ := platform.StateDir()
	// Without a working directory, relative paths lie in no project.
	workDir, _ := os.Getwd()
	return intent.Machine{
		Roots:    expandAll(roots),
		WorkDir:  workDir,
		Home:     platform.Home(),
		Guarding: []string{stateDir, policyFile},
	}
}

func expandAll(paths []string) []string {
	expanded := make([]string, len(paths))
	for i, path := range paths {
		expanded[i] = platform.Expand(path)
	}
	return expanded
}

// PolicyFile returns the path of the user's layer.
func (e *Engine) PolicyFile() string { return e.policyFile }

// Policy returns the policy in force, without any project's layer.
func (e *Engine) Policy() *policy.Policy { return e.policies.Current(nil) }

// PolicyIn returns the policy in force in a project. Nil roots stand for the engine's own project.
func (e *Engine) PolicyIn(roots []string) *policy.Policy {
	return e.policies.Current(e.rootsOrOwn(roots))
}

// LastPolicy returns the policy as it was last seen, which spares a look at the files.
func (e *Engine) LastPolicy() *policy.Policy { return e.policies.Last() }

// PolicyFaults lists the files that did not load when they were last seen, and whose last good version
// is in force. Nil roots stand for the engine's own project.
func (e *Engine) PolicyFaults(roots []string) []policy.Fault {
	return e.policies.Faults(e.rootsOrOwn(roots))
}

func (e *Engine) rootsOrOwn(roots []string) []string {
	if roots == nil || slices.Equal(roots, e.machine.Roots) {
		return e.machine.Roots
	}
	return expandAll(roots)
}

// modelSettings returns a policy's settings for the model, with the options laid over them.
func (e *Engine) modelSettings(p *policy.Policy) policy.LLM {
	llm := p.LLM
	if e.modelIsOff {
		llm.Enabled = "false"
		return llm
	}
	if !e.chosenModel.Chosen {
		return llm
	}
	// One provider's address and key must never be used for another.
	if llm.Model.Chosen && llm.Model.Provider != e.chosenModel.Provider {
		llm.BaseURL = ""
		llm.APIKeyFile = ""
	}
	llm.Enabled = "true"
	llm.Model = e.chosenModel
	return llm
}

// ModelState names the model, and says whether it is "off", "absent" or "ready", or its
// circuit breaker is "open" or "half-open". It tells how things stood at the last call.
func (e *Engine) ModelState() (name, state string) {
	llm := e.modelSettings(e.LastPolicy())
	return llm.Model.String(), e.model.State(llm)
}

// Warm starts loading a local model in the background, so that it is ready for the first
// call that needs it. The work ends with ctx.
func (e *Engine) Warm(ctx context.Context) {
	p := e.PolicyIn(nil)
	llm := e.modelSettings(p)
	if llm.Enabled != "false" {
		e.model.Warm(ctx, llm)
		return
	}
	if len(p.LLMPolicies) > 0 {
		e.warnUser(policiesSkipped)
	}
}

// warnUser tells the user of a check that was not made, once a minute at most.
func (e *Engine) warnUser(warning string) {
	last, wasGiven := e.warnedAt.Load(warning)
	if wasGiven && time.Since(last.(time.Time)) <= time.Minute {
		return
	}
	e.warnedAt.Store(warning, time.Now())
	e.notice("WARNING: " + warning + "\nhint: \"mcpguard eval\" tests the model that llm_classification names")
}
