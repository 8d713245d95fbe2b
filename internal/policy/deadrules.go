package policy

import (
	"fmt"
	"reflect"
	"regexp/syntax"
	"slices"
	"strings"
)

// impossibility says why no call can meet a rule's conditions, if it is plain that none can.
func (r *Rule) impossibility() string {
	switch {
	case r.Patterns != nil && !slices.ContainsFunc(r.Patterns, Pattern.canMatch):
		return "its pattern has a ^ or $ in the middle\nhint: write \\$ for a dollar sign"
	case r.Hosts != nil && !slices.ContainsFunc(r.Hosts, func(g Glob) bool { return !strings.Contains(g.String(), "/") }):
		return "hosts are names, with no scheme or path\nhint: write them as api.example.com"
	case r.Tools != nil && !slices.ContainsFunc(r.Tools, func(g Glob) bool { return !strings.HasPrefix(string(g), "mcp__") }):
		return "a tool's name has no mcp__SERVER__ in front\nhint: put the server's name under servers"
	}
	for _, test := range r.Arguments {
		if test.Min != nil && test.Max != nil && *test.Min > *test.Max {
			return fmt.Sprintf("the min of %s is above its max\nhint: swap them", test.path)
		}
	}
	return ""
}

func (p Pattern) canMatch() bool {
	parsed, err := syntax.Parse(p.String(), syntax.Perl)
	if err != nil || parsed.Op != syntax.OpConcat {
		return true
	}
	isText := func(part *syntax.Regexp) bool { return part.Op == syntax.OpLiteral || part.Op == syntax.OpCharClass }
	for i, part := range parsed.Sub {
		if part.Op == syntax.OpEndText && slices.ContainsFunc(parsed.Sub[i:], isText) || part.Op == syntax.OpBeginText && slices.ContainsFunc(parsed.Sub[:i], isText) {
			return false
		}
	}
	return true
}

// outranked names a rule that matches wherever this one does, and wins.
func (p *Policy) outranked(rule *Rule) string {
	var lifted []string
	for _, other := range p.Rules {
		lifted = append(lifted, other.Overrides...)
	}
	at := slices.Index(p.Rules, rule)
	for i, other := range p.Rules {
		isSame := other.Action == rule.Action && other.rank() == rule.rank() && i < at && rule.Overrides == nil
		if other == rule || other.rank() <= rule.rank() && !isSame || slices.Contains(lifted, other.Name) || !other.includes(rule) ||
			rule.binds() && !other.binds() || other.Action == Safe && rule.Action == Safe && !isSame {
			continue
		}
		hint := "remove it, or narrow the other rule"
		if rule.Action == Safe && !isSame {
			hint = fmt.Sprintf("add overrides: [%s] to lift that rule", other.Name)
		}
		return fmt.Sprintf("the %s rule %q matches all that it does, and comes first\nhint: %s", other.Action, other.Name, hint)
	}
	return ""
}

// includes reports whether each of a rule's conditions holds wherever another's does.
func (r *Rule) includes(other *Rule) bool {
	globs := func(wide, narrow []Glob) bool {
		return within(wide, narrow, func(a, b Glob) bool {
			return a == b || a == "*" || !strings.ContainsAny(string(b), "*?[{") && a.Matches(b.String())
		})
	}
	return (r.Scope == "all" || r.Scope == other.Scope) && globs(r.Servers, other.Servers) && globs(r.Tools, other.Tools) && globs(r.Hosts, other.Hosts) &&
		within(r.Operations, other.Operations, same) && within(r.Targets, other.Targets, same) && within(r.Traits, other.Traits, same) &&
		within(r.Paths, other.Paths, func(a, b PathGlob) bool {
			return a == b || strings.HasPrefix(string(b), strings.TrimRight(string(a), "/*")+"/") && strings.ContainsAny(string(a), "/~")
		}) &&
		within(r.Patterns, other.Patterns, func(a, b Pattern) bool { return a.String() == b.String() }) &&
		(r.Arguments == nil || reflect.DeepEqual(r.Arguments, other.Arguments))
}

func same[T comparable](a, b T) bool { return a == b }

// within reports whether a condition is not given, or covers each value of a narrower one.
func within[T any](wide, narrow []T, covers func(wide, narrow T) bool) bool {
	return wide == nil || narrow != nil && !slices.ContainsFunc(narrow, func(value T) bool {
		return !slices.ContainsFunc(wide, func(other T) bool { return covers(other, value) })
	})
}
