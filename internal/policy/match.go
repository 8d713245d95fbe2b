package policy

import (
	"slices"

	"mcpguard/internal/intent"
)

// A Subject is an analysed call.
type Subject struct {
	Server string
	// Stance, if set, takes the place of the policy's.
	Stance Stance
	intent.Call
	intent.Analysis

	// mainFolder is set once a rule has asked for the project.
	mainFolder string
}

// A Ruling is what the rules say about one intent.
type Ruling struct {
	// Rule is the deciding one of the built-in rules, the user's and the team's safe rules, or nil.
	Rule *Rule
	// Project and Team are the strictest warn or block of those layers, or nil. They stand
	// apart because they may only tighten, whoever decides otherwise.
	Project, Team *Rule
}

// Binding returns the stricter of the team's and the project's rule, or nil.
func (r Ruling) Binding() *Rule {
	return stricterRule(r.Team, r.Project)
}

// Deciding returns the rule that decides, or nil.
func (r Ruling) Deciding() *Rule {
	return stricterRule(r.Binding(), r.Rule)
}

// hasSafeRule reports whether the intent is allowed, leaving the binding rules aside.
func (r Ruling) hasSafeRule() bool {
	return r.Rule != nil && r.Rule.Action == Safe
}

// stricterRule compares two rules by action. Either may be nil, and the first wins a tie.
func stricterRule(first, second *Rule) *Rule {
	if first == nil {
		return second
	}
	if second != nil && second.Action.Severity() > first.Action.Severity() {
		return second
	}
	return first
}

// higherRanked compares the best rule so far, which may be nil, with another. The earlier wins a tie.
func higherRanked(best, other *Rule) *Rule {
	if best == nil || other.rank() > best.rank() {
		return other
	}
	return best
}

// Judge returns a ruling for each intent, in the order of the intents.
func (p *Policy) Judge(s *Subject) []Ruling {
	type match struct {
		rule   *Rule
		intent int
	}
	var matches []match
	// A rule lifts others only for the intents that it matches itself, so such rules are kept by intent.
	lifting := make([][]*Rule, len(s.Intents))
	for _, rule := range p.Rules {
		if !p.appliesTo(rule, s) {
			continue
		}
		rule.eachMatch(s, func(i int) {
			matches = append(matches, match{rule: p.partFor(rule, s, &s.Intents[i]), intent: i})
			if rule.Overrides != nil {
				lifting[i] = append(lifting[i], rule)
			}
		})
	}

	rulings := make([]Ruling, len(s.Intents))
	for _, m := range matches {
		ruling := &rulings[m.intent]
		switch {
		case m.rule.Layer == Project:
			ruling.Project = higherRanked(ruling.Project, m.rule)
		case m.rule.isBinding():
			ruling.Team = higherRanked(ruling.Team, m.rule)
		case !slices.ContainsFunc(lifting[m.intent], func(safe *Rule) bool { return safe.lifts(m.rule) }):
			ruling.Rule = higherRanked(ruling.Rule, m.rule)
		}
	}
	return rulings
}

// actionOn returns what the rules and the default action alone make of a call. Shadow rules
// and the linter try other policies with it. It names no rule, since only the engine gives verdicts.
func (p *Policy) actionOn(s *Subject) Action {
	action := Safe
	for _, ruling := range p.Judge(s) {
		if rule := ruling.Deciding(); rule != nil {
			action = Stricter(action, rule.Action)
		}
		if ruling.Rule == nil {
			action = Stricter(action, p.DefaultAction)
		}
	}
	return action
}
