package shell

import (
	"slices"
	"strings"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/verbs"
)

// This file finds the alarming verbs in a program's name and flags, and in words that are glued together.

var (
	// gluedVerbs say the same whatever they are glued to, as in "lvremove" and "deleteall".
	gluedVerbs = strings.Fields("delete remove destroy purge erase uninstall shutdown reboot poweroff")
	// shortGluedVerbs are also parts of other words, and so count only beside one of gluedNouns.
	shortGluedVerbs = strings.Fields("del rm drop kill wipe prune nuke")
	gluedNouns      = verbs.NewSet(`all user group db database table schema dir file key cert part disk volume vol
		lv vg pv fs repo pkg package host node vm job queue bucket data log mod link route rule zone snap snapshot
		image container service task account cluster`)

	// alarmingFlags, without their dashes, say that a command deletes something, though they start with no such verb.
	alarmingFlags = verbs.NewSet("no-preserve-root accept-data-loss force-reset force-delete factory-reset")
	// flagVerbs are alarming as the first word of a flag. Others, such as "apply" and "reset", are everyday there.
	flagVerbs = verbs.NewSet(`delete del remove destroy purge wipe drop erase nuke truncate prune uninstall shred
		terminate unmerge depclean unregister deregister unpublish expunge
		shutdown reboot poweroff halt upload publish deploy`)
	// mildObjects make such a flag one that only tidies up a program's output, or gives a setting.
	mildObjects = verbs.NewSet(`comment orphan unused duplicate dupe empty blank whitespace space console debugger
		import background bg metadata prefix suffix line column col row trailing leading tag noise outlier header
		attribute variable redundant na last rate prob length after timeout delay interval url path dir pack
		cache caches temp tmp at to`)

	// showingWords plainly only list or show.
	showingWords = verbs.NewSet(`list ls show info status describe view get search query print statistic stat history
		whoami version help`)
	showingStarts = strings.Fields("list show get print dump")
	showingEnds   = strings.Fields("list info stat stats status")
	// listsToJoin only look like those.
	listsToJoin = strings.Fields("listen blacklist whitelist allowlist denylist blocklist unlist delist enlist")
	// databaseWords name what a task works on, when it is told to use force.
	databaseWords = verbs.NewSet("db database schema migrate migration initdb seed")
)

// gluedVerb returns the alarming verb in a word such as "deluser", or the zero Verb.
func gluedVerb(word string) verbs.Verb {
	for _, verb := range gluedVerbs {
		object, startsWith := strings.CutPrefix(word, verb)
		subject, endsWith := strings.CutSuffix(word, verb)
		// "Deleted" and "undelete" do no such thing.
		hasObject := startsWith && len(object) > len("rs")
		hasSubject := endsWith && subject != "" && subject != "un" && subject != "no"
		if hasObject || hasSubject {
			return verbs.Of(verb)
		}
	}
	for _, verb := range shortGluedVerbs {
		object, startsWith := strings.CutPrefix(word, verb)
		subject, endsWith := strings.CutSuffix(word, verb)
		if (startsWith && gluedNouns.Has(object)) || (endsWith && gluedNouns.Has(subject)) {
			return verbs.Of(verb)
		}
	}
	return verbs.Verb{}
}

// verbAmong is [verbs.Main], but also finds a verb that is glued to its object.
func verbAmong(words []string) verbs.Verb {
	verb := verbs.Main(words)
	if verb.Sure {
		return verb
	}
	for _, word := range words {
		if glued := gluedVerb(word); glued.Alarming {
			return glued
		}
	}
	if verb.Word == "" && slices.ContainsFunc(words, isShowingWord) {
		return verbs.Of("info")
	}
	return verb
}

// isShowingWord reports whether a word lists or shows, alone or glued to another as in "nodeinfo" and "listusers".
func isShowingWord(word string) bool {
	if showingWords.Has(word) {
		return true
	}
	if slices.Contains(listsToJoin, word) {
		return false
	}
	startsSo := slices.ContainsFunc(showingStarts, func(start string) bool { return strings.HasPrefix(word, start) })
	return startsSo || slices.ContainsFunc(showingEnds, func(end string) bool { return strings.HasSuffix(word, end) })
}

// nameVerb returns the verb in a program's name. A name that ends in a word such as "status" has that for its verb.
func nameVerb(name string) verbs.Verb {
	words := verbs.Words(name)
	if len(words) > 0 && isShowingWord(words[len(words)-1]) && !gluedVerb(words[len(words)-1]).Alarming {
		return verbs.Of("show")
	}
	return verbAmong(words)
}

// flagVerb returns the alarming verb of a flag that is not turned off by its value, or the zero Verb.
func flagVerb(f flag) verbs.Verb {
	name := strings.ToLower(strings.TrimLeft(f.name, "-"))
	if slices.Contains(offValues, f.text) || len(name) < len("rm") {
		return verbs.Verb{}
	}
	if f.name == "-rm" || alarmingFlags[name] || isPacmansRemoval(f.name) {
		return verbs.Of("delete")
	}
	words := verbs.Words(strings.TrimLeft(f.name, "-"))
	if len(words) > 1 && (words[0] == "force" || words[0] == "auto" || words[0] == "self") {
		words = words[1:]
	}
	switch {
	case len(words) == 0 || mildObjects.HasAny(words[1:]):
		return verbs.Verb{}
	case flagVerbs[words[0]]:
		return verbs.Of(words[0])
	case words[0] == "put" && (len(words) == 1 || words[1] == "file"):
		return verbs.Of("upload")
	}
	return gluedVerb(words[0])
}

// isPacmansRemoval reports whether a flag is spelt like pacman's -Rs and -Rns, which its many front ends share.
func isPacmansRemoval(name string) bool {
	letters, ok := strings.CutPrefix(name, "-R")
	return ok && strings.Contains(letters, "s") && strings.Trim(letters, "cdnsu") == ""
}

// forcesDatabase reports whether a task on a database is told to go ahead whatever that loses.
func (c *command) forcesDatabase(words []string) bool {
	return databaseWords.HasAny(words) && c.hasFlag("--force", "--fresh", "--reset", "--recreate")
}

// plainlyShows reports whether a command's subcommand lists or shows. A later word does so only if those
// before it are the names of groups.
func plainlyShows(operands []operand) bool {
	for i, o := range atMost(operands, maxLeadingOperands) {
		words := subcommandWords(o.text)
		verb := verbAmong(words)
		acts := verb.Sure && verb.Operation != intent.Read
		if o.maybeValue {
			return false
		}
		if i == 0 && slices.ContainsFunc(words, isShowingWord) && !acts {
			return true
		}
		if i > 0 && showingWords[o.text] {
			return true
		}
		// Such a word may be a verb that is not listed, as "reinstall" is.
		hasVerbsPrefix := strings.HasPrefix(o.text, "un") || verbs.Of(strings.TrimPrefix(o.text, "re")).Sure
		mayBeVerb := verb.Word != "" || hasVerbsPrefix
		if len(words) == 0 || (mayBeVerb && verb.Operation != intent.Read) {
			return false
		}
	}
	return false
}

// onlyHasShowingFlags reports whether a command has flags, and all of them list or show, or say how.
func (c *command) onlyHasShowingFlags() bool {
	shows := func(f flag) bool {
		words := verbs.Words(f.name)
		return len(words) > 0 && isShowingWord(words[0])
	}
	doesMore := func(f flag) bool { return !shows(f) && f.name != "--verbose" && f.name != "--json" }
	return slices.ContainsFunc(c.flags, shows) && !slices.ContainsFunc(c.flags, doesMore)
}
