package policy

import (
	"fmt"
	"slices"
	"strings"
)

// Describe returns a rule's conditions as lines such as "targets: home, system".
func (r *Rule) Describe() []string {
	lines := []string{}
	add := func(name string, values ...string) {
		if len(values) > 0 {
			lines = append(lines, name+": "+strings.ReplaceAll(strings.Join(values, ", "), "\x00", "/"))
		}
	}
	if r.Scope != "all" {
		add("scope", r.Scope)
	}
	add("servers", asStrings(r.Servers)...)
	add("tools", asStrings(r.Tools)...)
	add("operations", asStrings(r.Operations)...)
	add("targets", asStrings(r.Targets)...)
	add("traits", asStrings(r.Traits)...)
	add("paths", asStrings(r.Paths)...)
	add("hosts", asStrings(r.Hosts)...)
	add("patterns", sources(r.Patterns)...)
	for _, test := range r.Arguments {
		values := append(sources(test.Matches), test.Equals...)
		if test.Min != nil {
			values = append(values, fmt.Sprint("from ", *test.Min))
		}
		if test.Max != nil {
			values = append(values, fmt.Sprint("up to ", *test.Max))
		}
		add("arguments."+test.path, values...)
	}
	add("overrides", r.Overrides...)
	if r.Review != nil && *r.Review {
		add("review", "true")
	}
	if r.Shadow {
		add("shadow", "true")
	}
	return lines
}

// Named returns the rules of these names, shadows included, or all if there are no names.
func (p *Policy) Named(names []string) ([]*Rule, error) {
	rules := slices.Concat(p.Rules, p.Shadows)
	var known []string
	for _, rule := range rules {
		known = append(known, rule.Name)
	}
	for _, name := range names {
		if !slices.Contains(known, name) {
			return nil, fmt.Errorf("no rule called %q is in force\n%s", name, suggest(name, known))
		}
	}
	return slices.DeleteFunc(rules, func(r *Rule) bool { return len(names) > 0 && !slices.Contains(names, r.Name) }), nil
}

func sources(patterns []Pattern) (texts []string) {
	for _, p := range patterns {
		texts = append(texts, "/"+strings.TrimPrefix(p.String(), "(?i)")+"/")
	}
	return texts
}
