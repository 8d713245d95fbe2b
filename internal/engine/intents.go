package engine

import (
	"bytes"
	"cmp"
	"encoding/json"
	"slices"

	"mcpguard/internal/engine/model"
	"mcpguard/internal/intent"
	"mcpguard/internal/intent/tool"
	"mcpguard/internal/policy"
	"mcpguard/internal/verdict"
)

// readIntents takes the call apart into the things that it does, and settles the policy by
// which all later steps judge it.
func readIntents(j *judging) {
	call := j.input.Call
	if !hasObjectForArguments(call) {
		j.verdict.Intents = []verdict.Intent{}
		j.tighten(verdict.Block, verdict.TierFallback, "The arguments are not a JSON object.")
		j.done = true
		return
	}
	subject, p := j.engine.read(j.input)
	j.verdict.Policy = p.Version
	j.policy = withGrants(p, j.input.Grants)
	j.question = model.Question{Subject: subject, LLM: j.engine.modelSettings(p), Version: p.Version}
	if j.input.NoModel {
		j.question.LLM.Enabled = "false"
	} else {
		j.question.Policies = p.LLMPolicies
		j.question.Mission = cmp.Or(call.Mission, j.engine.mission, p.Servers.Named(call.Server).Mission)
		j.question.Request = call.Request
	}
	if j.adjust != nil {
		j.adjust(j)
	}
}

// hasObjectForArguments takes a call with no arguments for one with an empty object.
func hasObjectForArguments(call verdict.Call) bool {
	if len(call.Arguments) == 0 {
		return true
	}
	return json.Valid(call.Arguments) && bytes.TrimSpace(call.Arguments)[0] == '{'
}

// read returns a call with its intents, and the policy in force in its project.
func (e *Engine) read(input Input) (*policy.Subject, *policy.Policy) {
	call := input.Call
	arguments := call.Arguments
	if len(arguments) == 0 {
		arguments = json.RawMessage("{}")
	}
	roots := e.rootsOrOwn(call.Roots)
	p := e.policies.Current(roots)
	subject := &policy.Subject{
		Server: call.Server,
		Stance: cmp.Or(input.Stance, e.stance),
		Call:   intent.Call{Tool: call.Tool, Arguments: arguments, Machine: e.machineFor(roots, p, input)},
	}
	if len(call.Definition) > 0 && json.Valid(call.Definition) {
		subject.Definition = call.Definition
	}
	subject.Analysis = tool.Analyze(subject.Call)
	return subject, p
}

// machineFor says where things are for one call. The model's key is a secret, and its
// prompt is one of mcpguard's own files, wherever the policy keeps them.
func (e *Engine) machineFor(roots []string, p *policy.Policy, input Input) intent.Machine {
	machine := e.machine
	machine.Roots = roots
	machine.ToolKind = input.ToolKind
	machine.KeyFile = string(p.LLM.APIKeyFile)
	if p.LLM.PromptFile != "" {
		machine.Guarding = append(slices.Clone(machine.Guarding), string(p.LLM.PromptFile))
	}
	if input.Session != nil {
		machine.Written = input.Session.Written
	}
	return machine
}

func withGrants(p *policy.Policy, grants []string) *policy.Policy {
	for _, rules := range grants {
		if extended, err := p.With(rules); err == nil {
			p = extended
		}
	}
	return p
}

// Analyze returns all that a judged call does, including what it writes to files, which its
// verdict leaves out.
func (e *Engine) Analyze(call verdict.Call, session Session) intent.Analysis {
	subject, _ := e.read(Input{Call: call, Session: session})
	return subject.Analysis
}
