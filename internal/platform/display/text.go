// Package display makes text from a call safe and tidy on a terminal. Start with [NewScreen] to print, or
// with [Escape] for a single text.
package display

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/width"
)

// maxShortEscape is the last character that \u and four digits can spell.
const maxShortEscape = 0xffff

// Escape spells out whatever a terminal would act on or a reader could not see:
// control characters, bidi marks and other invisible characters.
func Escape(text string) string { return escape(text, spellAsGo) }

// EscapeJSON does the same to compact JSON, and keeps its value.
func EscapeJSON(text string) string { return escape(text, spellAsJSON) }

// escape replaces each character that is not visible with its spelling.
func escape(text string, spell func(rune) string) string {
	// Most text is printable ASCII, and needs no copy.
	if !strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' }) {
		return text
	}
	var out strings.Builder
	for _, r := range text {
		if isVisible(r) {
			out.WriteRune(r)
		} else {
			out.WriteString(spell(r))
		}
	}
	return out.String()
}

func isVisible(r rune) bool {
	if !unicode.IsPrint(r) {
		return false
	}
	// A few characters, such as the Hangul filler, count as printable but show nothing.
	return r < utf8.RuneSelf || !unicode.Is(unicode.Other_Default_Ignorable_Code_Point, r)
}

func spellAsGo(r rune) string {
	switch {
	case r == '\n':
		return `\n`
	case r == '\r':
		return `\r`
	case r == '\t':
		return `\t`
	case r < utf8.RuneSelf:
		return fmt.Sprintf(`\x%02x`, r)
	case r <= maxShortEscape:
		return fmt.Sprintf(`\u%04x`, r)
	}
	return fmt.Sprintf(`\U%08x`, r)
}

func spellAsJSON(r rune) string {
	if r <= maxShortEscape {
		return fmt.Sprintf(`\u%04x`, r)
	}
	high, low := utf16.EncodeRune(r)
	return fmt.Sprintf(`\u%04x\u%04x`, high, low)
}

// runeWidth returns how many columns a visible character takes.
func runeWidth(r rune) int {
	if r < utf8.RuneSelf {
		return 1
	}
	// An accent or another mark sits on the character before it.
	if unicode.In(r, unicode.Mn, unicode.Me) {
		return 0
	}
	kind := width.LookupRune(r).Kind()
	if kind == width.EastAsianWide || kind == width.EastAsianFullwidth {
		return 2
	}
	return 1
}

// split cuts escaped text after at most the given number of columns, and says how many of them the head takes.
func split(text string, columns int) (head, tail string, used int) {
	for i, r := range text {
		needed := used + runeWidth(r)
		if needed > columns {
			return text[:i], text[i:], used
		}
		used = needed
	}
	return text, "", used
}

// Fit escapes text and makes it exactly so many columns wide.
func Fit(text string, columns int) string {
	text = Escape(text)
	head, tail, used := split(text, columns)
	if tail != "" {
		head, _, used = split(text, columns-1)
		head += "…"
		used++
	}
	return head + strings.Repeat(" ", columns-used)
}

// Counted writes a number with its noun, such as "1 call" or "2 calls".
func Counted[N int | int64](n N, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}

// Wrap escapes text and breaks it into lines, at spaces where it can. No line is wider than the columns.
// Pinned tools are stored in these lines, so text for people goes through [Screen.Wrap] instead.
func Wrap(text string, columns int) []string {
	// A line must have room for a wide character, or the text would never get shorter.
	columns = max(columns, 2)
	text = Escape(text)
	var lines []string
	for {
		line, rest, _ := split(text, columns)
		if rest == "" {
			return append(lines, line)
		}
		// The line ends at its last space, or at one straight after it, unless that would leave it half empty.
		space := strings.LastIndexByte(text[:len(line)+1], ' ')
		if space > len(line)/2 {
			line = text[:space]
			rest = text[space+1:]
		}
		lines = append(lines, line)
		text = rest
	}
}
