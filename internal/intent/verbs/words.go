package verbs

import (
	"slices"
	"strings"
	"unicode"
)

// maxName is the most bytes of a name that are read.
const maxName = 256

// Words splits a name in any naming style into lower-case words. All but letters is dropped.
func Words(name string) (words []string) {
	runes := []rune(name[:min(len(name), maxName)])
	start := 0
	for start < len(runes) {
		if !unicode.IsLetter(runes[start]) {
			start++
			continue
		}
		end := start + 1
		for end < len(runes) && unicode.IsLetter(runes[end]) && !startsCamelWord(runes, end) {
			end++
		}
		words = append(words, strings.ToLower(string(runes[start:end])))
		start = end
	}
	return words
}

// startsCamelWord reports whether the letter at i, which is not the first, is a
// capital that starts a word, as the H and the S of "getHTTPStatus" do.
func startsCamelWord(runes []rune, i int) bool {
	if !unicode.IsUpper(runes[i]) {
		return false
	}
	if unicode.IsLower(runes[i-1]) {
		return true
	}
	return i+1 < len(runes) && unicode.IsLower(runes[i+1])
}

// A Set is a group of words. Index it to test for a word exactly as it is spelt.
type Set map[string]bool

// NewSet takes words with white space between them.
func NewSet(words string) Set {
	set := Set{}
	for word := range strings.FieldsSeq(words) {
		set[word] = true
	}
	return set
}

// Has reports whether the word, or its singular, is in the set.
func (s Set) Has(word string) bool {
	return s[word] || s[strings.TrimSuffix(word, "s")]
}

// HasAny reports whether one of the words, or its singular, is in the set.
func (s Set) HasAny(words []string) bool {
	return slices.ContainsFunc(words, s.Has)
}

var (
	secretNouns = NewSet("secret password passwd passphrase credential creds token apikey")
	// secretKeyKinds make a secret of the "key" that follows them.
	secretKeyKinds = NewSet("api access secret private account master signing encryption")
	// secretSuffixes may follow the name of a secret.
	secretSuffixes = NewSet("value data string")
)

// NamesSecret reports whether words such as GITHUB_TOKEN or "get secret value" end in a secret.
func NamesSecret(words []string) bool {
	if len(words) == 0 {
		return false
	}
	if len(words) > 1 && secretSuffixes[words[len(words)-1]] {
		words = words[:len(words)-1]
	}
	last := words[len(words)-1]
	// "Tokens" is left out, as it is often a count, as in MAX_TOKENS.
	if secretNouns.Has(last) && last != "tokens" {
		return true
	}
	return len(words) > 1 && strings.HasPrefix(last, "key") && secretKeyKinds[words[len(words)-2]]
}
