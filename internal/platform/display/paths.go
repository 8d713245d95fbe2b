package display

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// maxPathLength is the length in bytes beyond which a word is taken for data, and not for a path to copy.
const maxPathLength = 512

// Wrap escapes text and breaks it into lines at its spaces, so that a path in it can be copied. A path that
// is too long for any line gets one of its own, which the terminal folds. That is not done for output that the
// caller collects, which may count on each line taking one row.
func (s Screen) Wrap(text string, columns int) []string {
	mayOverflow := s.Writer == s.direct
	return wrapWords(text, columns, mayOverflow)
}

// WrapWords is like [Screen.Wrap], but breaks even a path if no line has room for it.
func WrapWords(text string, columns int) []string {
	return wrapWords(text, columns, false)
}

func wrapWords(text string, columns int, mayOverflow bool) []string {
	var lines []string
	line := ""
	for i, word := range wordsOf(Escape(text)) {
		if i > 0 && fitsIn(line+" "+word, columns) {
			line += " " + word
			continue
		}
		if i > 0 {
			lines = append(lines, line)
		}
		if mayOverflow && isPath(word) {
			line = word
			continue
		}
		pieces := Wrap(word, columns)
		lines = append(lines, pieces[:len(pieces)-1]...)
		line = pieces[len(pieces)-1]
	}
	return append(lines, line)
}

func fitsIn(text string, columns int) bool {
	_, rest, _ := split(text, columns)
	return rest == ""
}

// wordsOf splits text at each space that is not inside a path.
func wordsOf(text string) []string {
	var words []string
	for word := range strings.SplitSeq(text, " ") {
		last := len(words) - 1
		if last >= 0 && continuesPath(words[last], word) {
			words[last] += " " + word
		} else {
			words = append(words, word)
		}
	}
	return words
}

// continuesPath reports whether the space before a word is likely part of a folder's name, as it is in
// "Application Support/" and "Program Files\".
func continuesPath(before, word string) bool {
	last, _ := utf8.DecodeLastRuneInString(before)
	first, _ := utf8.DecodeRuneInString(word)
	return isPath(before) && unicode.IsLetter(last) && unicode.IsUpper(first) && strings.ContainsAny(word, `/\`)
}

// isPath reports whether a word may be a path or a URL.
func isPath(word string) bool {
	return len(word) <= maxPathLength && (strings.Contains(word, "/") || strings.Contains(word, `:\`))
}

// Sentence ends text with a full stop, unless that would be copied as part of a path.
func Sentence(text string) string {
	words := wordsOf(text)
	if isPath(words[len(words)-1]) {
		return text
	}
	return text + "."
}
