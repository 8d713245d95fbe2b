package scan

import (
	"encoding/json"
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
	// Key is that of the member which holds it, directly or in lists. It is empty for a key, and outside any object.
	Key        string
	IsKey      bool
	afterColon bool // it is the whole value of its member, and no item of a list
	start, end int  // in the JSON, with its quotes
}

// jsonSpace is the white space that may stand between the tokens of JSON.
const jsonSpace = " \t\r\n"

// usualDepth is how deep objects may nest before [Texts] has to allocate.
const usualDepth = 16

// Texts yields the strings of valid JSON, keys and repeated members too, in one pass.
func Texts(data string) iter.Seq[Text] {
	return func(yield func(Text) bool) {
		// This has the latest key of each open object, after an empty one for the top level.
		keys := make([]string, 1, usualDepth)
		at := 0
		for {
			// In valid JSON, the first quote after one string opens the next.
			distance := strings.IndexByte(data[at:], '"')
			if distance < 0 {
				return
			}
			t := Text{start: at + distance}
			between := data[at:t.start]
			keys = followBraces(keys, between)
			t.afterColon = strings.HasSuffix(strings.TrimRight(between, jsonSpace), ":")
			t.end = stringEnd(data, t.start)
			t.Value = data[t.start+1 : t.end-1]
			if strings.Contains(t.Value, `\`) {
				t.Value = unquote(t.Value)
			}
			after := strings.TrimLeft(data[t.end:], jsonSpace)
			t.IsKey = strings.HasPrefix(after, ":")
			if t.IsKey {
				keys[len(keys)-1] = t.Value
			} else {
				t.Key = keys[len(keys)-1]
			}
			if !yield(t) {
				return
			}
			at = t.end
		}
	}
}

// followBraces adds a key for each object that opens between two strings, and drops one for each that closes.
func followBraces(keys []string, between string) []string {
	for i := range len(between) {
		if between[i] == '{' {
			keys = append(keys, "")
		} else if between[i] == '}' && len(keys) > 1 {
			keys = keys[:len(keys)-1]
		}
	}
	return keys
}

// stringEnd returns the place after the closing quote of the valid string that opens at start.
func stringEnd(data string, start int) int {
	end := start + 1
	for {
		quote := end + strings.IndexByte(data[end:], '"')
		end = quote + 1
		// A quote after an odd number of backslashes is escaped.
		before := data[start:quote]
		backslashes := len(before) - len(strings.TrimRight(before, `\`))
		if backslashes%2 == 0 {
			return end
		}
	}
}

// escapedBytes has what each byte stands for after a backslash.
var escapedBytes = [256]byte{'"': '"', '\\': '\\', '/': '/', 'b': '\b', 'f': '\f', 'n': '\n', 'r': '\r', 't': '\t'}

// unquote decodes what stands between the quotes of a valid string. It copies all the text between two escapes at
// once. The libraries go a byte at a time, which for a long result takes as long as scanning it.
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
		escape := text[at:]
		if escape[1] != 'u' {
			out.WriteByte(escapedBytes[escape[1]])
			text = escape[2:]
			continue
		}
		r, length := unquoteRune(escape)
		out.WriteRune(r)
		text = escape[length:]
	}
}

// unitLength is the length of the escape for one unit of UTF-16.
const unitLength = len(`\u0041`)

// unquoteRune reads the \u escape that a text starts with, or two of them if they are a surrogate pair.
func unquoteRune(text string) (r rune, length int) {
	r = leadingUnit(text)
	rest := text[unitLength:]
	if utf16.IsSurrogate(r) && strings.HasPrefix(rest, `\u`) {
		if pair := utf16.DecodeRune(r, leadingUnit(rest)); pair != unicode.ReplacementChar {
			return pair, 2 * unitLength
		}
	}
	return r, unitLength
}

// leadingUnit returns the value of the \u escape that a text starts with.
func leadingUnit(text string) rune {
	unit, _ := strconv.ParseUint(text[len(`\u`):unitLength], 16, 16)
	return rune(unit)
}

// opaqueKeys hold a server's own bookkeeping, which goes back to it unread.
var opaqueKeys = []string{"requestState", "nextCursor", "progressToken"}

// isWorthScanning leaves out the strings that are very short, binary or opaque.
func (t Text) isWorthScanning() bool {
	const minLength = 6
	isOpaque := t.afterColon && slices.Contains(opaqueKeys, t.Key)
	return len(t.Value) >= minLength && !isOpaque && !t.isBinary()
}

// isBinary reports whether a text is an image, a sound or the like, in base64.
func (t Text) isBinary() bool {
	const sampleLength = 64
	if t.Key != "data" && t.Key != "blob" {
		return false
	}
	if len(t.Value) < sampleLength || strings.ContainsAny(t.Value, " %") {
		return false
	}
	_, isEncodedText := encodingOf(t.Value[:sampleLength])
	return !isEncodedText
}

// isCredential reports whether a text is a secret as a whole, going by its key and its looks.
func (t Text) isCredential() bool {
	const maxLength = 255
	return len(t.Value) <= maxLength && LooksRandom(t.Value) && namesCredential(t.Key)
}

// FindInJSON returns the findings in the strings of valid JSON, and the JSON with those
// that redacts picks taken out. If it picks none, that is the same text.
func (s Scanner) FindInJSON(data string, redacts func(Finding) bool) (findings []Finding, redacted string) {
	redacted = RewriteTexts(data, func(t Text) string {
		if !t.isWorthScanning() {
			return t.Value
		}
		var picked []Finding
		for _, f := range s.findInText(t) {
			findings = append(findings, f)
			if redacts != nil && redacts(f) {
				picked = append(picked, f)
			}
		}
		switch {
		case picked == nil:
			return t.Value
		case t.Key == "blob":
			// What is left of it would not be base64.
			return ""
		case t.IsKey:
			// The number keeps an object's keys distinct.
			return Redact(t.Value, picked) + " " + strconv.Itoa(len(findings))
		}
		return Redact(t.Value, picked)
	})
	return findings, redacted
}

// findInText is [Scanner.Find] that also takes the text's key into account.
func (s Scanner) findInText(t Text) []Finding {
	if !t.isCredential() || slices.Contains(s.Off, assignedSecret) {
		return s.Find(t.Value)
	}
	return []Finding{{
		Kind:       Secrets,
		Name:       assignedSecret,
		Confidence: labelConfidence,
		End:        len(t.Value),
		Value:      t.Value,
	}}
}

// Rewrite returns valid JSON with each of its strings changed.
func Rewrite(data string, change func(string) string) string {
	return RewriteTexts(data, func(t Text) string { return change(t.Value) })
}

// RewriteTexts replaces the strings for which change returns another value, and keeps every other byte as it is.
func RewriteTexts(data string, change func(Text) string) string {
	var out strings.Builder
	done := 0
	for t := range Texts(data) {
		changed := change(t)
		if changed == t.Value {
			continue
		}
		// A string always encodes.
		quoted, _ := json.Marshal(changed)
		out.WriteString(data[done:t.start])
		out.Write(quoted)
		done = t.end
	}
	if done == 0 {
		return data
	}
	return out.String() + data[done:]
}
