// Package verbs reads the names of tools and subcommands, to say what they do.
//
// Start with [Main], which finds the verb among the [Words] of a name. The verbs are
// listed in verbs.txt.
package verbs

import (
	_ "embed"
	"slices"
	"sync"

	"mcpguard/internal/intent"
)

//go:embed verbs.txt
var verbsText string

// A Verb is a word that says what is done. One that is not Sure is called a hint.
type Verb struct {
	Word      string
	Operation intent.Operation
	leads     bool // it beats other hints
	Sure      bool // it is seldom a noun
	Alarming  bool // it is enough to hold a program that nothing else is known of
}

// knownVerbs holds the verbs of verbs.txt, by their word. A word's last line decides.
var knownVerbs = sync.OnceValue(func() map[string]Verb {
	verbs := map[string]Verb{}
	for _, row := range intent.Rows(verbsText) {
		strength := row[0]
		operation := intent.Operation(row[1])
		for _, word := range row[2:] {
			verbs[word] = Verb{
				Word:      word,
				Operation: operation,
				leads:     strength == "lead",
				Sure:      strength == "verb" || strength == "alarm",
				Alarming:  strength == "alarm",
			}
		}
	}
	return verbs
})

// Of looks a word up. It returns the zero Verb for a word that is no verb.
func Of(word string) Verb {
	return knownVerbs()[word]
}

// byHarm orders operations from the mildest.
var byHarm = []intent.Operation{
	"", intent.Execute, intent.Read, intent.Fetch, intent.Create, intent.Install,
	intent.Modify, intent.Admin, intent.Send, intent.Spend, intent.Delete,
}

// Worse returns the verb that can do more harm, or the first if they are alike.
func Worse(a, b Verb) Verb {
	if slices.Index(byHarm, b.Operation) > slices.Index(byHarm, a.Operation) {
		return b
	}
	return a
}

// Main finds the verb that says what a name does: the first sure one, as what follows is
// its object. "And", "or" and "then" start another verb, and so does a closing "delete";
// the worst of them counts. A name with no sure verb gets its best hint, or the zero Verb.
func Main(words []string) Verb {
	var worst, hint Verb
	expectsVerb := true
	for i, word := range words {
		if word == "and" || word == "or" || word == "then" {
			expectsVerb = true
			continue
		}
		verb := Of(word)
		if i == 0 && opensQuestion(verb, words) {
			verb.Sure = true
		}
		isLast := i == len(words)-1
		isClosingDelete := isLast && verb.Alarming && verb.Operation == intent.Delete
		inVerbsPlace := expectsVerb || isClosingDelete
		if verb.Sure && inVerbsPlace {
			worst = Worse(worst, verb)
			expectsVerb = false
		} else if verb.Word != "" && hint.yieldsTo(verb, isLast) {
			hint = verb
		}
	}
	if worst.Word == "" {
		return hint
	}
	return worst
}

// secondHalves make another verb of the word before them, as in "check out" and "search replace".
var secondHalves = NewSet("in out replace")

// opensQuestion reports whether a name's first word, though only a hint, is surely its verb.
// "Check refund status" asks about a refund, and does not make one.
func opensQuestion(first Verb, words []string) bool {
	asks := first.leads || first.Word == "check"
	return asks && len(words) > 2 && !secondHalves[words[1]]
}

var (
	// nounHints are the hints that are often a name's subject and not its verb.
	nounHints = NewSet(`order email mail message comment call trade release sms payout sync backup import build run
		deploy charge bash shell terminal command`)
	// stateWords make a question of one of nounHints: "order status" asks, but "post status" tells.
	stateWords = NewSet("status history info details detail stats statistics output result results logs")
)

// yieldsTo reports whether a hint gives way to a later one in the same name.
func (v Verb) yieldsTo(later Verb, laterIsLast bool) bool {
	if v.Word == "" {
		return true
	}
	asksForState := nounHints[v.Word] && stateWords[later.Word]
	// "Run" says little, so what is run says more, unless it seems only to read.
	if v.Operation == intent.Execute && !asksForState {
		return later.Operation != intent.Read
	}
	if asksForState && laterIsLast {
		return true
	}
	// In "email search", the first word is what is searched.
	mayBeNoun := nounHints[v.Word] || v.Word == "post" || v.Operation == intent.Create
	return later.leads && mayBeNoun
}
