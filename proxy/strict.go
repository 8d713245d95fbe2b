package proxy

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/tidwall/gjson"
)

const maxDepth = 128

var errNotJSON = errors.New("it is not one valid JSON value in UTF-8")

// isJSON prefers gjson's check, which is three times as fast, but recurses without a bound.
func isJSON(data []byte) bool {
	const harmlessDepth = 10_000
	if len(data) < harmlessDepth || bytes.Count(data, []byte("["))+bytes.Count(data, []byte("{")) < harmlessDepth {
		return gjson.ValidBytes(data)
	}
	return json.Valid(data)
}

// checkJSON refuses what parsers disagree on. It must pass before gjson sees a
// line: gjson answers for broken JSON and overflows its stack on deep nesting.
func checkJSON(data []byte) error {
	if !utf8.Valid(data) || !isJSON(data) {
		return errNotJSON
	}
	type member struct {
		object int // the offset of its opening brace
		key    string
	}
	seen := make(map[member]struct{})
	open := make([]int, 0, 16)
	var lastString []byte
	for i := 0; i < len(data); i++ {
		switch data[i] {
		case '{', '[':
			if open = append(open, i); len(open) > maxDepth {
				return fmt.Errorf("it nests deeper than %d levels", maxDepth)
			}
		case '}', ']':
			open = open[:len(open)-1]
		case '"':
			end := stringEnd(data, i)
			lastString, i = data[i:end+1], end
		case ':':
			m := member{open[len(open)-1], decodeString(lastString)}
			if _, repeated := seen[m]; repeated {
				return fmt.Errorf("it repeats the key %.40q", m.key)
			}
			seen[m] = struct{}{}
		}
	}
	return nil
}

// stringEnd finds the quote that closes the valid string that opens at start.
func stringEnd(data []byte, start int) int {
	for end := start + 1; ; end++ {
		end += bytes.IndexByte(data[end:], '"')
		backslashes := 0
		for data[end-1-backslashes] == '\\' {
			backslashes++
		}
		if backslashes%2 == 0 {
			return end
		}
	}
}

func decodeString(quoted []byte) string {
	if bytes.IndexByte(quoted, '\\') < 0 {
		return string(quoted[1 : len(quoted)-1])
	}
	var text string
	_ = json.Unmarshal(quoted, &text) // already validated
	return text
}

// checkKeys refuses keys that some server would take for a protocol key: Go
// folds case, C stops at a NUL, and JavaScript inherits from __proto__.
func checkKeys(object gjson.Result, protocolKeys ...string) (err error) {
	object.ForEach(func(key, _ gjson.Result) bool {
		if key.Str == "__proto__" || strings.ContainsRune(key.Str, 0) {
			err = fmt.Errorf("the key %.40q is read differently by different servers", key.Str)
		}
		for _, name := range protocolKeys {
			if key.Str != name && strings.EqualFold(key.Str, name) {
				err = fmt.Errorf("the key %q must be spelt %q", key.Str, name)
			}
		}
		return err == nil
	})
	return err
}

// isName reports whether value is a string that every parser decodes alike.
// Lone surrogates come out of ours as U+FFFD.
func isName(value gjson.Result) bool {
	return value.Type == gjson.String && !strings.ContainsFunc(value.Str, func(r rune) bool {
		return r == 0 || r == unicode.ReplacementChar
	})
}
