package policy

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
	"sync"

	"mcpguard"
)

// versionBytes is how much of a digest makes a version.
const versionBytes = 6

// builtin returns the bottom layer. A test checks its rules and examples, so that no start has to.
var builtin = sync.OnceValue(func() *Policy {
	data := []byte(mcpguard.BuiltinPolicy())
	d := decoder{file: "the built-in policy.yml"}
	doc, err := d.parse(data, Builtin)
	if err != nil {
		panic(err)
	}
	return &Policy{
		Settings: doc.Settings,
		Rules:    doc.Rules,
		Version:  versionOf("", data),
		Texts:    []Text{{Layer: Builtin, Data: data}},
	}
})

// Default returns the built-in policy alone.
func Default() *Policy {
	return builtin()
}

// IsWrittenByHand reports whether a person wrote the conditions of the rule of this name. Those of a
// built-in rule and of a standing answer are mcpguard's.
func (p *Policy) IsWrittenByHand(name string) bool {
	if name == "" || isReserved(name) {
		return false
	}
	at := p.indexOf(name)
	return at < 0 || (!p.Rules[at].builtinConditions && p.Rules[at].Width == "")
}

// versionOf digests a layer's data with the version of the layers below it. No data leaves that version as it is.
func versionOf(below string, data []byte) string {
	if len(data) == 0 {
		return below
	}
	digest := sha256.Sum256(append([]byte(below), data...))
	return hex.EncodeToString(digest[:versionBytes])
}

// indexOf finds a rule in force by name, or returns -1. It passes over the binding
// rules, which nothing can replace or lift.
func (p *Policy) indexOf(name string) int {
	return slices.IndexFunc(p.Rules, func(rule *Rule) bool { return rule.Name == name && !rule.isBinding() })
}

// bindingNames returns the names of the binding rules. It is never nil, since to a decoder nil means no team.
func (p *Policy) bindingNames() []string {
	names := []string{}
	for _, rule := range p.Rules {
		if rule.isBinding() {
			names = append(names, rule.Name)
		}
	}
	return names
}

// addRules adds a file's rules, which are then in force or shadows.
func (p *Policy) addRules(rules []*Rule) {
	for _, rule := range rules {
		if rule.Shadow {
			p.Shadows = append(p.Shadows, rule)
		} else {
			p.putInForce(rule)
		}
	}
	p.dropDisabled()
}

// putInForce adds a rule last, unless it is the user's and replaces one of the same name.
func (p *Policy) putInForce(rule *Rule) {
	if at := p.indexOf(rule.Name); at >= 0 && rule.Layer == User {
		p.Rules[at] = rule
		return
	}
	p.Rules = append(p.Rules, rule)
}

// dropDisabled comes after putInForce, because a disabled rule turns a built-in one off by replacing it.
func (p *Policy) dropDisabled() {
	p.Rules = slices.DeleteFunc(p.Rules, (*Rule).disabled)
}

// inheritFromBuiltin lets a rule that names a built-in one, and gives no conditions, change just its action.
func (r *Rule) inheritFromBuiltin() {
	at := builtin().indexOf(r.Name)
	if at < 0 || r.hasConditions() {
		return
	}
	original := builtin().Rules[at]
	r.Conditions = original.Conditions
	r.builtinConditions = true
	r.Action = cmp.Or(r.Action, original.Action)
	r.Description = cmp.Or(r.Description, original.Description)
	r.Review = cmp.Or(r.Review, original.Review)
	if r.Stances == nil {
		r.Stances = original.Stances
	}
	if r.Action == Safe && r.Overrides == nil {
		r.Overrides = original.Overrides
		// The whole rule would otherwise go on holding what its part now allows.
		if original.PartOf != "" {
			r.Overrides = []string{original.PartOf}
		}
	}
}

// loadUser lays the user's file over the built-in policy.
func (d *decoder) loadUser(data []byte) (*Policy, error) {
	doc, err := d.parse(data, User)
	if err != nil {
		return nil, err
	}
	if err := d.inheritAndCheck(doc.Rules); err != nil {
		return nil, err
	}
	base := builtin()
	p := &Policy{
		Settings: doc.Settings,
		Rules:    slices.Clone(base.Rules),
		Version:  versionOf(base.Version, data),
		Texts:    []Text{base.Texts[0], {Layer: User, Path: d.file, Data: data}},
	}
	p.addRules(doc.Rules)
	return p, nil
}

// loadTeam reads a team's layer. The result holds just that.
func (d *decoder) loadTeam(data []byte) (*Policy, error) {
	doc, err := d.parse(data, Team)
	if err != nil {
		return nil, err
	}
	for _, rule := range doc.Rules {
		// Only lint runs a team's examples. They were checked on the publisher's machine, and may read otherwise here.
		if !d.thorough {
			rule.Examples = examples{}
		}
		loosens := rule.disabled() || rule.Action == Safe
		if loosens && isReserved(rule.Name) {
			return nil, d.fault(rule.line, fmt.Sprintf("a team cannot turn %q off\n"+
				"hint: write a safe rule of another name, with overrides: [%s]", rule.Name, rule.Name))
		}
	}
	if err := d.inheritAndCheck(doc.Rules); err != nil {
		return nil, err
	}
	p := &Policy{
		Settings: Settings{LLMPolicies: doc.LLMPolicies},
		Version:  versionOf("", data),
		Texts:    []Text{{Layer: Team, Path: d.file, Data: data}},
	}
	p.addRules(doc.Rules)
	return p, nil
}

// CheckTeam says why a team's layer does not load, if it does not.
func CheckTeam(name string, data []byte) error {
	d := decoder{file: name}
	_, err := d.loadTeam(data)
	return err
}

// loadProject reads a project's file, which is not trusted: it can only add warn
// and block rules. The result holds just those.
func (d *decoder) loadProject(data []byte) (*Policy, error) {
	doc, err := d.parse(data, Project)
	if err != nil {
		return nil, err
	}
	var accepted []*Rule
	for _, rule := range doc.Rules {
		loosens := rule.Action == Safe || rule.disabled() || rule.Overrides != nil
		if loosens || isReserved(rule.Name) {
			d.warn(rule.line, ignoredRuleWarning(rule))
			continue
		}
		rule.inheritFromBuiltin()
		if rule.Action == Safe {
			d.warn(rule.line, ignoredRuleWarning(rule))
			continue
		}
		if err := d.tolerate(d.checkRule(rule)); err != nil {
			return nil, err
		}
		accepted = append(accepted, rule)
	}
	p := &Policy{
		Version: versionOf("", data),
		Texts:   []Text{{Layer: Project, Path: d.file, Data: data}},
	}
	p.addRules(accepted)
	return p, nil
}

func ignoredRuleWarning(rule *Rule) string {
	return fmt.Sprintf("rule %q is ignored: a project may only add warn and block rules under new names\n"+
		"hint: put it in your own policy", rule.Name)
}
