package policy

import (
	"fmt"
	"reflect"
	"regexp/syntax"
	"slices"
	"strings"
)

// whyNeverDecides says why a rule can decide no call under this policy, or nothing.
func (p *Policy) whyNeverDecides(rule *Rule) string {
	if why := rule.whyNeverMatches(); why != "" {
		return why
	}
	return p.whyOutranked(rule)
}

// whyNeverMatches says why no call can meet a rule's conditions, if it is plain that none can.
func (r *Rule) whyNeverMatches() string {
	hasSlash := func(host Glob) bool { return strings.Contains(host.String(), "/") }
	hasServerPrefix := func(tool Glob) bool { return strings.HasPrefix(string(tool), "mcp__") }
	switch {
	case r.Patterns != nil && every(r.Patterns, Pattern.hasAnchorInMiddle):
		return "its pattern has a ^ or $ in the middle\nhint: write \\$ for a dollar sign"
	case r.Hosts != nil && every(r.Hosts, hasSlash):
		return "hosts are names, with no scheme or path\nhint: write them as api.example.com"
	case r.Tools != nil && every(r.Tools, hasServerPrefix):
		return "a tool's name has no mcp__SERVER__ in front\nhint: put the server's name under servers"
	}
	for _, test := range r.Arguments {
		if test.Min != nil && test.Max != nil && *test.Min > *test.Max {
			return fmt.Sprintf("the min of %s is above its max\nhint: swap them", test.path)
		}
	}
	return ""
}

// hasAnchorInMiddle reports whether the pattern wants text after a $ or before a ^, and so can match nothing.
func (p Pattern) hasAnchorInMiddle() bool {
	parsed, err := syntax.Parse(p.String(), syntax.Perl)
	if err != nil || parsed.Op != syntax.OpConcat {
		return false
	}
	isText := func(part *syntax.Regexp) bool { return part.Op == syntax.OpLiteral || part.Op == syntax.OpCharClass }
	for i, part := range parsed.Sub {
		textAfterEnd := part.Op == syntax.OpEndText && slices.ContainsFunc(parsed.Sub[i:], isText)
		textBeforeStart := part.Op == syntax.OpBeginText && slices.ContainsFunc(parsed.Sub[:i], isText)
		if textAfterEnd || textBeforeStart {
			return true
		}
	}
	return false
}

// whyOutranked names a rule that matches wherever this one does, and wins.
func (p *Policy) whyOutranked(rule *Rule) string {
	var lifted []string
	for _, other := range p.Rules {
		// A stance's rule lifts only a few calls, and under one stance.
		if other.Layer != Builtin {
			lifted = append(lifted, other.Overrides...)
		}
	}
	position := slices.Index(p.Rules, rule)
	for i, other := range p.Rules {
		if other == rule || other.isBuiltinPart() || slices.Contains(lifted, other.Name) {
			continue
		}
		// A binding rule has its say whatever the rules that are not binding decide.
		if rule.isBinding() && !other.isBinding() {
			continue
		}
		// Of two equal rules the earlier decides, but a later one is still of use if it has overrides.
		isEqual := other.Action == rule.Action && other.rank() == rule.rank()
		repeats := isEqual && i < position && rule.Overrides == nil
		bothSafe := other.Action == Safe && rule.Action == Safe
		ranksHigher := other.rank() > rule.rank() && !bothSafe
		wins := repeats || ranksHigher
		if !wins || !other.includes(rule) {
			continue
		}
		hint := "remove it, or narrow the other rule"
		if rule.Action == Safe && !repeats {
			hint = fmt.Sprintf("add overrides: [%s] to lift that rule", other.Name)
		}
		return fmt.Sprintf("the %s rule %q matches all that it does, and comes first\n"+
			"hint: %s", other.Action, other.Name, hint)
	}
	return ""
}

// includes reports whether each of a rule's conditions holds wherever another's does.
func (r *Rule) includes(other *Rule) bool {
	if r.Scope != scopeAll && r.Scope != other.Scope {
		return false
	}
	// How commands, destinations and traits combine depends on the action, so only plain cases are compared.
	isConditional := r.Commands != nil || r.Destinations != nil || r.Stances != nil || !r.Until.IsZero()
	if isConditional || (r.Traits != nil && other.Commands != nil) {
		return false
	}
	if r.Arguments != nil && !reflect.DeepEqual(r.Arguments, other.Arguments) {
		return false
	}
	includesNames := includesAll(r.Servers, other.Servers, Glob.includes) &&
		includesAll(r.Tools, other.Tools, Glob.includes) &&
		includesAll(r.Hosts, other.Hosts, Glob.includes)
	includesTerms := includesAll(r.Operations, other.Operations, equal) &&
		includesAll(r.Targets, other.Targets, equal) &&
		includesAll(r.Traits, other.Traits, equal)
	includesPaths := includesAll(r.Paths, other.Paths, PathGlob.includes) &&
		includesAll(r.Projects, other.Projects, PathGlob.includes)
	includesPatterns := includesAll(r.Patterns, other.Patterns, samePattern)
	return includesNames && includesTerms && includesPaths && includesPatterns
}

// includesAll reports whether a condition is not given, or includes each value of a narrower one.
func includesAll[T any](wide, narrow []T, includes func(wide, narrow T) bool) bool {
	if wide == nil {
		return true
	}
	if narrow == nil {
		return false
	}
	return every(narrow, func(value T) bool {
		return slices.ContainsFunc(wide, func(wider T) bool { return includes(wider, value) })
	})
}

// includes reports whether it is plain that the glob matches every name that another does.
func (g Glob) includes(other Glob) bool {
	if g == other || g == "*" {
		return true
	}
	isLiteral := !strings.ContainsAny(string(other), "*?[{")
	return isLiteral && g.Matches(other.String())
}

// includes reports whether the glob is the same as another, or names a directory above it.
func (g PathGlob) includes(other PathGlob) bool {
	if g == other {
		return true
	}
	namesDirectory := strings.ContainsAny(string(g), "/~")
	directory := strings.TrimRight(string(g), "/*") + "/"
	return namesDirectory && strings.HasPrefix(string(other), directory)
}

func samePattern(a, b Pattern) bool {
	return a.String() == b.String()
}

func equal[T comparable](a, b T) bool {
	return a == b
}

// every reports whether a test holds for all values, as it does when there are none.
func every[T any](values []T, holds func(T) bool) bool {
	for _, value := range values {
		if !holds(value) {
			return false
		}
	}
	return true
}
