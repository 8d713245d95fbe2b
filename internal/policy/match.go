package policy

import (
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/bmatcuk/doublestar/v4"
	"github.com/tidwall/gjson"
	"golang.org/x/text/unicode/norm"

	"mcpguard/internal/intent"
)

// A Subject is an analysed call.
type Subject struct {
	Server string
	intent.Call
	intent.Analysis
}

// A Ruling is what the rules say about one intent.
type Ruling struct {
	// Rule is the deciding rule of the built-in and user layers, or nil.
	Rule *Rule
	// Project and Team are the strictest warn or block of those layers, or nil. They stand
	// apart because they may only tighten, whoever decides otherwise.
	Project, Team *Rule
}

// Binding returns the stricter of the team's and the project's rule, or nil.
func (r Ruling) Binding() *Rule { return strictest(r.Team, r.Project) }

// Deciding returns the rule that decides, or nil.
func (r Ruling) Deciding() *Rule { return strictest(r.Binding(), r.Rule) }

func strictest(first, second *Rule) *Rule {
	if first == nil || second != nil && second.Action.Severity() > first.Action.Severity() {
		return second
	}
	return first
}

// A Decision is what the rules alone make of a call.
type Decision struct {
	// Action is that of Rule, or the default if that is stricter and some intent met no rule.
	Action Action
	Rule   *Rule
	// Open says that a model, if there is one, would be asked.
	Open bool
}

// Decide sums up the rulings on a call.
func (p *Policy) Decide(s *Subject) (d Decision) {
	unmatched := false
	for _, ruling := range p.Judge(s) {
		d.Rule, unmatched = strictest(d.Rule, ruling.Deciding()), unmatched || ruling.Rule == nil
		d.Open = d.Open || ruling.Rule == nil || p.Reviews(ruling.Rule)
	}
	if d.Rule == nil || unmatched && p.DefaultAction.Severity() > d.Rule.Action.Severity() {
		return Decision{Action: p.DefaultAction, Open: true}
	}
	d.Action = d.Rule.Action
	return d
}

// Judge returns a ruling for each intent.
func (p *Policy) Judge(s *Subject) []Ruling {
	type match struct {
		rule   *Rule
		intent int
	}
	var matches, lifters []match
	for _, rule := range p.Rules {
		rule.eachMatch(s, func(i int) {
			matches = append(matches, match{rule, i})
			if len(rule.Overrides) > 0 {
				lifters = append(lifters, match{rule, i})
			}
		})
	}
	rulings := make([]Ruling, len(s.Intents))
	lifted := make([][]string, len(s.Intents))
	for _, m := range lifters {
		lifted[m.intent] = append(lifted[m.intent], m.rule.Overrides...)
	}
	for _, m := range matches {
		best := &rulings[m.intent].Rule
		switch {
		case m.rule.Layer == Project:
			best = &rulings[m.intent].Project
		case m.rule.binds():
			best = &rulings[m.intent].Team
		case slices.Contains(lifted[m.intent], m.rule.Name):
			continue
		}
		if *best == nil || m.rule.rank() > (*best).rank() {
			*best = m.rule
		}
	}
	return rulings
}

func (r *Rule) eachMatch(s *Subject, found func(intent int)) {
	if !anyOf(r.Servers, func(g Glob) bool { return g.Matches(s.Server) }) ||
		!anyOf(r.Tools, func(g Glob) bool { return g.Matches(s.Tool) }) ||
		!r.Arguments.hold(s.Arguments, r.Action == Safe) {
		return
	}
	matched := false
	for i := range s.Intents {
		if it := &s.Intents[i]; r.inScope(it) && r.fits(s, it) && r.seesText(it) {
			matched = true
			found(i)
		}
	}
	if matched || r.stock || r.Action == Safe {
		return
	}
	// A user's warn or block errs on the side of matching.
	inLines := r.Scope != "mcp" && r.Patterns != nil && slices.ContainsFunc(s.Lines, r.sees)
	inCall := r.Scope != "shell" && (r.Patterns != nil || r.describesCallOnly()) && r.seesCall(s)
	for i := range s.Intents {
		it := &s.Intents[i]
		if (inLines && it.Shell || inCall && (r.inScope(it) || r.describesCallOnly())) && r.fits(s, it) {
			found(i)
		}
	}
}

// anyOf reports whether a condition holds. One that is not given does.
func anyOf[T comparable](values []T, holds func(T) bool) bool {
	return len(values) == 0 || slices.ContainsFunc(values, holds)
}

func (r *Rule) inScope(it *intent.Intent) bool {
	return r.Scope == "all" || it.Shell == (r.Scope == "shell")
}

func (r *Rule) describesCallOnly() bool {
	return len(r.Operations)+len(r.Targets)+len(r.Traits)+len(r.Paths)+len(r.Hosts) == 0
}

func (r *Rule) fits(s *Subject, it *intent.Intent) bool {
	return (r.Operations == nil || slices.Contains(r.Operations, it.Operation)) &&
		(r.Targets == nil || slices.Contains(r.Targets, it.Target)) &&
		anyOf(r.Traits, func(t trait) bool { return it.Traits&intent.TraitNamed(string(t)) != 0 }) &&
		anyOf(r.Hosts, func(g Glob) bool { return (it.Host != "" || r.Action != Safe && it.HidesHost()) && g.Matches(it.Host) }) &&
		anyOf(r.Paths, func(g PathGlob) bool { return g.covers(it, s.Machine, r.Action == Safe) })
}

func (r *Rule) sees(text string) bool {
	return anyOf(r.Patterns, func(p Pattern) bool { return p.MatchString(text) })
}

// seesText keeps "sudo " in front for a safe rule: allowing a command does not
// allow it as root or on another machine.
func (r *Rule) seesText(it *intent.Intent) bool {
	return r.Patterns == nil || r.sees(it.Wrapper+it.Text) || r.Action != Safe && it.Wrapper != "" && r.sees(it.Text)
}

// seesCall looks at the tool's name and at all arguments but the shell lines.
func (r *Rule) seesCall(s *Subject) bool {
	if r.sees(s.Tool) || len(s.Lines) == 0 && r.sees(s.Tool+" "+string(s.Arguments)) {
		return true
	}
	return anyLeaf(gjson.ParseBytes(s.Arguments), func(leaf gjson.Result) bool {
		return !slices.Contains(s.Lines, leaf.String()) && r.sees(leaf.String())
	})
}

func anyLeaf(value gjson.Result, holds func(gjson.Result) bool) (found bool) {
	if value.Type != gjson.JSON {
		return holds(value)
	}
	value.ForEach(func(_, member gjson.Result) bool {
		found = anyLeaf(member, holds)
		return !found
	})
	return found
}

// covers reports whether the glob names the intent's file or a directory above
// it. To allow a file, it must match where the file really is, letter for letter.
func (g PathGlob) covers(it *intent.Intent, m intent.Machine, toAllow bool) bool {
	if it.Path == "" {
		return false
	}
	for _, pattern := range g.anchored(m) {
		pattern = strings.TrimSuffix(pattern, "/") + "{,/**}"
		folded := func(name string) bool {
			return name != "" && doublestar.MatchUnvalidated(foldPath(pattern), foldPath(name))
		}
		if doublestar.MatchUnvalidated(pattern, it.Path) || !toAllow && (folded(it.Path) || folded(it.Link)) {
			return true
		}
	}
	return false
}

// foldPath ignores what some disks do: letter case, and how an accent is composed.
func foldPath(name string) string { return norm.NFC.String(strings.ToLower(name)) }

var globQuoter = strings.NewReplacer("*", `\*`, "?", `\?`, "[", `\[`, "]", `\]`, "{", `\{`, "}", `\}`)

// anchored spells the glob as absolute patterns, with and without links followed.
func (g PathGlob) anchored(m intent.Machine) (patterns []string) {
	glob, bases := string(g), m.Roots
	switch {
	case glob == "~" || strings.HasPrefix(glob, "~/"):
		glob, bases = "."+glob[1:], []string{m.Home}
	case path.IsAbs(glob) || len(glob) > 1 && glob[1] == ':':
		bases = []string{""}
	case strings.HasPrefix(glob, "**"):
		return []string{glob}
	case !strings.Contains(strings.TrimSuffix(glob, "/"), "/") && glob != ".":
		return []string{"**/" + glob}
	case len(bases) == 0:
		bases = []string{m.WorkDir}
	}
	fixed, rest := doublestar.SplitPattern(glob)
	for _, base := range bases {
		dir := filepath.Join(base, fixed)
		patterns = append(patterns, path.Join(globQuoter.Replace(filepath.ToSlash(dir)), rest))
		if linked, err := filepath.EvalSymlinks(dir); err == nil && linked != dir {
			patterns = append(patterns, path.Join(globQuoter.Replace(filepath.ToSlash(linked)), rest))
		}
	}
	return patterns
}
