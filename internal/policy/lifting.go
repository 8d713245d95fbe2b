package policy

import (
	"cmp"
	"slices"
	"time"

	"mcpguard/internal/intent"
)

// A built-in rule may be a part of another, as force_push is of send. It gives a graver call its own
// name and words, and only where the whole rule would have decided. So whatever a user's file says of
// the whole rule still holds for all that it matches.

// isBuiltinPart reports whether a rule decides only in place of the one that it is a part of.
func (r *Rule) isBuiltinPart() bool {
	return r.Layer == Builtin && r.PartOf != ""
}

// partFor returns the part of a built-in rule that fits an intent, or else the rule itself.
func (p *Policy) partFor(whole *Rule, s *Subject, it *intent.Intent) *Rule {
	if whole.Layer != Builtin || whole.Action == Safe {
		return whole
	}
	for _, part := range p.Rules {
		if part.isBuiltinPart() && part.PartOf == whole.Name && part.fitsIntent(s, it) {
			return part
		}
	}
	return whole
}

// WithParts returns a rule's name, and those of its built-in parts.
func WithParts(name string) []string {
	names := []string{name}
	for _, rule := range builtin().Rules {
		if rule.PartOf == name {
			names = append(names, rule.Name)
		}
	}
	return names
}

// appliesTo reports whether a rule is tried on a call at all: under its stance, and at this time.
func (p *Policy) appliesTo(rule *Rule, s *Subject) bool {
	if rule.isBuiltinPart() || rule.HasExpired() {
		return false
	}
	return rule.Stances == nil || slices.Contains(rule.Stances, cmp.Or(s.Stance, p.StanceOn(s.Server)))
}

// HasExpired reports whether a rule was to last until a time that has passed.
func (r *Rule) HasExpired() bool {
	return !r.Until.IsZero() && !time.Now().Before(r.Until.Time)
}

// lifts reports whether a safe rule takes another out of the running. Only a rule that a person wrote
// can lift a block, and a stance lifts only what is built in.
func (r *Rule) lifts(other *Rule) bool {
	namesIt := slices.Contains(r.Overrides, other.Name) || slices.Contains(r.Overrides, other.PartOf)
	switch {
	case !namesIt:
		return false
	case r.builtinConditions && r.Stances != nil:
		return other.Action != Block && other.builtinConditions
	case r.Width != "":
		return other.Action != Block
	}
	return true
}

// isReserved reports whether a name is kept from a project's and a team's own rules. Those of parts and
// stances are not, since a file may have used such a name before mcpguard did.
func isReserved(name string) bool {
	at := builtin().indexOf(name)
	return at >= 0 && builtin().Rules[at].PartOf == "" && builtin().Rules[at].Stances == nil
}
