package policy

import "slices"

// TryShadows tells, for each shadow rule that bears on a call, what the rules would have
// made of the call with that one in force.
func (p *Policy) TryShadows(s *Subject, found func(shadow *Rule, would Action)) {
	for _, shadow := range p.Shadows {
		if p.shadowBearsOn(shadow, s) {
			found(shadow, p.withShadowInForce(shadow).actionOn(s))
		}
	}
}

// shadowBearsOn reports whether a call matches a shadow rule, or the rule that it would replace.
func (p *Policy) shadowBearsOn(shadow *Rule, s *Subject) bool {
	if p.appliesTo(shadow, s) && shadow.countMatches(s) > 0 {
		return true
	}
	replaced := p.indexOf(shadow.Name)
	return replaced >= 0 && shadow.Layer == User && p.Rules[replaced].countMatches(s) > 0
}

// withShadowInForce returns a copy of the settings and the rules, with one shadow rule put in force.
func (p *Policy) withShadowInForce(shadow *Rule) *Policy {
	trial := &Policy{Settings: p.Settings, Rules: slices.Clone(p.Rules)}
	trial.putInForce(shadow)
	trial.dropDisabled()
	return trial
}
