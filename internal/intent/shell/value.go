package shell

import (
	"strings"

	"mcpguard/internal/intent"
)

const (
	// hole stands in a value's text for what is known only at run time.
	hole = intent.Hole
	// shownHole is how a hole is spelt in an intent, which people read.
	shownHole = "…"

	// untrusted are the taints that make a text dangerous to run, whatever is known of it.
	untrusted = intent.Downloaded | intent.Obfuscated
)

// A value is a word or a stream: what is known of its text, and where it came from.
type value struct {
	// text has a hole for each part that is not known.
	text string
	// taint holds any of Downloaded, Obfuscated and Leaking.
	taint intent.Traits
	// file is set if the text is the unread content of that file.
	file string
	// listing says that the text is globs, one a line, for the names that a search would print.
	listing bool
	// hasSecretVar says that the text holds a variable that is named like a secret.
	hasSecretVar bool
	// absent marks the input of a command that has no pipe or redirection.
	absent bool
	// spelling is how the word was written. It is set for a word with a hole, and for a PowerShell expression.
	spelling string
}

var (
	// unknown is a value of which nothing is known.
	unknown = value{text: hole}
	// noInput is the standard input of a command that is given none.
	noInput = value{text: hole, absent: true}
)

// known reports whether all of the text is known.
func (v value) known() bool {
	return !strings.Contains(v.text, hole)
}

// isUnreadFile reports whether all that is known of the value is that it is a file's content.
func (v value) isUnreadFile() bool {
	return v.file != "" && v.text == hole
}

// withText returns a value that is made from v. It keeps the taint and hasSecretVar, and nothing else.
func (v value) withText(text string) value {
	return value{text: text, taint: v.taint, hasSecretVar: v.hasSecretVar}
}

// concat joins values into one that has the taints of them all. A single value is returned as it is, so it also
// keeps its file, its spelling and whether it is absent.
func concat(separator string, values ...value) value {
	if len(values) == 1 {
		return values[0]
	}
	var joined value
	texts := make([]string, len(values))
	for i, v := range values {
		texts[i] = v.text
		joined.taint |= v.taint
		joined.hasSecretVar = joined.hasSecretVar || v.hasSecretVar
		joined.listing = joined.listing || v.listing
	}
	joined.text = strings.Join(texts, separator)
	return joined
}

// literals returns a value without taint for each text.
func literals(texts []string) []value {
	values := make([]value, len(texts))
	for i, text := range texts {
		values[i].text = text
	}
	return values
}

// firstOrEmpty returns the first of the values, or the empty value if there is none.
func firstOrEmpty(values []value) value {
	if len(values) == 0 {
		return value{}
	}
	return values[0]
}

// spell writes a word so that a shell would read it as one word.
func spell(word value) string {
	if word.spelling != "" {
		return word.spelling
	}
	needsQuotes := word.text == "" || strings.ContainsAny(word.text, " \t\n'\"|&;<>()`")
	if !needsQuotes {
		return word.text
	}
	return "'" + strings.ReplaceAll(word.text, "'", `'\''`) + "'"
}

// textAfter returns what follows the first separator in a text, or the whole text if it has none.
func textAfter(text string, separator byte) string {
	return text[strings.IndexByte(text, separator)+1:]
}

// atMost returns the first items of a list, up to a limit.
func atMost[T any](items []T, limit int) []T {
	return items[:min(len(items), limit)]
}
