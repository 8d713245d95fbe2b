package scan

import (
	"encoding/json"
	"fmt"
	"iter"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
)

// A Text is a string in a JSON value.
type Text struct {
	Value string
	// Key is the nearest key before it, and is empty if it is a key itself.
	Key        string
	start, end int // with its quotes
}

// Texts yields the strings of valid JSON, keys and repeated members too, in one pass.
func Texts(data string) iter.Seq[Text] {
	return func(yield func(Text) bool) {
		key := ""
		for at := 0; ; {
			next := strings.IndexByte(data[at:], '"')
			if next < 0 {
				return
			}
			t := Text{start: at + next}
			t.end = stringEnd(data, t.start)
			if t.Value = data[t.start+1 : t.end-1]; strings.Contains(t.Value, `\`) {
				t.Value = unquote(t.Value)
			}
			if at = t.end; strings.HasPrefix(strings.TrimLeft(data[at:], " \t\r\n"), ":") {
				key = t.Value
			} else {
				t.Key = key
			}
			if !yield(t) {
				return
			}
		}
	}
}

var escaped = [256]byte{'"': '"', '\\': '\\', '/': '/', 'b': '\b', 'f': '\f', 'n': '\n', 'r': '\r', 't': '\t'}

// unquote decodes what stands between the quotes of a valid string. The libraries
// go a byte at a time, which for a long result takes as long as scanning it.
func unquote(text string) string {
	var out strings.Builder
	out.Grow(len(text))
	for {
		at := strings.IndexByte(text, '\\')
		if at < 0 {
			out.WriteString(text)
			return out.String()
		}
		out.WriteString(text[:at])
		if text = text[at:]; text[1] != 'u' {
			out.WriteByte(escaped[text[1]])
			text = text[2:]
			continue
		}
		r := unitAt(text)
		if text = text[6:]; utf16.IsSurrogate(r) && strings.HasPrefix(text, `\u`) {
			if pair := utf16.DecodeRune(r, unitAt(text)); pair != unicode.ReplacementChar {
				r, text = pair, text[6:]
			}
		}
		out.WriteRune(r)
	}
}

func unitAt(escape string) rune {
	unit, _ := strconv.ParseUint(escape[2:6], 16, 16)
	return rune(unit)
}

func stringEnd(data string, start int) int {
	for end := start + 1; ; end++ {
		end += strings.IndexByte(data[end:], '"')
		if before := data[start:end]; (len(before)-len(strings.TrimRight(before, `\`)))%2 == 0 {
			return end + 1
		}
	}
}

// isBinary reports whether a text is an image, a sound or the like, in base64.
func (t Text) isBinary() bool {
	if t.Key != "data" && t.Key != "blob" || len(t.Value) < 64 || strings.ContainsAny(t.Value, " %") {
		return false
	}
	_, isEncodedText := encodingOf(t.Value[:64])
	return !isEncodedText
}

// What stands under these is a server's own bookkeeping, which goes back to it unread.
var opaqueKeys = []string{"requestState", "nextCursor", "progressToken"}

// FindInJSON returns the findings in the strings of valid JSON, and the JSON with those
// that redacts picks taken out. If it picks none, that is the same text.
func (s Scanner) FindInJSON(data string, redacts func(Finding) bool) (findings []Finding, redacted string) {
	redacted = rewrite(data, func(t Text) string {
		if len(t.Value) < 6 || t.isBinary() || slices.Contains(opaqueKeys, t.Key) {
			return t.Value
		}
		var picked []Finding
		for _, f := range s.findIn(t) {
			if findings = append(findings, f); redacts != nil && redacts(f) {
				picked = append(picked, f)
			}
		}
		switch {
		case picked == nil:
			return t.Value
		case t.Key == "blob":
			return "" // what is left would not be base64
		case t.Key == "":
			return fmt.Sprint(Redact(t.Value, picked), " ", len(findings)) // keys must stay distinct
		}
		return Redact(t.Value, picked)
	})
	return findings, redacted
}

func (s Scanner) findIn(t Text) []Finding {
	if len(t.Value) < 256 && LooksRandom(t.Value) && namesCredential(t.Key) && !slices.Contains(s.Off, assignment) {
		return []Finding{{Kind: Secrets, Name: assignment, Confidence: 0.7, End: len(t.Value), Value: t.Value}}
	}
	return s.Find(t.Value)
}

// Rewrite returns valid JSON with each of its strings changed.
func Rewrite(data string, change func(string) string) string {
	return rewrite(data, func(t Text) string { return change(t.Value) })
}

func rewrite(data string, change func(Text) string) string {
	var out strings.Builder
	done := 0
	for t := range Texts(data) {
		if text := change(t); text != t.Value {
			quoted, _ := json.Marshal(text) // a string always encodes
			out.WriteString(data[done:t.start])
			out.Write(quoted)
			done = t.end
		}
	}
	if done == 0 {
		return data
	}
	return out.String() + data[done:]
}
