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

// parse reads a file of the given layer. Of each rule it checks only the form and
// the name. What a rule means is checked when the layer is built.
func (d *decoder) parse(data []byte, layer Layer) (*document, error) {
	root, err := d.rootNode(data)
	if err != nil {
		return nil, err
	}
	doc := &document{Settings: defaultSettings()}
	if root == nil {
		return doc, nil
	}
	if err := d.decodeDocument(root, doc, layer); err != nil {
		return nil, err
	}
	doc.Rules = slices.DeleteFunc(doc.Rules, func(rule *Rule) bool { return rule.broken })
	for _, rule := range doc.Rules {
		rule.Layer = layer
		rule.builtinConditions = layer == Builtin
		rule.Description = strings.TrimSpace(rule.Description)
		rule.Scope = cmp.Or(rule.Scope, scopeAll)
	}
	if err := d.checkNames(doc.Rules); err != nil {
		return nil, err
	}
	return doc, nil
}

// rootNode returns the top node of a file, or nil if it holds nothing but comments.
func (d *decoder) rootNode(data []byte) (*yaml.Node, error) {
	text, err := textfile.Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", d.file, err)
	}
	var root *yaml.Node
	stream := yaml.NewDecoder(bytes.NewReader(text))
	for {
		var next yaml.Node
		err := stream.Decode(&next)
		if errors.Is(err, io.EOF) {
			return root, nil
		}
		if err != nil {
			return nil, d.syntaxFault(err, text)
		}
		if isNull(next.Content[0]) {
			continue
		}
		if root != nil {
			return nil, d.fault(next.Line, "a second YAML document starts here\n"+
				"hint: remove the --- line and merge the two")
		}
		root = next.Content[0]
	}
}

// syntaxFault rewords an error of the YAML library, and hints at its likeliest cause.
func (d *decoder) syntaxFault(err error, text []byte) error {
	line, problem := splitYAMLError(err)
	// The library spells "hexdecimal" this way.
	badEscape := strings.Contains(problem, "escape") || strings.Contains(problem, "hexdecimal")
	beforeTab, _, indentsWithTab := bytes.Cut(text, []byte("\n\t"))

	hint := "check the indentation around this line, and put patterns and globs in single quotes"
	switch {
	case badEscape:
		hint = "use single quotes; in double quotes YAML takes a backslash for an escape"
	case indentsWithTab:
		line = lastLineNumber(beforeTab) + 1
		hint = "indent with spaces; YAML allows no tabs there"
	case bytes.Contains(text, []byte("\u00a0")):
		hint = "the file holds no-break spaces, as text pasted from a web page does; replace them with plain ones"
	}
	return d.fault(line, "not valid YAML: "+problem+"\nhint: "+hint)
}

// splitYAMLError takes "yaml: line 3: problem" apart. An error that names no line is put on the first.
func splitYAMLError(err error) (line int, problem string) {
	message := strings.TrimPrefix(err.Error(), "yaml: ")
	place, problem, hasPlace := strings.Cut(message, ": ")
	number, isLine := strings.CutPrefix(place, "line ")
	if !hasPlace || !isLine {
		return 1, message
	}
	line, _ = strconv.Atoi(number)
	return line, problem
}

// lastLineNumber returns the number of the line on which a text ends, counting from 1.
func lastLineNumber(text []byte) int {
	return bytes.Count(text, []byte("\n")) + 1
}

// decodeDocument reads the keys that the layer may set. Any file may also be just a list of rules.
func (d *decoder) decodeDocument(root *yaml.Node, doc *document, layer Layer) error {
	switch {
	case root.Kind == yaml.SequenceNode:
		return d.decodeRules(root, doc)
	case layer == Project:
		return d.decodeProject(root, doc)
	case layer == Team:
		return d.decodeTeam(root, doc)
	default:
		return d.decodeStruct(root, reflect.ValueOf(doc).Elem(), field{name: "the policy"})
	}
}

func (d *decoder) decodeRules(node *yaml.Node, doc *document) error {
	return d.decode(node, reflect.ValueOf(&doc.Rules).Elem(), field{name: "rules"})
}

// decodeProject reads a project's rules, and ignores its other keys with a warning.
// A misspelt "rules" is a fault, since ignoring it would drop the project's blocks.
func (d *decoder) decodeProject(root *yaml.Node, doc *document) error {
	const maxTypos = 2
	return d.eachPair(root, "the policy", func(key, value *yaml.Node) error {
		if key.Value == "rules" {
			return d.decodeRules(value, doc)
		}
		word := strings.ToLower(clipWord(key.Value))
		if editDistance(word, "rules") <= maxTypos {
			return d.fault(key.Line, fmt.Sprintf("unknown key %q\nhint: did you mean \"rules\"?", key.Value))
		}
		d.warn(key.Line, fmt.Sprintf("%q is ignored: a project may only add warn and block rules\n"+
			"hint: put it in your own policy", key.Value))
		return nil
	})
}

func (d *decoder) decodeTeam(root *yaml.Node, doc *document) error {
	var team teamDocument
	if err := d.decodeStruct(root, reflect.ValueOf(&team).Elem(), field{name: "a team's policy"}); err != nil {
		return err
	}
	doc.Rules = team.Rules
	doc.LLMPolicies = team.LLMPolicies
	return nil
}

// checkNames wants each rule of a file to have a name of its own.
func (d *decoder) checkNames(rules []*Rule) error {
	lineByName := map[string]int{}
	for _, rule := range rules {
		earlierLine, taken := lineByName[rule.Name]
		var fault error
		switch {
		case rule.Name == "":
			fault = d.fault(rule.line, "this rule has no name\n"+
				"hint: add name:, which the log shows with each decision")
		case taken:
			fault = d.fault(rule.line, fmt.Sprintf("the rule on line %d is also named %q\n"+
				"hint: rename one", earlierLine, rule.Name))
		}
		if err := d.tolerate(fault); err != nil {
			return err
		}
		lineByName[rule.Name] = rule.line
	}
	return nil
}
