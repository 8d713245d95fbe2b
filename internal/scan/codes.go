package scan

import "strings"

// A code is a word as a number: its last 12 letters, 5 bits each, with the last letter in the lowest bits.
// Letter case and leetspeak make no difference to it. Words are compared and looked up by their codes, so
// none has to be copied.
type code uint64

const (
	letterBits  = 5
	codeLetters = 12
	codeMask    = 1<<(letterBits*codeLetters) - 1
)

// letterCodes numbers the letters from 1 to 26, and is zero for a byte that ends a word. A digit has the number of
// the letter that it stands for in leetspeak. The letter l has that of i, since 1 may be either.
var letterCodes = func() (codes [256]uint8) {
	for i := range uint8(26) {
		codes['a'+i] = i + 1
		codes['A'+i] = i + 1
	}
	for pair := range strings.FieldsSeq("li Li 0o 1i 2z 3e 4a 5s 6g 7t 8b 9g") {
		codes[pair[0]] = codes[pair[1]]
	}
	return codes
}()

func codeOf(word string) code {
	var c code
	for i := range len(word) {
		c = c<<letterBits | code(letterCodes[word[i]])
	}
	return c & codeMask
}

// A filter is a set of codes that takes one bit each, and is much faster to ask than a map. Codes may share a bit,
// so it can be wrong when it says that it has one, but never when it says that it has not.
type filter [1 << filterBits / 64]uint64

// filterBits is the length of the hash that picks a code's bit.
const filterBits = 16

// filterBit hashes a code. Multiplying by 2^64 over the golden ratio mixes all of its bits into the top ones.
func filterBit(c code) uint64 {
	return uint64(c) * 0x9e3779b97f4a7c15 >> (64 - filterBits)
}

func (f *filter) add(c code) {
	bit := filterBit(c)
	f[bit/64] |= 1 << (bit % 64)
}

func (f *filter) mayHave(c code) bool {
	bit := filterBit(c)
	return f[bit/64]&(1<<(bit%64)) != 0
}

const decimalDigits = "0123456789"

// isWordByte reports whether a byte is an ASCII letter or digit.
func isWordByte(c byte) bool { return letterCodes[c] != 0 }

// isWordByteAt is [isWordByte] for a place that may be outside the text.
func isWordByteAt(text string, at int) bool {
	return at >= 0 && at < len(text) && isWordByte(text[at])
}

func isAllWordBytes(text string) bool {
	for i := range len(text) {
		if !isWordByte(text[i]) {
			return false
		}
	}
	return true
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

func isOneOf(c byte, set string) bool { return strings.IndexByte(set, c) >= 0 }

// lower returns an ASCII capital as a small letter, and any other byte as it is.
func lower(c byte) byte {
	if 'A' <= c && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}

// isOneCase reports whether a word has no digits, and does not mix capitals with small letters.
func isOneCase(word string) bool {
	if strings.ContainsAny(word, decimalDigits) {
		return false
	}
	return word == strings.ToLower(word) || word == strings.ToUpper(word)
}
