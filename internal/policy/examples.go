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
	text      string
	line      int
}

type jsonValue struct{ raw json.RawMessage }

func (v *jsonValue) decodeNode(d *decoder, node *yaml.Node) error {
	var value map[string]interface{} // YAML of any shape, on its way to JSON
	err := node.Decode(&value)
	if err == nil {
		v.raw, err = json.Marshal(value)
	}
	if err != nil {
		return d.fault(node.Line, "these arguments cannot be written as a JSON object\nhint: write them as {path: notes.txt}")
	}
	return nil
}

func (e *example) decodeNode(d *decoder, node *yaml.Node) error {
	e.line = node.Line
	if node.Kind == yaml.ScalarNode {
		e.text = node.Value
		return nil
	}
	return d.mapping(node, reflect.ValueOf(e).Elem(), field{name: "an example"})
}

// exampleMachine is where every example is run, so that a file which loads for one
// command, in one folder, loads for all.
func exampleMachine() intent.Machine {
	dir, _ := platform.StateDir() // without one, no file is loaded
	project := filepath.Join(platform.Home(), "example-project")
	return intent.Machine{Roots: []string{project}, WorkDir: project, Home: platform.Home(), Guarding: []string{dir}}
}

// subject takes the example apart. Its text is a line for that shell tool.
func (e example) subject(shell string) *Subject {
	s := &Subject{Server: e.Server, Call: intent.Call{Tool: e.Tool, Arguments: e.Arguments.raw, Machine: exampleMachine()}}
	if e.text != "" {
		s.Tool = shell
		s.Arguments, _ = json.Marshal(map[string]string{"command": e.text})
	}
	if s.Arguments == nil {
		s.Arguments = json.RawMessage("{}")
	}
	s.Analysis = tool.Analyze(s.Call)
	return s
}

// meets reports whether the rule matches the example. What an example leaves
// out, the server or the tool, is taken to fit.
func (e example) meets(rule Rule) (matched bool) {
	if e.Server == "" {
		rule.Servers = nil
	}
	isName := rule.Scope == "mcp" || rule.Scope != "shell" && rule.Tools != nil && rule.Patterns == nil && !strings.Contains(e.text, " ")
	if e.text != "" && isName {
		e.Tool, e.text = e.text, ""
	} else if e.Tool == "" {
		rule.Tools = nil
	}
	s := e.subject("shell")
	matches := 0
	rule.eachMatch(s, func(int) { matches++ })
	// A safe rule allows a call only if it covers all that the call does.
	return matches > 0 && (rule.Action != Safe || matches == len(s.Intents))
}

func (d *decoder) checkExamples(rule *Rule) error {
	const hint = "\nhint: change the rule or the example; \"mcpguard check\" shows how a call is read"
	for _, e := range rule.Examples.Match {
		if !e.meets(*rule) {
			return d.fault(e.line, fmt.Sprintf("rule %q does not match its example %q", rule.Name, e.text+e.Tool)+hint)
		}
	}
	for _, e := range rule.Examples.Skip {
		if e.meets(*rule) {
			return d.fault(e.line, fmt.Sprintf("rule %q matches %q, which it should skip", rule.Name, e.text+e.Tool)+hint)
		}
	}
	return nil
}
