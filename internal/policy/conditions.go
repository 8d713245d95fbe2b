package policy

import (
	"cmp"
	"path"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/alike"
	"mcpguard/internal/scan"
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
	terms := len(r.Operations) + len(r.Targets) + len(r.Traits)
	return terms+len(r.Paths)+len(r.Hosts)+len(r.Commands)+len(r.Destinations) == 0
}

// fitsIntent tests the conditions on what an intent does, and where.
func (r *Rule) fitsIntent(s *Subject, it *intent.Intent) bool {
	if r.Operations != nil && !slices.Contains(r.Operations, it.Operation) {
		return false
	}
	if r.Targets != nil && !slices.Contains(r.Targets, it.Target) {
		return false
	}
	if !r.fitsTraits(it) || !r.fitsCommand(it) || !r.fitsDestination(it) {
		return false
	}
	toAllow := r.Action == Safe
	if !anyOf(r.Hosts, func(g Glob) bool { return g.matchesHost(it, toAllow) }) {
		return false
	}
	// These look at the disk, and so come last.
	return anyOf(r.Paths, func(g PathGlob) bool { return g.covers(it, s.Machine, toAllow) }) && r.fitsProject(s)
}

// fitsTraits wants an intent to have one of the rule's traits. But a safe rule for commands lists all the
// traits that an intent may have, so that to allow "git push" is not to allow a forced one. Only
// "undoable" need not be listed, since it makes nothing worse.
func (r *Rule) fitsTraits(it *intent.Intent) bool {
	var listed intent.Traits
	for _, name := range r.Traits {
		listed |= intent.TraitNamed(string(name))
	}
	isEasedPart := r.builtinConditions && r.Stances == nil
	if r.Action == Safe && r.Commands != nil && !isEasedPart {
		return it.Traits&^listed&^intent.Undoable == 0
	}
	return listed == 0 || it.Traits&listed != 0
}

// fitsCommand tests the commands. A warn or block also matches one that runs under a wrapper such as
// sudo, or that has further flags.
func (r *Rule) fitsCommand(it *intent.Intent) bool {
	if r.Commands == nil {
		return true
	}
	command := scan.Mask(it.Command)
	return slices.ContainsFunc(r.Commands, func(g Glob) bool {
		if r.Action == Safe {
			return alike.IsKnown(command) && g.Matches(command)
		}
		return ("{,* }" + g + "{, *}").Matches(command)
	})
}

// noDestination is the destination of an intent that names none, and so goes wherever its program usually does.
const noDestination = "default"

// destinationOf returns an intent's destination as a rule spells it.
func destinationOf(it *intent.Intent) string {
	switch {
	case it.Destination != "" || it.Path == "" || isGitsOwnWork(it):
	case it.Target == intent.Home:
		return alike.Setting("in", path.Dir(it.Path))
	default:
		return "files"
	}
	return cmp.Or(scan.Mask(it.Destination), noDestination)
}

// isGitsOwnWork reports whether an intent's path is only the folder that git runs in.
func isGitsOwnWork(it *intent.Intent) bool {
	return it.Target == intent.History && strings.Contains(it.Command, "git ")
}

// fitsDestination tests the destinations. One that cannot be read is never allowed, and meets any warn
// or block. For those it is also enough that a part of the destination matches.
func (r *Rule) fitsDestination(it *intent.Intent) bool {
	if r.Destinations == nil {
		return true
	}
	destination := destinationOf(it)
	if !alike.IsKnown(destination) {
		return r.Action != Safe
	}
	if r.Action != Safe && strings.HasPrefix(destination, "$") {
		return true
	}
	return slices.ContainsFunc(r.Destinations, func(g Glob) bool {
		return g.Matches(destination) || (r.Action != Safe && ("{,* }" + g + "{, *}").Matches(destination))
	})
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
