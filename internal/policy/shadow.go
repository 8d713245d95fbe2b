package policy

import "slices"

// TryShadows tells, for each shadow rule that bears on a call, what the rules would have
// made of the call with that one in force.
func (p *Policy) TryShadows(s *Subject, found func(shadow *Rule, would Action)) {
	for _, shadow := range p.Shadows {
		bears := false
		shadow.eachMatch(s, func(int) { bears = true })
		if old := p.find(shadow.Name); old >= 0 && shadow.Layer == User {
			p.Rules[old].eachMatch(s, func(int) { bears = true })
		}
		if bears {
			found(shadow, p.trying(shadow).Decide(s).Action)
		}
	}
}

func (p *Policy) trying(shadow *Rule) *Policy {
	trial := &Policy{Settings: p.Settings, Rules: slices.Clone(p.Rules)}
	trial.place(shadow)
	trial.take(nil)
	return trial
}
