package policy

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// Describe returns a rule's conditions as lines such as "targets: home, system".
func (r *Rule) Describe() []string {
	lines := []string{}
	add := func(key string, values ...string) {
		if len(values) > 0 {
			lines = append(lines, key+": "+showSlashes(strings.Join(values, ", ")))
		}
	}
	if r.Scope != scopeAll {
		add("scope", r.Scope)
	}
	add("stances", asStrings(r.Stances)...)
	add("projects", asStrings(r.Projects)...)
	add("servers", asStrings(r.Servers)...)
	add("tools", asStrings(r.Tools)...)
	add("commands", asStrings(r.Commands)...)
	add("destinations", asStrings(r.Destinations)...)
	add("operations", asStrings(r.Operations)...)
	add("targets", asStrings(r.Targets)...)
	add("traits", asStrings(r.Traits)...)
	add("paths", asStrings(r.Paths)...)
	add("hosts", asStrings(r.Hosts)...)
	add("patterns", describePatterns(r.Patterns)...)
	for _, test := range r.Arguments {
		add("arguments."+test.path, test.describe()...)
	}
	add("overrides", r.Overrides...)
	if r.PartOf != "" {
		add("part of", r.PartOf)
	}
	if !r.Until.IsZero() {
		add("until", r.Until.Local().Format(time.DateTime))
	}
	if r.asksForReview() {
		add("review", "true")
	}
	if r.Shadow {
		add("shadow", "true")
	}
	return lines
}

// describe returns a phrase for each part of the test.
func (t argumentTest) describe() []string {
	phrases := describePatterns(t.Matches)
	phrases = append(phrases, t.Equals...)
	if t.Min != nil {
		phrases = append(phrases, fmt.Sprint("from ", *t.Min))
	}
	if t.Max != nil {
		phrases = append(phrases, fmt.Sprint("up to ", *t.Max))
	}
	return phrases
}

// describe returns the pattern as the user wrote it, between slashes.
func (p Pattern) describe() string {
	return "/" + strings.TrimPrefix(p.String(), ignoreCase) + "/"
}

func describePatterns(patterns []Pattern) []string {
	var texts []string
	for _, pattern := range patterns {
		texts = append(texts, pattern.describe())
	}
	return texts
}

// Named returns the rules of these names, shadows included, or all if there are no names.
func (p *Policy) Named(names []string) ([]*Rule, error) {
	rules := slices.Concat(p.Rules, p.Shadows)
	if len(names) == 0 {
		return rules, nil
	}
	var known []string
	for _, rule := range rules {
		known = append(known, rule.Name)
	}
	for _, name := range names {
		if !slices.Contains(known, name) {
			return nil, fmt.Errorf("no rule called %q is in force\n%s", name, suggest(name, known))
		}
	}
	return slices.DeleteFunc(rules, func(rule *Rule) bool { return !slices.Contains(names, rule.Name) }), nil
}
