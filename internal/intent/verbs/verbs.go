// Package verbs reads the names of tools and subcommands.
package verbs

import (
	_ "embed"
	"slices"
	"strings"
	"sync"
	"unicode"

	"mcpguard/internal/intent"
)

//go:embed verbs.txt
var table string

// A Verb is a word that says what is done.
type Verb struct {
	Word      string
	Operation intent.Operation
	leads     bool // it beats other hints
	Sure      bool // it is seldom a noun
	Alarming  bool // it is enough to hold a program that nothing else is known of
}

var known = sync.OnceValue(func() map[string]Verb {
	verbs := map[string]Verb{}
	for _, row := range intent.Rows(table) {
		for _, word := range row[2:] {
			verbs[word] = Verb{word, intent.Operation(row[1]), row[0] == "lead", row[0] == "verb" || row[0] == "alarm", row[0] == "alarm"}
		}
	}
	return verbs
})

// Words splits a name in any naming style into lower-case words.
func Words(name string) (words []string) {
	letters := []rune(name[:min(len(name), 256)])
	start := 0
	for i := 0; i <= len(letters); i++ {
		boundary := i == len(letters) || !unicode.IsLetter(letters[i])
		hump := !boundary && i > start && unicode.IsUpper(letters[i]) &&
			(unicode.IsLower(letters[i-1]) || i+1 < len(letters) && unicode.IsLower(letters[i+1]))
		if (boundary || hump) && i > start {
			words = append(words, strings.ToLower(string(letters[start:i])))
		}
		if boundary {
			start = i + 1
		} else if hump {
			start = i
		}
	}
	return words
}

// Of looks a word up. The zero Verb says that it is none.
func Of(word string) Verb { return known()[word] }

// byHarm orders operations from the mildest.
var byHarm = []intent.Operation{"", intent.Execute, intent.Read, intent.Fetch, intent.Create, intent.Install,
	intent.Modify, intent.Admin, intent.Send, intent.Spend, intent.Delete}

// Worse returns the verb that can do more harm.
func Worse(a, b Verb) Verb {
	if slices.Index(byHarm, b.Operation) > slices.Index(byHarm, a.Operation) {
		return b
	}
	return a
}

// Main finds the verb that a name turns on: the first sure one, as what follows is
// its object. "And" starts another, and so does a closing "delete".
func Main(words []string) (main Verb) {
	var hint Verb
	fresh := true
	for i, word := range words {
		verb := Of(word)
		// "check refund status" asks; "search replace" and "check out" do not.
		verb.Sure = verb.Sure || i == 0 && len(words) > 2 && (verb.leads || word == "check") && !twoPart[words[1]]
		switch {
		case word == "and" || word == "or" || word == "then":
			fresh = true
		case verb.Sure && (fresh || i == len(words)-1 && verb.Alarming && verb.Operation == intent.Delete):
			main, fresh = Worse(main, verb), false
		case verb.Word != "" && hint.yieldsTo(verb, i == len(words)-1):
			hint = verb
		}
	}
	if main.Word == "" {
		return hint
	}
	return main
}

var (
	// "order status" asks, and "post status" tells.
	states    = NewSet("status history info details detail stats statistics output result results logs")
	twoPart   = NewSet("in out replace")
	mereNouns = NewSet("order email mail message comment call trade release sms payout sync backup import build run deploy charge bash shell terminal command")
)

func (v Verb) yieldsTo(later Verb, last bool) bool {
	switch {
	case v.Word == "":
		return true
	case v.Operation == intent.Execute && (!mereNouns[v.Word] || !states[later.Word]):
		return later.Operation != intent.Read
	}
	return later.leads && (mereNouns[v.Word] || v.Word == "post" || v.Operation == intent.Create) || last && states[later.Word] && mereNouns[v.Word]
}

// A Set is a group of words.
type Set map[string]bool

// NewSet takes words with spaces between.
func NewSet(words string) Set {
	set := Set{}
	for word := range strings.FieldsSeq(words) {
		set[word] = true
	}
	return set
}

// Has reports whether the word, or its singular, is in the set.
func (s Set) Has(word string) bool { return s[word] || s[strings.TrimSuffix(word, "s")] }

// HasAny reports whether one of the words is in the set.
func (s Set) HasAny(words []string) bool { return slices.ContainsFunc(words, s.Has) }

var (
	secretNouns  = NewSet("secret password passwd passphrase credential creds token apikey")
	keyKinds     = NewSet("api access secret private account master signing encryption")
	secretSuffix = NewSet("value data string")
)

// NamesSecret reports whether words such as GITHUB_TOKEN or "get secret value" end in a secret.
func NamesSecret(words []string) bool {
	if n := len(words); n > 1 && secretSuffix[words[n-1]] {
		words = words[:n-1]
	}
	n := len(words)
	return n > 0 && (secretNouns.Has(words[n-1]) && words[n-1] != "tokens" || n > 1 && strings.HasPrefix(words[n-1], "key") && keyKinds[words[n-2]])
}
