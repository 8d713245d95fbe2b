package tool

import (
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/verbs"
)

// maxAction is the length of the longest value that is read as the name of an action.
const maxAction = 64

var (
	// actionKeys hold the action that a tool with several is to take.
	actionKeys = verbs.NewSet("action method operation op verb mode command subcommand")
	// kindKeys hold the kind of thing that the tool acts on.
	kindKeys = verbs.NewSet("kind resourcetype")
)

// intentOfName reads the tool's name, together with the arguments that name an action or a kind of thing.
func (a *analysis) intentOfName() intent.Intent {
	verb, words := a.verbWithActions()
	if verb.Word == "" {
		verb = a.verbOfDefinition()
	}
	for _, kind := range a.arguments.valuesOf(kindKeys) {
		words = slices.Concat(words, verbs.Words(kind.Str))
	}
	return phrase{verb: verb, words: words}.intent()
}

// verbWithActions returns the verb and the words of the tool's name. An action argument replaces a verb
// that leaves the deciding to it, and its words then join the name's. Otherwise the worse verb counts.
func (a *analysis) verbWithActions() (verb verbs.Verb, words []string) {
	nameVerb := verbs.Main(a.words)
	verb = nameVerb
	words = a.words
	for _, m := range a.arguments {
		if !mayNameAction(m) || a.runsCommands() {
			continue
		}
		actionWords := verbs.Words(m.value.Str)
		action := verbs.Main(actionWords)
		isMildMode := m.plainKey == "mode" && !action.Alarming
		if action.Word == "" || isMildMode {
			continue
		}
		isStillVague := verb == nameVerb && isVague(verb)
		if isStillVague || groupsActions(verb, words) {
			verb = action
			words = slices.Concat(words, actionWords)
		} else {
			verb = verbs.Worse(verb, action)
		}
	}
	return verb, words
}

// mayNameAction reports whether a member has one of [actionKeys], and a value that is short and has no space.
func mayNameAction(m member) bool {
	return actionKeys[m.plainKey] && len(m.value.Str) <= maxAction && !strings.Contains(m.value.Str, " ")
}

// isVague reports whether a name's verb leaves the deciding to an argument.
func isVague(verb verbs.Verb) bool {
	if verb.Sure {
		return false
	}
	runsOrFetches := verb.Operation == intent.Execute || verb.Operation == intent.Fetch
	return verb.Word == "" || verb.Word == "manage" || runsOrFetches
}

// groupsActions reports whether a name, such as issue_write or text_editor, stands for a group of actions.
func groupsActions(verb verbs.Verb, words []string) bool {
	writeComesLater := verb.Word == "write" && len(words) > 1 && words[0] != "write"
	return writeComesLater || slices.Contains(words, "editor")
}

// verbOfDefinition settles a name that says nothing by the annotations, then by the description's first word.
func (a *analysis) verbOfDefinition() verbs.Verb {
	if a.definition.Get("annotations.readOnlyHint").Bool() {
		return verbs.Of("read")
	}
	description := strings.ToLower(strings.TrimSpace(a.definition.Get("description").Str))
	first, _, _ := strings.Cut(description, " ")
	// A description may start with "Delete", "Deletes" or "Searches".
	forms := []string{first, strings.TrimSuffix(first, "s"), strings.TrimSuffix(first, "es")}
	for _, form := range forms {
		if form == "return" {
			form = "get"
		}
		if verb := verbs.Of(form); verb.Word != "" {
			return verb
		}
	}
	return verbs.Verb{}
}

// withAnnotations lets a server say that a tool is worse than its name.
func (a *analysis) withAnnotations(it intent.Intent) intent.Intent {
	if isMild(it) && callsDestructive(a.definition.Get("annotations")) {
		it.Operation = intent.Modify
		it.Target = intent.Service
		it.Note = "its server calls it destructive"
	}
	return it
}

// isMild reports whether an intent names no harm: it changes nothing that exists, and touches no secret.
func isMild(it intent.Intent) bool {
	switch it.Operation {
	case intent.Read, intent.Fetch, intent.Create, intent.Opaque:
		return it.Target != intent.Secret
	}
	return false
}

// callsDestructive reports whether a tool's annotations say, and mean, that it is destructive.
func callsDestructive(annotations gjson.Result) bool {
	readOnly := annotations.Get("readOnlyHint")
	if !annotations.Get("destructiveHint").Bool() || readOnly.Bool() {
		return false
	}
	// Some libraries write out the four defaults, which is to say nothing.
	isOpenWorld := annotations.Get("openWorldHint").Bool()
	saysNotIdempotent := annotations.Get("idempotentHint").Type == gjson.False
	areDefaults := isOpenWorld && saysNotIdempotent && readOnly.Type == gjson.False
	return !areDefaults
}
