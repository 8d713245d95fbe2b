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

// builtin is the bottom layer. A test checks its examples, which spares each start.
var builtin = sync.OnceValue(func() *Policy {
	data := []byte(mcpguard.BuiltinPolicy())
	d := decoder{file: "the built-in policy.yml"}
	doc, err := d.parse(data, Builtin)
	if err != nil {
		panic(err)
	}
	return &Policy{Settings: doc.Settings, Rules: doc.Rules, Version: versionOf("", data), Texts: []Text{{Builtin, "", data}}}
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
	return slices.IndexFunc(p.Rules, func(r *Rule) bool { return r.Name == name && !r.binds() })
}

// place puts a rule instead of the one of its name, or else last.
func (p *Policy) place(rule *Rule) {
	if i := p.find(rule.Name); i >= 0 && rule.Layer == User {
		p.Rules[i] = rule
	} else {
		p.Rules = append(p.Rules, rule)
	}
}

// take adds a file's rules, which are then in force or in the shadow.
func (p *Policy) take(rules []*Rule) {
	for _, rule := range rules {
		if rule.Shadow {
			p.Shadows = append(p.Shadows, rule)
		} else {
			p.place(rule)
		}
	}
	p.Rules = slices.DeleteFunc(p.Rules, (*Rule).disabled)
}

// loadUser lays the user's file over the built-in policy.
func (d *decoder) loadUser(data []byte) (*Policy, error) {
	doc, err := d.parse(data, User)
	if err != nil {
		return nil, err
	}
	p := &Policy{Settings: doc.Settings, Rules: slices.Clone(builtin().Rules), Version: versionOf(builtin().Version, data),
		Texts: []Text{builtin().Texts[0], {User, d.file, data}}}
	if err := d.checkRules(doc.Rules); err != nil {
		return nil, err
	}
	p.take(doc.Rules)
	return p, nil
}

// loadTeam reads a team's layer. The result holds just that.
func (d *decoder) loadTeam(data []byte) (*Policy, error) {
	doc, err := d.parse(data, Team)
	if err != nil {
		return nil, err
	}
	for _, rule := range doc.Rules {
		if !d.thorough {
			rule.Examples = examples{} // they were checked for the publisher's machine, and may read otherwise here
		}
		if (rule.disabled() || rule.Action == Safe) && IsBuiltin(rule.Name) {
			return nil, d.fault(rule.line, fmt.Sprintf("a team cannot turn %q off\nhint: write a safe rule of another name, with overrides: [%s]", rule.Name, rule.Name))
		}
	}
	if err := d.checkRules(doc.Rules); err != nil {
		return nil, err
	}
	p := &Policy{Settings: Settings{LLMPolicies: doc.LLMPolicies}, Version: versionOf("", data), Texts: []Text{{Team, d.file, data}}}
	p.take(doc.Rules)
	return p, nil
}

// CheckTeam says why a team's layer does not load, if it does not.
func CheckTeam(name string, data []byte) error {
	_, err := (&decoder{file: name}).loadTeam(data)
	return err
}

func (d *decoder) checkRules(rules []*Rule) error {
	names := []string{SecretFromResult}
	for _, rule := range slices.Concat(builtin().Rules, rules) {
		names = append(names, rule.Name)
	}
	for _, rule := range rules {
		if i := builtin().find(rule.Name); i >= 0 {
			rule.inherit(builtin().Rules[i])
		}
		if err := d.tolerate(cmp.Or(d.checkReferences(rule, names), d.checkRule(rule))); err != nil {
			return err
		}
	}
	return nil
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
func (d *decoder) checkReferences(rule *Rule, names []string) error {
	others := func() []string {
		return slices.DeleteFunc(slices.Clone(names), func(name string) bool { return name == rule.Name })
	}
	// In a team, a name may be that of a rule which the team has since dropped.
	unknown := func(problem, name string) error {
		if problem += "\n" + suggest(name, others()); d.team == nil {
			return d.fault(rule.line, problem)
		}
		d.warn(rule.line, problem)
		return nil
	}
	stays := func(name string) bool {
		if slices.Contains(d.team, name) {
			d.warn(rule.line, fmt.Sprintf("%q is a rule of your team, which stays as it is\nhint: ask whoever publishes your team's policy", name))
		}
		return slices.Contains(d.team, name)
	}
	switch given, _ := rule.survey(); {
	case (given == 0 || rule.disabled() || rule.Action == Safe) && stays(rule.Name) && given == 0:
		rule.Enabled = new(false)
	case given == 0 && rule.disabled():
		return unknown(fmt.Sprintf("there is no built-in rule %q to turn off", rule.Name), rule.Name)
	}
	for _, name := range rule.Overrides {
		switch {
		case rule.Action != Safe:
			return d.fault(rule.line, fmt.Sprintf("rule %q has overrides but is not safe\nhint: remove them; a stricter rule wins anyway", rule.Name))
		case !stays(name) && (name == rule.Name || !slices.Contains(names, name)) && d.faults == nil:
			return unknown(fmt.Sprintf("rule %q overrides %q, which does not exist", rule.Name, name), name)
		}
	}
	return nil
}

func (d *decoder) checkRule(rule *Rule) error {
	given, empty := rule.survey()
	switch {
	case rule.disabled():
		return nil
	case rule.Action == "":
		return d.fault(rule.line, fmt.Sprintf("rule %q has no action\nhint: add action: safe, warn or block", rule.Name))
	case empty != "":
		d.warn(rule.line, fmt.Sprintf("rule %q can match nothing, since its %s are empty\nhint: list some, or remove the key", rule.Name, empty))
		rule.Enabled = new(false)
		return nil
	case given == 0 && rule.Action == Safe:
		return d.fault(rule.line, fmt.Sprintf("rule %q has no conditions, so it would allow everything\n"+
			"hint: add tools or patterns; to allow whatever no rule matches, set default_action: safe", rule.Name))
	case given == 0 && rule.Scope == "all":
		d.warn(rule.line, fmt.Sprintf("rule %q has no conditions and is not named like a built-in rule, so it matches every call\nhint: if you mean that, add tools: '*'", rule.Name))
	}
	return d.checkExamples(rule)
}

// loadProject reads a project's file, which is not trusted: it can only add warn
// and block rules. The result holds just those.
func (d *decoder) loadProject(data []byte) (*Policy, error) {
	doc, err := d.parse(data, Project)
	if err != nil {
		return nil, err
	}
	p := &Policy{Version: versionOf("", data), Texts: []Text{{Project, d.file, data}}}
	var allowed []*Rule
	for _, rule := range doc.Rules {
		if rule.Action == Safe || rule.disabled() || rule.Overrides != nil || builtin().find(rule.Name) >= 0 {
			d.warn(rule.line, ignored(rule))
			continue
		}
		if err := d.tolerate(d.checkRule(rule)); err != nil {
			return nil, err
		}
		allowed = append(allowed, rule)
	}
	p.take(allowed)
	return p, nil
}

func ignored(rule *Rule) string {
	return fmt.Sprintf("rule %q is ignored: a project may only add warn and block rules under new names\nhint: put it in your own policy", rule.Name)
}
