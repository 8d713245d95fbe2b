package policy

import (
	"fmt"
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
	return lines
}

func sources(patterns []Pattern) (texts []string) {
	for _, p := range patterns {
		texts = append(texts, "/"+strings.TrimPrefix(p.String(), "(?i)")+"/")
	}
	return texts
}
