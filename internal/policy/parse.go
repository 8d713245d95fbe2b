package policy

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"gopkg.in/yaml.v3"

	"mcpguard/internal/platform/textfile"
)

// A document is a policy file as it was written.
type document struct {
	Settings
	Rules []*Rule `yaml:"rules"`
}

// A teamDocument has the keys that a team may set.
type teamDocument struct {
	Rules       []*Rule  `yaml:"rules"`
	LLMPolicies []string `yaml:"llm_policies"`
}

// root returns the top node of a file, or nil if it holds nothing but comments.
func (d *decoder) root(data []byte) (*yaml.Node, error) {
	text, err := textfile.Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", d.file, err)
	}
	var root *yaml.Node
	for stream := yaml.NewDecoder(bytes.NewReader(text)); ; {
		var next yaml.Node
		switch err := stream.Decode(&next); {
		case errors.Is(err, io.EOF):
			return root, nil
		case err != nil:
			return nil, d.syntaxFault(err, text)
		case isNull(next.Content[0]):
		case root != nil:
			return nil, d.fault(next.Line, "a second YAML document starts here\nhint: remove the --- line and merge the two")
		default:
			root = next.Content[0]
		}
	}
}

func (d *decoder) syntaxFault(err error, text []byte) error {
	problem, line := strings.TrimPrefix(err.Error(), "yaml: "), 1
	if place, rest, ok := strings.Cut(problem, ": "); ok && strings.HasPrefix(place, "line ") {
		line, _ = strconv.Atoi(place[len("line "):])
		problem = rest
	}
	hint := "check the indentation around this line, and put patterns and globs in single quotes"
	switch tab := bytes.Index(text, []byte("\n\t")); {
	case strings.Contains(problem, "escape") || strings.Contains(problem, "hexdecimal"):
		hint = "use single quotes; in double quotes YAML takes a backslash for an escape"
	case tab >= 0:
		line, hint = bytes.Count(text[:tab+1], []byte("\n"))+1, "indent with spaces; YAML allows no tabs there"
	case bytes.Contains(text, []byte("\u00a0")):
		hint = "the file holds no-break spaces, as text pasted from a web page does; replace them with plain ones"
	}
	return d.fault(line, "not valid YAML: "+problem+"\nhint: "+hint)
}

func (d *decoder) parse(data []byte, layer Layer) (*document, error) {
	doc := &document{Settings: defaults()}
	root, err := d.root(data)
	if root == nil {
		return doc, err
	}
	rules := func(node *yaml.Node) error {
		return d.decode(node, reflect.ValueOf(&doc.Rules).Elem(), field{name: "rules"})
	}
	switch {
	case root.Kind == yaml.SequenceNode:
		err = rules(root)
	case layer == Project:
		err = d.eachPair(root, "the policy", func(key, value *yaml.Node) error {
			if key.Value == "rules" {
				return rules(value)
			}
			if editDistance(strings.ToLower(key.Value[:min(len(key.Value), 64)]), "rules") <= 2 {
				return d.fault(key.Line, fmt.Sprintf("unknown key %q\nhint: did you mean \"rules\"?", key.Value))
			}
			d.warn(key.Line, fmt.Sprintf("%q is ignored: a project may only add warn and block rules\nhint: put it in your own policy", key.Value))
			return nil
		})
	case layer == Team:
		var shared teamDocument
		err = d.mapping(root, reflect.ValueOf(&shared).Elem(), field{name: "a team's policy"})
		doc.Rules, doc.LLMPolicies = shared.Rules, shared.LLMPolicies
	default:
		err = d.mapping(root, reflect.ValueOf(doc).Elem(), field{name: "the policy"})
	}
	if err != nil {
		return nil, err
	}
	doc.Rules = slices.DeleteFunc(doc.Rules, func(r *Rule) bool { return r.broken })
	return doc, d.checkNames(doc.Rules, layer)
}

func (d *decoder) checkNames(rules []*Rule, layer Layer) error {
	lines := map[string]int{}
	for _, rule := range rules {
		rule.Layer, rule.stock = layer, layer == Builtin
		rule.Description = strings.TrimSpace(rule.Description)
		rule.Scope = cmp.Or(rule.Scope, "all")
		var fault error
		if first, taken := lines[rule.Name]; rule.Name == "" {
			fault = d.fault(rule.line, "this rule has no name\nhint: add name:, which the log shows with each decision")
		} else if taken {
			fault = d.fault(rule.line, fmt.Sprintf("the rule on line %d is also named %q\nhint: rename one", first, rule.Name))
		}
		if d.tolerate(fault) != nil {
			return fault
		}
		lines[rule.Name] = rule.line
	}
	return nil
}
