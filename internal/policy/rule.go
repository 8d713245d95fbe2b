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
	// Stances, if given, are the only ones under which the rule is in force, and Until is when it ends.
	Stances []Stance `yaml:"stances" oneof:"relaxed balanced strict"`
	Until   Moment   `yaml:"until"`
	// PartOf names the rule that matches all that this one does. See lifting.go.
	PartOf string `yaml:"part_of"`
	// Width marks a standing answer, and Given says when it was given.
	Width Width  `yaml:"width" oneof:"exact similar server"`
	Given Moment `yaml:"given"`
	Conditions

	Layer Layer
	// line is where the rule starts in its file.
	line int
	// builtinConditions says that the rule is built in, or has inherited the conditions of one that is.
	builtinConditions bool
	// broken says that a thorough decoder found a fault in the rule.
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

	Commands     []Glob     `yaml:"commands"`
	Destinations []Glob     `yaml:"destinations"`
	Projects     []PathGlob `yaml:"projects"`
}

// A rule's scope is the intents that come from a shell line, those that do not, or both.
const (
	scopeShell = "shell"
	scopeMCP   = "mcp"
	scopeAll   = "all"
)

// A trait is one of [intent.TraitNames].
type trait string

func (r *Rule) decodeNode(d *decoder, node *yaml.Node) error {
	faultsBefore := len(d.faults)
	err := d.decodeStruct(node, reflect.ValueOf(r).Elem(), field{name: "a rule"})
	r.line = node.Line
	r.broken = err != nil || len(d.faults) > faultsBefore
	return err
}

// Reviews reports whether the model, if there is one, checks a rule's verdicts.
func (p *Policy) Reviews(r *Rule) bool {
	if r.asksForReview() {
		return true
	}
	allowedByUser := !r.builtinConditions && r.Action == Safe
	return len(p.LLMPolicies) > 0 && !allowedByUser
}

func (r *Rule) asksForReview() bool {
	return r.Review != nil && *r.Review
}

func (r *Rule) disabled() bool {
	return r.Enabled != nil && !*r.Enabled
}

// isBinding reports whether a rule holds whatever the user's file says.
func (r *Rule) isBinding() bool {
	if r.Layer == Team {
		return r.Action != Safe
	}
	return r.Layer == Project
}

// hasConditions reports whether any list of conditions is given, even an empty one. The scope does not count.
func (c Conditions) hasConditions() bool {
	for _, value := range reflect.ValueOf(c).Fields() {
		if isGivenList(value) {
			return true
		}
	}
	return false
}

// emptyCondition returns the key of the last condition that is given as an empty list, or nothing.
func (c Conditions) emptyCondition() string {
	key := ""
	for member, value := range reflect.ValueOf(c).Fields() {
		if isGivenList(value) && value.Len() == 0 {
			key = member.Tag.Get("yaml")
		}
	}
	return key
}

func isGivenList(value reflect.Value) bool {
	return value.Kind() == reflect.Slice && !value.IsNil()
}

// Of the rules that match an intent, the one of the highest rank decides. A custom
// rule is one with conditions of its own, in whichever layer.
const (
	rankBuiltinSafe = iota + 1
	// A safe rule with overrides lifts the rules that it names and no others, so it ranks below every warn.
	rankOverridingSafe
	rankBuiltinWarn
	rankCustomSafe
	rankCustomWarn
	rankBlock
)

func (r *Rule) rank() int {
	switch {
	case r.Action == Block:
		return rankBlock
	case r.Action == Warn && r.builtinConditions:
		return rankBuiltinWarn
	case r.Action == Warn:
		return rankCustomWarn
	case r.builtinConditions:
		return rankBuiltinSafe
	case len(r.Overrides) > 0:
		return rankOverridingSafe
	default:
		return rankCustomSafe
	}
}
