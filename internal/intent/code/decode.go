package code

import (
	"encoding/base64"
	"encoding/hex"
	"strconv"
	"strings"
	"unicode/utf8"

	"mcpguard/internal/intent"
)

// Unescape resolves backslash escapes as C and its heirs do. It keeps those that mean nothing.
func Unescape(text string) string {
	if !strings.Contains(text, `\`) {
		return text
	}
	var out strings.Builder
	for text != "" {
		before, after, found := strings.Cut(text, `\`)
		if out.WriteString(before); !found || after == "" {
			break
		}
		octal := len(after) - len(strings.TrimLeft(after, "01234567"))
		r, _, tail, err := strconv.UnquoteChar(text[len(before):], 0)
		switch {
		case octal > 0:
			digits := min(octal, 3)
			if after[0] == '0' { // echo's form: \0 and three more
				digits = min(octal, 4)
			}
			code, _ := strconv.ParseUint(after[:digits], 8, 16)
			r, tail = rune(code), after[digits:]
		case err != nil && strings.ContainsRune("'\"`", rune(after[0])):
			r, tail = rune(after[0]), after[1:]
		case err != nil:
			r, tail = '\\', after
		}
		out.WriteRune(r)
		text = tail
	}
	return out.String()
}

// Decode undoes hex or base64. What does not come out as text is a hole.
func Decode(encoded string) string {
	encoded = strings.Join(strings.Fields(encoded), "")
	data, err := hex.DecodeString(encoded)
	if err != nil {
		data, err = base64.RawStdEncoding.DecodeString(strings.NewReplacer("-", "+", "_", "/", "=", "").Replace(encoded))
	}
	plain := strings.ReplaceAll(string(data), "\x00", "") // PowerShell encodes UTF-16
	if err != nil || plain == "" || !utf8.ValidString(plain) {
		return intent.Hole
	}
	return plain
}
