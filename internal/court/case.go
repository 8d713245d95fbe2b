package court

import (
	"bytes"
	"cmp"
	"encoding/json"
	"slices"

	"mcpguard/internal/engine/model"
	"mcpguard/internal/intent"
	"mcpguard/internal/intent/tool"
	"mcpguard/internal/policy"
)

// A Call is a verdict.Call.
type Call struct {
	Server, Tool          string
	Arguments, Definition json.RawMessage
	Roots                 []string
	Mission, Request      string
}

// A Case is a call that has been taken apart, and the terms on which it is judged.
type Case struct {
	Rules *policy.Policy
	model.Question
}

// Prepare takes a call apart, unless its arguments are not a JSON object.
func (c *Court) Prepare(call Call) (k Case, ok bool) {
	if len(call.Arguments) == 0 {
		call.Arguments = json.RawMessage("{}")
	}
	if !json.Valid(call.Arguments) || bytes.TrimSpace(call.Arguments)[0] != '{' {
		return k, false
	}
	subject := &policy.Subject{Server: call.Server, Call: intent.Call{Tool: call.Tool, Arguments: call.Arguments, Machine: c.machine}}
	if len(call.Definition) > 0 && json.Valid(call.Definition) {
		subject.Definition = call.Definition
	}
	subject.Roots = c.rootsOr(call.Roots)
	p := c.source.Current(subject.Roots)
	if subject.KeyFile = string(p.LLM.APIKeyFile); p.LLM.PromptFile != "" {
		subject.Guarding = append(slices.Clone(subject.Guarding), string(p.LLM.PromptFile))
	}
	subject.Analysis = tool.Analyze(subject.Call)
	k = Case{p, model.Question{
		Subject: subject, LLM: c.LLM(p), Version: p.Version, Policies: p.LLMPolicies,
		Mission: cmp.Or(call.Mission, c.mission, p.Servers.Named(call.Server).Mission), Request: call.Request,
	}}
	if c.amend != nil {
		k = c.amend(k)
	}
	return k, true
}

// Amended returns a court that changes the terms of each case, in place of any earlier change.
func (c *Court) Amended(amend func(Case) Case) *Court {
	amended := *c
	amended.amend = amend
	return &amended
}

// With returns a court that also has these lists of rules, as if the user had written
// them. A list that does not load is left out.
func (c *Court) With(lists ...string) *Court {
	return c.Amended(func(k Case) Case {
		for _, rules := range lists {
			if extended, err := k.Rules.With(rules); err == nil {
				k.Rules = extended
			}
		}
		return k
	})
}

// Knowing returns a court that judges a script by what earlier calls wrote to its file.
func (c *Court) Knowing(written func(path string) (content string, downloaded, ok bool)) *Court {
	knowing := *c
	knowing.machine.Written = written
	return &knowing
}
