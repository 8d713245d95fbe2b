package code

import (
	"encoding/base64"
	"encoding/hex"
	"strconv"
	"strings"
	"unicode/utf8"

	"mcpguard/internal/intent"
)

// maxOctalDigits is the length of the longest octal escape in C.
const maxOctalDigits = 3

// Unescape resolves backslash escapes as C and the languages like it do. It keeps
// those that mean nothing, but drops a backslash that ends the text.
func Unescape(text string) string {
	return unescapeWith(text, cutEscapeOfC)
}

func cutEscapeOfC(text string) (meaning, rest string) {
	r, rest := cutEscape(text)
	return string(r), rest
}

// unescapeWith replaces each escape with the meaning that cut gives it. Cut gets a backslash and all that follows.
func unescapeWith(text string, cut func(escape string) (meaning, rest string)) string {
	if !strings.Contains(text, `\`) {
		return text
	}
	var out strings.Builder
	for text != "" {
		before, after, found := strings.Cut(text, `\`)
		out.WriteString(before)
		if !found || after == "" {
			break
		}
		meaning, rest := cut(text[len(before):])
		out.WriteString(meaning)
		text = rest
	}
	return out.String()
}

// cutEscape reads the escape that a text starts with: a backslash and at least one byte more.
func cutEscape(text string) (r rune, rest string) {
	body := text[1:]
	if '0' <= body[0] && body[0] <= '7' {
		return cutOctal(body)
	}
	r, _, rest, err := strconv.UnquoteChar(text, 0)
	if err == nil {
		return r, rest
	}
	if isQuote(body[0]) {
		return rune(body[0]), body[1:]
	}
	return '\\', body
}

// cutOctal reads the digits of the octal escape that a text starts with.
func cutOctal(text string) (r rune, rest string) {
	limit := maxOctalDigits
	// In echo's form, three more digits follow \0.
	if text[0] == '0' {
		limit++
	}
	digits := len(text) - len(strings.TrimLeft(text, "01234567"))
	digits = min(digits, limit)
	number, _ := strconv.ParseUint(text[:digits], 8, 16)
	return rune(number), text[digits:]
}

// Decode undoes hex or base64. What does not come out as text is a hole.
func Decode(encoded string) string {
	data, err := decodeBytes(encoded)
	if err != nil {
		return intent.Hole
	}
	// PowerShell encodes UTF-16, in which ASCII text has a NUL after each byte.
	plain := strings.ReplaceAll(string(data), "\x00", "")
	if plain == "" || !utf8.ValidString(plain) {
		return intent.Hole
	}
	return plain
}

// decodeBytes reads hex, or else base64 in either alphabet and with any padding. White space is ignored.
func decodeBytes(encoded string) ([]byte, error) {
	encoded = strings.Join(strings.Fields(encoded), "")
	if data, err := hex.DecodeString(encoded); err == nil {
		return data, nil
	}
	standard := strings.NewReplacer("-", "+", "_", "/", "=", "").Replace(encoded)
	return base64.RawStdEncoding.DecodeString(standard)
}
