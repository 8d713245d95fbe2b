package policy

import (
	"reflect"

	"gopkg.in/yaml.v3"

	"mcpguard/internal/intent"
)

// A Rule gives an action to the intents that meet its conditions.
type Rule struct {
	Name        string   `yaml:"name"`
	Description string   `yaml:"description"`
	Action      Action   `yaml:"action" oneof:"safe warn block"`
	Enabled     *bool    `yaml:"enabled"`
	Review      *bool    `yaml:"review"`
	Shadow      bool     `yaml:"shadow"`
	Overrides   []string `yaml:"overrides"`
	Examples    examples `yaml:"examples"`
	Conditions

	Layer Layer
	line  int
	// stock says that the conditions are those of a built-in rule.
	stock bool
	// broken says that a thorough decoder found a fault in it.
	broken bool
}

// Conditions must all hold. Within one, any value will do.
type Conditions struct {
	Scope      string             `yaml:"scope" oneof:"shell mcp all"`
	Servers    []Glob             `yaml:"servers"`
	Tools      []Glob             `yaml:"tools"`
	Patterns   []Pattern          `yaml:"patterns"`
	Arguments  argumentTests      `yaml:"arguments"`
	Operations []intent.Operation `yaml:"operations"`
	Targets    []intent.Target    `yaml:"targets"`
	Traits     []trait            `yaml:"traits"`
	Paths      []PathGlob         `yaml:"paths"`
	Hosts      []Glob             `yaml:"hosts"`
}

type trait string

func (r *Rule) decodeNode(d *decoder, node *yaml.Node) error {
	before := len(d.faults)
	err := d.mapping(node, reflect.ValueOf(r).Elem(), field{name: "a rule"})
	r.line, r.broken = node.Line, err != nil || len(d.faults) > before
	return err
}

// Reviews reports whether the model, if there is one, checks a rule's verdicts.
func (p *Policy) Reviews(r *Rule) bool {
	allowedByUser := !r.stock && r.Action == Safe
	return r.Review != nil && *r.Review || len(p.LLMPolicies) > 0 && !allowedByUser
}

// binds reports whether a rule holds whatever the user's file says.
func (r *Rule) binds() bool { return r.Layer == Project || r.Layer == Team && r.Action != Safe }

func (r *Rule) disabled() bool { return r.Enabled != nil && !*r.Enabled }

// survey counts the lists of conditions that are given, and names one that is empty.
func (c Conditions) survey() (given int, empty string) {
	for sf, value := range reflect.ValueOf(c).Fields() {
		if value.Kind() == reflect.Slice && !value.IsNil() {
			given++
			if value.Len() == 0 {
				empty = sf.Tag.Get("yaml")
			}
		}
	}
	return given, empty
}

// rank orders the rules that match an intent; the highest decides.
func (r *Rule) rank() int {
	switch {
	case r.Action == Block:
		return 6
	case r.Action == Warn && !r.stock:
		return 5
	case r.Action == Warn:
		return 3
	case r.stock:
		return 1
	case len(r.Overrides) > 0:
		return 2 // it lifts the rules that it names, and no others
	}
	return 4
}
