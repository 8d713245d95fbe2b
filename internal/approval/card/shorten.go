package card

import (
	"fmt"
	"regexp"
	"strings"
	"unicode/utf8"

	"mcpguard/internal/platform/display"
)

// padding matches a long run of blanks, or of other characters that show as nothing.
var padding = regexp.MustCompile(`[\s\p{Z}\p{C}\x{2800}\x{3164}\x{ffa0}\x{115f}\x{1160}]{16,}`)

// visible replaces each run of padding by its length, and spells out the other hidden characters.
func visible(text string) string {
	return display.Escape(padding.ReplaceAllStringFunc(text, describePadding))
}

func describePadding(run string) string {
	onlyBlanks := strings.Trim(run, " \t\r\n") == ""
	if onlyBlanks {
		return fmt.Sprintf("‹%d blanks›", len(run))
	}
	return fmt.Sprintf("‹%d hidden characters›", utf8.RuneCountInString(run))
}

// shorten makes a text visible, and replaces its middle by a count if it has more than limit characters.
// Both ends stay, since a text may be padded in order to hide its end.
func shorten(text string, limit int) string {
	chars := []rune(visible(text))
	if len(chars) <= limit {
		return string(chars)
	}
	half := limit / 2
	head := string(chars[:half])
	tail := string(chars[len(chars)-half:])
	return fmt.Sprintf("%s ‹%d more› %s", head, len(chars)-2*half, tail)
}
