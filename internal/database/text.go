package database

import (
	"strings"
	"time"
)

// TimeLayout has a fixed width, so that times sort as text.
const TimeLayout = "2006-01-02T15:04:05.000Z"

// Timestamp writes a time as an event holds it.
func Timestamp(t time.Time) string { return t.UTC().Format(TimeLayout) }

// Like turns a name, in which * matches any text, into a pattern for LIKE with \ as its escape.
var Like = strings.NewReplacer(`\`, `\\`, "%", `\%`, "_", `\_`, "*", "%").Replace

// Holding returns the LIKE pattern for JSON that holds a text, which spares decoding the JSON that
// does not. It is empty unless the text stands in JSON as it is.
func Holding(text string) string {
	if text == "" || strings.ContainsFunc(text, cannotMatchLiterally) {
		return ""
	}
	return "%" + Like(text) + "%"
}

// cannotMatchLiterally reports whether some JSON encoder escapes a character, or [Like] makes it a wildcard.
func cannotMatchLiterally(r rune) bool {
	isPrintableASCII := ' ' <= r && r <= '~'
	return !isPrintableASCII || strings.ContainsRune(`"\/<>&'*`, r)
}
