package tool

import (
	"slices"

	"mcpguard/internal/intent"
)

// This file has what is known of a tool only because it is one of the client's own.

// bookkeeping is all that a tool does which keeps a plan, asks a question or starts another agent.
// What that agent does comes as calls of its own.
func bookkeeping(name string) intent.Analysis {
	return intent.Analysis{Intents: []intent.Intent{{Operation: intent.Opaque, Target: intent.Client, Text: name}}}
}

// searchesProject reports whether the call is a client's own search that names no folder, and so
// reads the one that the client works in.
func (a *analysis) searchesProject() bool {
	isSearch := a.nameHas("grep") || a.nameHas("glob")
	return a.site.ToolKind != intent.ServerTool && isSearch && !a.explained
}

// addProjectSearch adds the read of the folder that a search starts in.
func (a *analysis) addProjectSearch() {
	dir := "."
	if named := a.arguments.valuesOf(workDirKeys); len(named) > 0 {
		dir = named[0].Str
	}
	a.add(a.site.Look(dir))
	a.explained = true
}

// staysInClient reports whether the call is to a client's own tool in whose name and arguments
// nothing points outside the client. Clients add such tools every month.
func (a *analysis) staysInClient() bool {
	hasNoVerb := a.byName.Operation == intent.Opaque
	return a.site.ToolKind != intent.ServerTool && hasNoVerb && !slices.ContainsFunc(a.Intents, hasPlace)
}

func hasPlace(it intent.Intent) bool { return it.Path != "" || it.Host != "" }
