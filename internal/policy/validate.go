package policy

import (
	"cmp"
	"fmt"
	"slices"
)

// inheritAndCheck completes the user's or the team's rules from the built-in ones, and checks each.
func (d *decoder) inheritAndCheck(rules []*Rule) error {
	known := []string{SecretFromResult}
	for _, rule := range slices.Concat(builtin().Rules, rules) {
		known = append(known, rule.Name)
	}
	for _, rule := range rules {
		rule.inheritFromBuiltin()
		// The second check runs even if the first fails, so that lint lists its warnings too.
		referenceFault := d.checkReferences(rule, known)
		ruleFault := d.checkRule(rule)
		if err := d.tolerate(cmp.Or(referenceFault, ruleFault)); err != nil {
			return err
		}
	}
	return nil
}

// checkReferences checks the other rules that a rule refers to, by its own name or in its
// overrides. It catches a misspelt name, and an attempt to change a rule of the team's.
func (d *decoder) checkReferences(rule *Rule, known []string) error {
	// A rule with no conditions, even after inheriting, is taken to be about another of its name.
	bare := !rule.hasConditions()
	triesToChange := bare || rule.disabled() || rule.Action == Safe
	switch {
	case triesToChange && d.isTeamRule(rule.Name):
		d.warnOfTeamRule(rule.line, rule.Name)
		if bare {
			// Left in force, it would match every call.
			rule.Enabled = new(false)
		}
	case bare && rule.disabled():
		problem := fmt.Sprintf("there is no built-in rule %q to turn off", rule.Name)
		return d.reportUnknownName(rule, rule.Name, problem, known)
	}
	return d.checkOverrides(rule, known)
}

func (d *decoder) checkOverrides(rule *Rule, known []string) error {
	if len(rule.Overrides) > 0 && rule.Action != Safe {
		return d.fault(rule.line, fmt.Sprintf("rule %q has overrides but is not safe\n"+
			"hint: remove them; a stricter rule wins anyway", rule.Name))
	}
	for _, name := range rule.Overrides {
		if d.isTeamRule(name) {
			d.warnOfTeamRule(rule.line, name)
			continue
		}
		exists := name != rule.Name && slices.Contains(known, name)
		// After a fault, the name may be that of a rule which was dropped as broken.
		if !exists && d.faults == nil {
			problem := fmt.Sprintf("rule %q overrides %q, which does not exist", rule.Name, name)
			return d.reportUnknownName(rule, name, problem, known)
		}
	}
	return nil
}

func (d *decoder) isTeamRule(name string) bool {
	return slices.Contains(d.teamRules, name)
}

func (d *decoder) warnOfTeamRule(line int, name string) {
	d.warn(line, fmt.Sprintf("%q is a rule of your team, which stays as it is\n"+
		"hint: ask whoever publishes your team's policy", name))
}

// reportUnknownName returns a fault for a rule that refers to a name which no other rule has.
// In a team it only warns, since the name may be that of a rule which the team has since dropped.
func (d *decoder) reportUnknownName(rule *Rule, name, problem string, known []string) error {
	others := slices.DeleteFunc(slices.Clone(known), func(other string) bool { return other == rule.Name })
	problem += "\n" + suggest(name, others)
	if d.teamRules == nil {
		return d.fault(rule.line, problem)
	}
	d.warn(rule.line, problem)
	return nil
}

// checkRule checks a rule by itself, examples included. It turns off a rule that has an empty list of conditions.
func (d *decoder) checkRule(rule *Rule) error {
	if rule.disabled() {
		return nil
	}
	if rule.Action == "" {
		return d.fault(rule.line, fmt.Sprintf("rule %q has no action\n"+
			"hint: add action: safe, warn or block", rule.Name))
	}
	if key := rule.emptyCondition(); key != "" {
		d.warn(rule.line, fmt.Sprintf("rule %q can match nothing, since its %s are empty\n"+
			"hint: list some, or remove the key", rule.Name, key))
		rule.Enabled = new(false)
		return nil
	}
	bare := !rule.hasConditions()
	if bare && rule.Action == Safe {
		return d.fault(rule.line, fmt.Sprintf("rule %q has no conditions, so it would allow everything\n"+
			"hint: add tools or patterns; to allow whatever no rule matches, set default_action: safe", rule.Name))
	}
	if bare && rule.Scope == scopeAll {
		d.warn(rule.line, fmt.Sprintf("rule %q has no conditions and is not named like a built-in rule, "+
			"so it matches every call\nhint: if you mean that, add tools: '*'", rule.Name))
	}
	return d.checkExamples(rule)
}
