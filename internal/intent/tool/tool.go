// Package tool takes a call to any tool apart into intents: by the tool's name and
// definition, and by the role that each argument plays.
//
// Start with [Analyze].
//
//   - name.go finds the verb in the tool's name or definition, and phrase.go says what it
//     means beside the name's other words. git.go reads the tools that stand for git commands.
//   - arguments.go walks the arguments, and gives each string the first role that fits.
//   - The roles are in queries.go (SQL and the like), programs.go (source code), commands.go
//     (shell lines), addresses.go (URLs) and paths.go (files and patches).
//   - builtin.go adds what is known of a client's own tools.
//   - alike.go gives each intent the command and the destination by which calls are alike.
//
// A method named as… tries one role. If that fits, it adds the intents and returns true.
package tool

import (
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/verbs"
)

// repeatWindow is how many of the latest intents a new one is compared with, to drop a repeat.
const repeatWindow = 32

// An analysis is one call being taken apart.
type analysis struct {
	intent.Analysis // the result so far

	name       string
	words      []string // of the name
	definition gjson.Result
	arguments  members // those at the top level
	site       intent.Site
	budget     intent.Budget

	// byName is what the tool's name says that it does.
	byName intent.Intent
	// explained says that the arguments tell all that the tool does, so that byName is left out.
	explained bool
	// readsSecret says that the tool itself, and not a shell line in it, reads a secret file.
	readsSecret bool
	// runsElsewhere says that the tool runs a command on another machine or in a container.
	runsElsewhere bool
}

// Analyze returns what a call does. It takes time in proportion to the call's
// size, up to a limit; what it could not read by then is an unreadable intent.
func Analyze(call intent.Call) intent.Analysis {
	if call.ToolKind == intent.Bookkeeping {
		return bookkeeping(call.Tool)
	}
	a := &analysis{
		name:       call.Tool,
		words:      nameWords(call.Tool),
		definition: gjson.ParseBytes(call.Definition),
		site:       intent.NewSite(call.Machine),
	}
	if a.isBuiltIn() {
		a.words = splitGluedVerb(a.words)
	}
	a.site.Files = &a.Files
	a.arguments = a.membersOf(gjson.ParseBytes(call.Arguments))
	a.byName = a.intentOfName()
	if a.isGitTool() {
		a.addGitCommand()
		// The git command says what changes, so the paths among the arguments count as read.
		a.byName.Operation = intent.Read
		a.explained = true
	}

	a.visitObject(a.arguments, a.definition.Get("inputSchema"), 0)
	if a.isBuiltIn() && !a.explained {
		a.applyBuiltIn()
	}
	if !a.explained {
		a.add(a.withForce(a.withAnnotations(a.byName)))
	}
	if a.readsSecret {
		a.markLeaks()
	}
	if a.isDryRun() {
		a.applyDryRun()
	}
	if a.budget.Exhausted != "" || len(a.Intents) == 0 {
		a.add(intent.Unclear("", a.budget.Exhausted))
	}
	a.describeIntents()
	return a.Analysis
}

// nameWords splits a tool's name into words. It leaves out the server that a
// client may have put in front, as in mcp__files__read.
func nameWords(name string) []string {
	parts := strings.SplitN(name, "__", 3)
	if len(parts) == 3 && parts[0] == "mcp" {
		name = parts[2]
	}
	words := verbs.Words(name)

	// "Pull request" and "merge request" are nouns, but would be read as two verbs.
	request := slices.Index(words, "request")
	if request <= 0 {
		return words
	}
	before := words[request-1]
	if before == "pull" || before == "merge" {
		return slices.Replace(words, request-1, request+1, "pr")
	}
	return words
}

// nameHas reports whether a word is in the tool's name.
func (a *analysis) nameHas(word string) bool {
	return slices.Contains(a.words, word)
}

// nameSays reports whether the tool's name says that it does one of the operations.
func (a *analysis) nameSays(operations ...intent.Operation) bool {
	return slices.Contains(operations, a.byName.Operation)
}

// add adds intents, but not one that repeats a recent one. An intent without a text gets the tool's name.
func (a *analysis) add(found ...intent.Intent) {
	for _, it := range found {
		if it.Text == "" {
			it.Text = a.name
		}
		isSecretFile := it.Target == intent.Secret && it.Path != ""
		if isSecretFile && it.Operation == intent.Read && !it.Shell {
			a.readsSecret = true
		}
		recent := a.Intents[max(len(a.Intents)-repeatWindow, 0):]
		if !slices.Contains(recent, it) {
			a.Intents = append(a.Intents, it)
		}
	}
}

// markLeaks marks the intents that could carry a secret, which the tool has read, off the machine.
// It leaves those of a shell line alone, as the shell package follows a line's secrets itself.
func (a *analysis) markLeaks() {
	for i := range a.Intents {
		it := &a.Intents[i]
		carriesData := it.Operation != intent.Read && it.Operation != intent.Delete
		if !it.Shell && carriesData && it.Leaves() {
			it.Traits |= intent.Leaking
		}
	}
}

var forceKeys = verbs.NewSet("force")

// withForce marks a change that is told to go ahead whatever it overwrites.
func (a *analysis) withForce(it intent.Intent) intent.Intent {
	isForced := slices.ContainsFunc(a.arguments.valuesOf(forceKeys), gjson.Result.Bool)
	if isForced && it.Operation == intent.Modify && it.Target == intent.Service {
		it.Traits |= intent.Irreversible
	}
	return it
}

var dryRunKeys = verbs.NewSet("dryrun")

// isDryRun reports whether the call asks for a dry run. It believes the flag only if
// it is given once and the tool declares it, as a server ignores other arguments.
func (a *analysis) isDryRun() bool {
	if len(a.arguments.valuesOf(dryRunKeys)) != 1 {
		return false
	}
	for _, m := range a.arguments {
		if dryRunKeys[m.plainKey] && m.value.Type == gjson.True {
			return a.definition.Get("inputSchema.properties." + m.key).Exists()
		}
	}
	return false
}

// applyDryRun makes reads of the intents. A shell line, a leak and a metadata address stay as they are.
func (a *analysis) applyDryRun() {
	for i := range a.Intents {
		it := &a.Intents[i]
		leaks := it.Traits&intent.Leaking != 0
		if it.Shell || leaks || it.Target == intent.Metadata {
			continue
		}
		it.Operation = intent.Read
		it.Traits = 0
	}
}
