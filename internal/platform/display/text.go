// Package display makes text from a call safe and tidy on a terminal.
package display

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/width"
)

// Escape spells out whatever a terminal would act on or a reader could not see:
// control characters, bidi marks and other invisible characters.
func Escape(text string) string {
	return escape(text, func(r rune) string {
		switch {
		case r == '\n':
			return `\n`
		case r == '\r':
			return `\r`
		case r == '\t':
			return `\t`
		case r < utf8.RuneSelf:
			return fmt.Sprintf(`\x%02x`, r)
		case r <= 0xffff:
			return fmt.Sprintf(`\u%04x`, r)
		}
		return fmt.Sprintf(`\U%08x`, r)
	})
}

// EscapeJSON does the same to compact JSON, and keeps its value.
func EscapeJSON(text string) string {
	return escape(text, func(r rune) string {
		if r <= 0xffff {
			return fmt.Sprintf(`\u%04x`, r)
		}
		r -= 0x10000
		return fmt.Sprintf(`\u%04x\u%04x`, 0xd800+r>>10, 0xdc00+r&0x3ff)
	})
}

func escape(text string, spell func(rune) string) string {
	if !strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' }) {
		return text
	}
	var out strings.Builder
	for _, r := range text {
		if unicode.IsPrint(r) && (r < utf8.RuneSelf || !unicode.Is(unicode.Other_Default_Ignorable_Code_Point, r)) {
			out.WriteRune(r)
		} else {
			out.WriteString(spell(r))
		}
	}
	return out.String()
}

func runeWidth(r rune) int {
	if r < utf8.RuneSelf {
		return 1
	}
	switch kind := width.LookupRune(r).Kind(); {
	case unicode.In(r, unicode.Mn, unicode.Me):
		return 0
	case kind == width.EastAsianWide, kind == width.EastAsianFullwidth:
		return 2
	}
	return 1
}

// split cuts escaped text after at most the given number of columns.
func split(text string, columns int) (head, tail string, used int) {
	for i, r := range text {
		if used+runeWidth(r) > columns {
			return text[:i], text[i:], used
		}
		used += runeWidth(r)
	}
	return text, "", used
}

// Fit escapes text and makes it exactly so many columns wide.
func Fit(text string, columns int) string {
	text = Escape(text)
	head, tail, used := split(text, columns)
	if tail != "" {
		head, _, used = split(text, columns-1)
		head, used = head+"…", used+1
	}
	return head + strings.Repeat(" ", columns-used)
}

// Wrap escapes text and breaks it into lines, at spaces where it can.
func Wrap(text string, columns int) []string {
	var lines []string
	for text = Escape(text); ; {
		head, tail, _ := split(text, max(columns, 2))
		if tail == "" {
			return append(lines, head)
		}
		if space := strings.LastIndexByte(head+tail[:1], ' '); space > len(head)/2 {
			head, tail = text[:space], text[space+1:]
		}
		lines, text = append(lines, head), tail
	}
}
