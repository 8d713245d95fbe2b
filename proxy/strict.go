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

const (
	// maxDepth is how deep a client's message may nest.
	maxDepth = 128
	// usualDepth is room enough for the nesting of an ordinary message.
	usualDepth = 16
	// harmlessDepth is a depth to which gjson can recurse without harm.
	harmlessDepth = 10_000
)

var errNotJSON = errors.New("it is not one valid JSON value in UTF-8")

// isJSON reports whether data is one valid JSON value. It prefers gjson's check, which is three
// times as fast but recurses without a bound, wherever the data cannot nest deeply.
func isJSON(data []byte) bool {
	if len(data) < harmlessDepth || countOpeningBrackets(data) < harmlessDepth {
		return gjson.ValidBytes(data)
	}
	return json.Valid(data)
}

func countOpeningBrackets(data []byte) int {
	return bytes.Count(data, []byte("[")) + bytes.Count(data, []byte("{"))
}

// checkJSON refuses what parsers disagree on. It must pass before gjson sees a
// line: gjson answers for broken JSON and overflows its stack on deep nesting.
func checkJSON(data []byte) error {
	if !utf8.Valid(data) || !isJSON(data) {
		return errNotJSON
	}
	return checkDepthAndRepeatedKeys(data)
}

// checkDepthAndRepeatedKeys refuses valid JSON that nests too deep, or has a key twice in one object.
func checkDepthAndRepeatedKeys(data []byte) error {
	type objectKey struct {
		object int // the offset of its opening brace
		key    string
	}
	seen := make(map[objectKey]struct{})
	open := make([]int, 0, usualDepth) // the offsets of the brackets that are not closed yet
	var lastString []byte
	for i := 0; i < len(data); i++ {
		switch data[i] {
		case '{', '[':
			open = append(open, i)
			if len(open) > maxDepth {
				return fmt.Errorf("it nests deeper than %d levels", maxDepth)
			}
		case '}', ']':
			open = open[:len(open)-1]
		case '"':
			end := stringEnd(data, i)
			lastString = data[i : end+1]
			i = end
		case ':':
			// Outside a string, a colon always follows a key.
			found := objectKey{object: open[len(open)-1], key: decodeString(lastString)}
			if _, repeated := seen[found]; repeated {
				return fmt.Errorf("it repeats the key %.40q", found.key)
			}
			seen[found] = struct{}{}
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
		// After an odd number of backslashes, the quote is escaped.
		if backslashes%2 == 0 {
			return end
		}
	}
}

// decodeString returns the text of a JSON string that is known to be valid.
func decodeString(quoted []byte) string {
	if bytes.IndexByte(quoted, '\\') < 0 {
		return string(quoted[1 : len(quoted)-1])
	}
	var text string
	_ = json.Unmarshal(quoted, &text)
	return text
}

// checkKeys refuses keys that some server would take for a protocol key: Go
// folds case, C stops at a NUL, and JavaScript inherits from __proto__.
func checkKeys(object gjson.Result, protocolKeys ...string) (err error) {
	object.ForEach(func(key, _ gjson.Result) bool {
		err = checkKey(key.Str, protocolKeys)
		return err == nil
	})
	return err
}

func checkKey(key string, protocolKeys []string) error {
	if key == "__proto__" || strings.ContainsRune(key, 0) {
		return fmt.Errorf("the key %.40q is read differently by different servers", key)
	}
	for _, name := range protocolKeys {
		if key != name && strings.EqualFold(key, name) {
			return fmt.Errorf("the key %q must be spelt %q", key, name)
		}
	}
	return nil
}

// isPlainString reports whether value is a string that every parser decodes alike: one with
// no NUL and no lone surrogate. Lone surrogates come out of our parser as U+FFFD.
func isPlainString(value gjson.Result) bool {
	isDoubtful := func(r rune) bool { return r == 0 || r == unicode.ReplacementChar }
	return value.Type == gjson.String && !strings.ContainsFunc(value.Str, isDoubtful)
}
