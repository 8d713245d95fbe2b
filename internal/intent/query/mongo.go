package query

import (
	"regexp"
	"slices"
	"strings"
	"sync"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/verbs"
)

// mongoCall matches the ways to name a method, each with a group for the name.
// It matches strings too, so that what is inside them is passed over.
var mongoCall = sync.OnceValue(func() *regexp.Regexp {
	const (
		writingStage = `["']?\$(out|merge)["']?\s*:`                 // $out:
		byIndex      = `\[["'](\w+)["']\]\s*\(`                      // ["drop"](
		anyString    = `"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'`         // "…" or '…'
		byCommand    = `(?:run|admin)Command\s*\(\s*\{\s*["']?(\w+)` // runCommand({drop
		byDot        = `\.\s*(\w+)\s*\(`                             // .drop(
		emptyFilter  = `(\s*(?:\{\s*\}\s*)?[,)])?`                   // no first argument, or {}
	)
	forms := []string{writingStage, byIndex, anyString, byCommand, byDot + emptyFilter}
	return regexp.MustCompile(strings.Join(forms, "|"))
})

// emptyFilterGroup is the last group of [mongoCall]. Those before it hold the method's name.
const emptyFilterGroup = 5

// mongoChanges are words that make a change of a method, whatever its verb says.
var mongoChanges = verbs.NewSet("save bulk out merge shard compact repair step reconfig initiate eval")

// Mongo returns the intents of a text for the MongoDB shell, by its methods' verbs.
// If none of them changes anything, the text is one read.
func Mongo(text string, budget *intent.Budget) (found []intent.Intent) {
	if !budget.Spend(len(text) / regexpBytesPerStep) {
		return nil
	}
	for _, match := range mongoCall().FindAllStringSubmatch(text, -1) {
		// At most one of these groups has matched.
		method := strings.Join(match[1:emptyFilterGroup], "")
		unfiltered := match[emptyFilterGroup] != ""
		it, changes := mongoMethod(method, unfiltered)
		it.Text = text
		if changes && !slices.Contains(found, it) {
			found = append(found, it)
		}
	}
	if found == nil {
		return []intent.Intent{{Operation: intent.Read, Target: intent.Database, Text: text}}
	}
	return found
}

// mongoMethod returns the intent of calling a method, and reports whether that does more than read.
func mongoMethod(method string, unfiltered bool) (it intent.Intent, changes bool) {
	words := verbs.Words(method)
	verb := verbs.Main(words)
	it = intent.Intent{Operation: verb.Operation, Target: intent.Database}
	deletes := verb.Operation == intent.Delete
	modifies := verb.Operation == intent.Modify
	switch {
	case method == "dropDatabase":
		it.Traits = losesDatabase
	case deletes && words[0] == "drop", deletes && unfiltered, modifies && unfiltered:
		it.Traits = losesData
	case mongoChanges.HasAny(words):
		it.Operation = intent.Modify
	case method == "push" || method == "replace":
		// These are JavaScript's own, for arrays and strings.
		return intent.Intent{}, false
	case !verb.Sure || verb.Operation == intent.Read:
		return intent.Intent{}, false
	}
	return it, true
}
