package policy

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
	"sync"

	"mcpguard"
	"mcpguard/internal/intent"
)

// builtin is the bottom layer. A test checks its examples, which spares each start.
var builtin = sync.OnceValue(func() *Policy {
	data := []byte(mcpguard.BuiltinPolicy())
	d := decoder{file: "the built-in policy.yml"}
	doc, err := d.parse(data, Builtin)
	if err != nil {
		panic(err)
	}
	return &Policy{Settings: doc.Settings, Rules: doc.Rules, Version: versionOf("", data)}
})

// Default returns the built-in policy alone.
func Default() *Policy { return builtin() }

func versionOf(below string, data []byte) string {
	if len(data) == 0 {
		return below
	}
	digest := sha256.Sum256(append([]byte(below), data...))
	return hex.EncodeToString(digest[:6])
}

func (p *Policy) find(name string) int {
	return slices.IndexFunc(p.Rules, func(r *Rule) bool { return r.Name == name })
}

// loadUser lays the user's file over the built-in policy.
func (d *decoder) loadUser(data []byte, machine intent.Machine) (*Policy, error) {
	doc, err := d.parse(data, User)
	if err != nil {
		return nil, err
	}
	p := &Policy{Settings: doc.Settings, Rules: slices.Clone(builtin().Rules), Version: versionOf(builtin().Version, data)}
	for _, rule := range doc.Rules {
		if i := p.find(rule.Name); i >= 0 {
			rule.inherit(p.Rules[i])
			p.Rules[i] = rule
		} else {
			p.Rules = append(p.Rules, rule)
		}
	}
	for _, rule := range doc.Rules {
		if err := cmp.Or(d.checkReferences(rule, p), d.checkRule(rule, machine)); err != nil {
			return nil, err
		}
	}
	p.Rules = slices.DeleteFunc(p.Rules, (*Rule).disabled)
	return p, nil
}

// inherit lets a rule that names a built-in one, and gives no conditions, change
// just its action.
func (r *Rule) inherit(from *Rule) {
	if given, _ := r.survey(); given == 0 {
		r.Conditions, r.stock = from.Conditions, true
		r.Action = cmp.Or(r.Action, from.Action)
		r.Description = cmp.Or(r.Description, from.Description)
		r.Review = cmp.Or(r.Review, from.Review)
	}
}

// checkReferences catches a misspelt name of another rule.
func (d *decoder) checkReferences(rule *Rule, p *Policy) error {
	others := []string{SecretFromResult}
	for _, other := range p.Rules {
		if other != rule {
			others = append(others, other.Name)
		}
	}
	if given, _ := rule.survey(); given == 0 && rule.disabled() {
		return d.fault(rule.line, fmt.Sprintf("there is no built-in rule %q to turn off\n%s", rule.Name, suggest(rule.Name, others)))
	}
	for _, name := range rule.Overrides {
		switch {
		case rule.Action != Safe:
			return d.fault(rule.line, fmt.Sprintf("rule %q has overrides but is not safe\nhint: remove them; a stricter rule wins anyway", rule.Name))
		case !slices.Contains(others, name):
			return d.fault(rule.line, fmt.Sprintf("rule %q overrides %q, which does not exist\n%s", rule.Name, name, suggest(name, others)))
		}
	}
	return nil
}

func (d *decoder) checkRule(rule *Rule, machine intent.Machine) error {
	given, empty := rule.survey()
	switch {
	case rule.disabled():
		return nil
	case rule.Action == "":
		return d.fault(rule.line, fmt.Sprintf("rule %q has no action\nhint: add action: safe, warn or block", rule.Name))
	case empty != "":
		d.warn(rule.line, fmt.Sprintf("rule %q can match nothing, since its %s are empty", rule.Name, empty))
		rule.Enabled = new(false)
		return nil
	case given == 0 && rule.Action == Safe:
		return d.fault(rule.line, fmt.Sprintf("rule %q has no conditions, so it would allow everything\n"+
			"hint: add tools or patterns; to allow whatever no rule matches, set default_action: safe", rule.Name))
	case given == 0 && rule.Scope == "all":
		d.warn(rule.line, fmt.Sprintf("rule %q has no conditions and is not named like a built-in rule, so it matches every call", rule.Name))
	}
	return d.checkExamples(rule, machine)
}

// loadProject reads a project's file, which is not trusted: it can only add warn
// and block rules. The result holds just those.
func (d *decoder) loadProject(data []byte, machine intent.Machine) (*Policy, error) {
	doc, err := d.parse(data, Project)
	if err != nil {
		return nil, err
	}
	p := &Policy{Version: versionOf("", data)}
	for _, rule := range doc.Rules {
		if rule.Action == Safe || rule.disabled() || rule.Overrides != nil || builtin().find(rule.Name) >= 0 {
			d.warn(rule.line, ignored(rule))
			continue
		}
		if err := d.checkRule(rule, machine); err != nil {
			return nil, err
		}
		if !rule.disabled() {
			p.Rules = append(p.Rules, rule)
		}
	}
	return p, nil
}

func ignored(rule *Rule) string {
	return fmt.Sprintf("rule %q is ignored: a project may only add warn and block rules under new names", rule.Name)
}
