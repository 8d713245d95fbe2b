package tool

import (
	"slices"
	"strings"

	"mcpguard/internal/intent"
)

// This file has what is known of a tool only because it is one of the client's own.

// bookkeeping is all that a tool does which keeps a plan, asks a question or starts another agent.
// What that agent does comes as calls of its own.
func bookkeeping(name string) intent.Analysis {
	return intent.Analysis{Intents: []intent.Intent{{Operation: intent.Opaque, Target: intent.Client, Text: name}}}
}

func (a *analysis) isBuiltIn() bool { return a.site.ToolKind != intent.ServerTool }

// splitGluedVerb parts the verb from a name such as "webfetch", as some clients spell their tools.
func splitGluedVerb(words []string) []string {
	if len(words) != 1 {
		return words
	}
	for _, verb := range []string{"fetch", "search"} {
		if noun, found := strings.CutSuffix(words[0], verb); found && noun != "" {
			return []string{noun, verb}
		}
	}
	return words
}

// applyBuiltIn is for a client's own tool whose arguments have been read, and have not told all that it does.
func (a *analysis) applyBuiltIn() {
	namesPlace := slices.ContainsFunc(a.Intents, hasPlace)
	switch {
	case a.nameHas("grep") || a.nameHas("glob"):
		a.addProjectSearch()
	case namesPlace && a.nameSays(intent.Read):
		// There is no service behind the tool, so it reads what it names and no more.
		a.explained = a.byName.Target != intent.Secret
	case !namesPlace && a.nameSays(intent.Opaque) && !a.arguments.has(codeKeys):
		// Nothing points outside the client. Clients add such tools every month.
		a.byName.Target = intent.Client
	}
}

// addProjectSearch adds the read of the folder that a search starts in if it names none.
func (a *analysis) addProjectSearch() {
	dir := "."
	if named := a.arguments.valuesOf(workDirKeys); len(named) > 0 {
		dir = named[0].Str
	}
	a.add(a.site.Look(dir))
	a.explained = true
}

func hasPlace(it intent.Intent) bool { return it.Path != "" || it.Host != "" }
