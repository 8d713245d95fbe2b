// Package tool takes a call to any tool apart into intents: by the tool's name and
// definition, and by the role that each argument plays.
package tool

import (
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/verbs"
)

// An analysis is one call being taken apart.
type analysis struct {
	intent.Analysis
	name       string
	words      []string
	definition gjson.Result
	top        members // the arguments
	site       intent.Site
	budget     intent.Budget

	own intent.Intent // what the name says
	// explained says that the arguments tell all that the tool does.
	explained bool
	leaks     bool // a secret was read
}

// Analyze returns what a call does. It takes time in proportion to the call's
// size, up to a limit; what it could not read by then is an unreadable intent.
func Analyze(call intent.Call) intent.Analysis {
	a := &analysis{
		name: call.Tool, words: nameWords(call.Tool), site: intent.NewSite(call.Machine),
		definition: gjson.ParseBytes(call.Definition),
	}
	a.site.Files = &a.Files
	a.top = a.membersOf(gjson.ParseBytes(call.Arguments))
	a.own = a.fromName()
	if a.asGit() {
		a.own.Operation, a.explained = intent.Read, true
	}
	a.object(a.top, a.definition.Get("inputSchema"), 0)
	if !a.explained {
		a.add(a.withAnnotations(a.own))
	}
	dryRun := a.isDryRun()
	for i := range a.Intents {
		it := &a.Intents[i]
		if a.leaks && !it.Shell && it.Operation != intent.Read && it.Operation != intent.Delete && it.Leaves() {
			it.Traits |= intent.Leaking
		}
		if dryRun && !it.Shell && it.Traits&intent.Leaking == 0 && it.Target != intent.Metadata {
			it.Operation, it.Traits = intent.Read, 0
		}
	}
	if a.budget.Exhausted != "" || len(a.Intents) == 0 {
		a.add(intent.Unclear("", a.budget.Exhausted))
	}
	return a.Analysis
}

// nameWords leaves out the server that a client may have put in front: mcp__files__read.
func nameWords(name string) []string {
	if parts := strings.SplitN(name, "__", 3); len(parts) == 3 && parts[0] == "mcp" {
		name = parts[2]
	}
	words := verbs.Words(name)
	if at := slices.Index(words, "request"); at > 0 && (words[at-1] == "pull" || words[at-1] == "merge") {
		words = slices.Replace(words, at-1, at+1, "pr") // a noun, made of two verbs
	}
	return words
}

func (a *analysis) add(found ...intent.Intent) {
	for _, it := range found {
		if it.Text == "" {
			it.Text = a.name
		}
		a.leaks = a.leaks || !it.Shell && it.Operation == intent.Read && it.Target == intent.Secret && it.Path != ""
		if !slices.Contains(a.Intents[max(len(a.Intents)-32, 0):], it) {
			a.Intents = append(a.Intents, it)
		}
	}
}

var dryRunKeys = verbs.NewSet("dryrun")

// isDryRun believes the flag only if the tool declares it, as a server ignores others.
func (a *analysis) isDryRun() bool {
	return len(a.top.under(dryRunKeys)) == 1 && slices.ContainsFunc(a.top, func(m member) bool {
		return dryRunKeys[m.plain] && m.value.Type == gjson.True && a.definition.Get("inputSchema.properties."+m.key).Exists()
	})
}
