package policy

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"reflect"
	"strings"

	"gopkg.in/yaml.v3"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/tool"
	"mcpguard/internal/platform"
)

// exampleShellTool is the tool that an example's shell line is taken to be sent to.
const exampleShellTool = "shell"

// examples are calls that a rule must match, and calls that it must not.
type examples struct {
	Match []example `yaml:"match"`
	Skip  []example `yaml:"skip"`
}

// An example is written as a shell line, a tool's name or a whole call.
type example struct {
	Server    string    `yaml:"server"`
	Tool      string    `yaml:"tool"`
	Arguments jsonValue `yaml:"arguments"`
	// text is the shell line or the tool's name. It is empty for a whole call.
	text string
	line int
}

func (e *example) decodeNode(d *decoder, node *yaml.Node) error {
	e.line = node.Line
	if node.Kind == yaml.ScalarNode {
		e.text = node.Value
		return nil
	}
	return d.decodeStruct(node, reflect.ValueOf(e).Elem(), field{name: "an example"})
}

// label names the example in a message, by its text or else its tool.
func (e example) label() string {
	return e.text + e.Tool
}

// A jsonValue is a YAML mapping, kept as a JSON object.
type jsonValue struct{ raw json.RawMessage }

func (v *jsonValue) decodeNode(d *decoder, node *yaml.Node) error {
	const problem = "these arguments cannot be written as a JSON object\nhint: write them as {path: notes.txt}"
	var object map[string]any // YAML of any shape, on its way to JSON
	if err := node.Decode(&object); err != nil {
		return d.fault(node.Line, problem)
	}
	raw, err := json.Marshal(object)
	if err != nil {
		return d.fault(node.Line, problem)
	}
	v.raw = raw
	return nil
}

// exampleMachine is where every example is taken to run, so that a file which loads
// for one command, in one folder, loads for all.
func exampleMachine() intent.Machine {
	// Without a state directory no policy is opened at all, so the error is left to Open.
	stateDir, _ := platform.StateDir()
	home := platform.Home()
	project := filepath.Join(home, "example-project")
	return intent.Machine{
		Roots:    []string{project},
		WorkDir:  project,
		Home:     home,
		Guarding: []string{stateDir},
	}
}

// subject analyses the example as a call. Its text, if it has one, is a line for the given shell tool.
func (e example) subject(shellTool string) *Subject {
	call := intent.Call{Tool: e.Tool, Arguments: e.Arguments.raw, Machine: exampleMachine()}
	if e.text != "" {
		call.Tool = shellTool
		// A map of strings always encodes.
		call.Arguments, _ = json.Marshal(map[string]string{"command": e.text})
	}
	if call.Arguments == nil {
		call.Arguments = json.RawMessage("{}")
	}
	return &Subject{Server: e.Server, Call: call, Analysis: tool.Analyze(call)}
}

// isToolNameFor reports whether, under a rule, the example's text is a tool's name and not a shell line.
func (e example) isToolNameFor(rule *Rule) bool {
	if e.text == "" || rule.Scope == scopeShell {
		return false
	}
	if rule.Scope == scopeMCP {
		return true
	}
	isOneWord := !strings.Contains(e.text, " ")
	return isOneWord && rule.Tools != nil && rule.Patterns == nil
}

// meets reports whether the rule matches the example. What an example leaves out, the
// server or the tool, is taken to fit, so that condition is dropped from a copy of the rule.
func (e example) meets(rule Rule) bool {
	if e.isToolNameFor(&rule) {
		e.Tool = e.text
		e.text = ""
	}
	if e.Server == "" {
		rule.Servers = nil
	}
	if e.Tool == "" {
		rule.Tools = nil
	}
	rule.Projects = nil
	s := e.subject(exampleShellTool)
	matches := rule.countMatches(s)
	if matches == 0 {
		return false
	}
	// A safe rule allows a call only if it covers all that the call does.
	return rule.Action != Safe || matches == len(s.Intents)
}

// checkExamples returns a fault for the first example that the rule gets wrong.
func (d *decoder) checkExamples(rule *Rule) error {
	const hint = "\nhint: change the rule or the example; \"mcpguard check\" shows how a call is read"
	for _, e := range rule.Examples.Match {
		if !e.meets(*rule) {
			return d.fault(e.line, fmt.Sprintf("rule %q does not match its example %q", rule.Name, e.label())+hint)
		}
	}
	for _, e := range rule.Examples.Skip {
		if e.meets(*rule) {
			return d.fault(e.line, fmt.Sprintf("rule %q matches %q, which it should skip", rule.Name, e.label())+hint)
		}
	}
	return nil
}
