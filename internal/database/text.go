package database

import (
	"strings"
	"time"
)

// TimeLayout has a fixed width, so that times sort as text.
const TimeLayout = "2006-01-02T15:04:05.000Z"

// Timestamp is a time as an event holds it.
func Timestamp(t time.Time) string { return t.UTC().Format(TimeLayout) }

// Like turns a name, in which * matches any text, into a pattern for LIKE with \ as its escape.
var Like = strings.NewReplacer(`\`, `\\`, "%", `\%`, "_", `\_`, "*", "%").Replace

// Holding returns the pattern for JSON that holds a text, which spares decoding the rest.
// It is empty unless the text stands in JSON as it is.
func Holding(text string) string {
	if text == "" || strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' || strings.ContainsRune(`"\/<>&'*`, r) }) {
		return ""
	}
	return "%" + Like(text) + "%"
}
