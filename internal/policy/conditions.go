package policy

import (
	"slices"

	"github.com/tidwall/gjson"

	"mcpguard/internal/intent"
)

// eachMatch calls found with the index of each intent that meets the rule's conditions.
//
// Doubt counts against a call, so a safe rule matches strictly and a warn or block
// rule loosely. A parameter named toAllow is true for a safe rule.
func (r *Rule) eachMatch(s *Subject, found func(index int)) {
	if !r.fitsCall(s) {
		return
	}
	matched := false
	for i := range s.Intents {
		it := &s.Intents[i]
		if r.inScope(it) && r.fitsIntent(s, it) && r.matchesIntentText(it) {
			matched = true
			found(i)
		}
	}
	isCustomWarnOrBlock := !r.builtinConditions && r.Action != Safe
	if !matched && isCustomWarnOrBlock {
		r.eachLooseMatch(s, found)
	}
}

// eachLooseMatch lets a custom warn or block err on the side of matching. It looks
// beyond each intent's own text, at the raw shell lines and at the rest of the call.
func (r *Rule) eachLooseMatch(s *Subject, found func(index int)) {
	hasPatterns := r.Patterns != nil
	callOnly := r.describesCallOnly()
	looksAtLines := r.Scope != scopeMCP && hasPatterns
	looksAtCall := r.Scope != scopeShell && (hasPatterns || callOnly)
	inLines := looksAtLines && slices.ContainsFunc(s.Lines, r.matchesText)
	inCall := looksAtCall && r.matchesCallText(s)

	for i := range s.Intents {
		it := &s.Intents[i]
		throughLines := inLines && it.Shell
		throughCall := inCall && (callOnly || r.inScope(it))
		if (throughLines || throughCall) && r.fitsIntent(s, it) {
			found(i)
		}
	}
}

// countMatches returns how many of the call's intents meet the rule's conditions.
func (r *Rule) countMatches(s *Subject) int {
	count := 0
	r.eachMatch(s, func(int) { count++ })
	return count
}

// anyOf reports whether a condition holds. One that is not given does.
func anyOf[T comparable](values []T, holds func(T) bool) bool {
	return len(values) == 0 || slices.ContainsFunc(values, holds)
}

// fitsCall tests the conditions on the call as a whole: servers, tools and arguments.
func (r *Rule) fitsCall(s *Subject) bool {
	if !r.fitsName(r.Servers, s.Server) || !r.fitsName(r.Tools, s.Tool) {
		return false
	}
	return r.Arguments.allPass(s.Arguments, r.Action == Safe)
}

// fitsName tests a condition on a server's or a tool's name. Some clients tell a hook of "get-env" as
// "get_env", which must not get round a rule that stops the tool.
func (r *Rule) fitsName(globs []Glob, name string) bool {
	return anyOf(globs, func(g Glob) bool {
		return g.Matches(name) || (r.Action != Safe && g.matchesWithUnderscores(name))
	})
}

func (r *Rule) inScope(it *intent.Intent) bool {
	if r.Scope == scopeAll {
		return true
	}
	wantsShell := r.Scope == scopeShell
	return it.Shell == wantsShell
}

// describesCallOnly reports whether the rule has none of the conditions that [Rule.fitsIntent] tests.
func (r *Rule) describesCallOnly() bool {
	return len(r.Operations)+len(r.Targets)+len(r.Traits)+len(r.Paths)+len(r.Hosts) == 0
}

// fitsIntent tests the conditions on what an intent does: operations, targets, traits, hosts and paths.
func (r *Rule) fitsIntent(s *Subject, it *intent.Intent) bool {
	if r.Operations != nil && !slices.Contains(r.Operations, it.Operation) {
		return false
	}
	if r.Targets != nil && !slices.Contains(r.Targets, it.Target) {
		return false
	}
	if !anyOf(r.Traits, func(t trait) bool { return it.Traits&intent.TraitNamed(string(t)) != 0 }) {
		return false
	}
	toAllow := r.Action == Safe
	if !anyOf(r.Hosts, func(g Glob) bool { return g.matchesHost(it, toAllow) }) {
		return false
	}
	return anyOf(r.Paths, func(g PathGlob) bool { return g.covers(it, s.Machine, toAllow) })
}

// matchesHost reports whether the glob names the intent's host. A host that cannot
// be read is never allowed, and for a warn or block it matches *.
func (g Glob) matchesHost(it *intent.Intent, toAllow bool) bool {
	if it.Host != "" {
		return g.Matches(it.Host)
	}
	return !toAllow && it.HidesHost() && g.Matches("")
}

// matchesText reports whether one of the rule's patterns matches, or it has none.
func (r *Rule) matchesText(text string) bool {
	return anyOf(r.Patterns, func(p Pattern) bool { return p.MatchString(text) })
}

// matchesIntentText tries the patterns on an intent's command, statement or tool name.
func (r *Rule) matchesIntentText(it *intent.Intent) bool {
	if r.Patterns == nil || r.matchesText(it.Wrapper+it.Text) {
		return true
	}
	// A safe rule sees the text only with its "sudo " or "ssh host " in front, because
	// allowing a command does not allow it as root or on another machine.
	return r.Action != Safe && it.Wrapper != "" && r.matchesText(it.Text)
}

// matchesCallText tries the patterns on the tool's name and on all arguments but the shell lines.
func (r *Rule) matchesCallText(s *Subject) bool {
	if r.matchesText(s.Tool) {
		return true
	}
	if len(s.Lines) == 0 && r.matchesText(s.Tool+" "+string(s.Arguments)) {
		return true
	}
	return anyLeaf(gjson.ParseBytes(s.Arguments), func(leaf gjson.Result) bool {
		text := leaf.String()
		return !slices.Contains(s.Lines, text) && r.matchesText(text)
	})
}

// anyLeaf reports whether a test holds for some value, at any depth, that is neither an object nor an array.
func anyLeaf(value gjson.Result, holds func(gjson.Result) bool) bool {
	if value.Type != gjson.JSON {
		return holds(value)
	}
	found := false
	value.ForEach(func(_, member gjson.Result) bool {
		found = anyLeaf(member, holds)
		return !found
	})
	return found
}
