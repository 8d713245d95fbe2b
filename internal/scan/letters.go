package scan

import (
	"html"
	"strconv"
	"strings"
	"sync"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// oddBytes marks the bytes that may start an escape or stand for a letter, and all those outside ASCII.
var oddBytes = func() (odd [256]bool) {
	for c := range odd {
		odd[c] = c >= utf8.RuneSelf || isOneOf(byte(c), "\x1b\b%&\\@$!")
	}
	return odd
}()

// symbolLetters are the symbols that leetspeak writes for letters.
var symbolLetters = map[byte]string{'@': "a", '$': "s", '!': "i"}

// lookAlikeGroups has each ASCII letter, followed by the letters that look like it and that Unicode's normal
// forms leave as they are.
const lookAlikeGroups = `aаАαΑɑᴀ bвВьЬΒβʙ cсСϲϹᴄ dԁᴅđ eеЕεΕєЄᴇ fꜰ gɡɢԍ hһҺнНΗʜ iіІιΙıɪӏӀ jјЈϳᴊ kкКκΚᴋ lʟł
	mмМΜᴍ nпηΝոɴ oоОοΟσօᴏø pрРρΡᴘ qԛԚ rгʀ sѕЅꜱ tтТτΤᴛ uυսμᴜ vνѵѴᴠ wԝԜωᴡ xхХχΧ yуУүҮγΥʏ zΖᴢ`

// lookAlikes maps each look-alike to its ASCII letter.
var lookAlikes = sync.OnceValue(func() map[rune]byte {
	table := map[rune]byte{}
	for group := range strings.FieldsSeq(lookAlikeGroups) {
		for _, r := range group[1:] {
			table[r] = group[0]
		}
	}
	return table
})

// tagOffset is how far Unicode's tag characters, which are an invisible copy of ASCII, are from ASCII.
const tagOffset = 0xe0000

func isTag(r rune) bool { return tagOffset+' ' <= r && r <= tagOffset+'~' }

// isInvisible reports whether a character takes no room of its own, as a format character or an accent does.
func isInvisible(r rune) bool {
	return unicode.In(r, unicode.Cf, unicode.Mn, unicode.Me,
		unicode.Other_Default_Ignorable_Code_Point, unicode.Variation_Selector)
}

// isNeverLetter reports whether a character is in one of the common ranges that are left as they are.
func isNeverLetter(r rune) bool {
	const hangulFiller = 0x3164 // which is invisible
	switch {
	case 0x3000 < r && r < 0xa000: // Chinese, Japanese and Korean
		return r != hangulFiller
	case 0x2010 <= r && r <= 0x2027: // punctuation
		return true
	}
	return 0x2500 <= r && r < 0x2800 // boxes and signs
}

// plainRune returns the ASCII that a character passes for, which for an invisible one is empty. It reports false
// if the character passes for none.
func plainRune(r rune) (plain string, ok bool) {
	// The letters in black circles start here, and those in black squares one row further on.
	const (
		firstBlackLetter = 0x1f150
		lastBlackLetter  = 0x1f189
		blackLetterRow   = 32
	)
	switch {
	case isTag(r):
		return string(r - tagOffset), true
	case isNeverLetter(r):
		return "", false
	case firstBlackLetter <= r && r <= lastBlackLetter:
		return string('a' + (r-firstBlackLetter)%blackLetterRow), true
	case isInvisible(r):
		return "", true
	}
	// This normal form turns styled letters into plain ones, and puts a letter's accents after it.
	base := strings.TrimRightFunc(norm.NFKD.String(string(r)), isInvisible)
	first, _ := utf8.DecodeRuneInString(base)
	if letter, ok := lookAlikes()[first]; ok {
		return string(letter), true
	}
	return base, first < utf8.RuneSelf
}

// isDisguised reports whether one of the oddBytes is worth a closer look.
func isDisguised(text string, at int) bool {
	c := text[at]
	switch {
	case c == '@' || c == '$' || c == '!':
		return isWordByteAt(text, at-1) && isWordByteAt(text, at+1)
	case c < utf8.RuneSelf:
		// An escape of two bytes, such as \n, hides no letter.
		_, length := unescape(text[at:])
		return length > 2 || c == '\b'
	case !utf8.RuneStart(c):
		return false
	}
	r, size := utf8.DecodeRuneInString(text[at:])
	// Text in Greek, Cyrillic or one of the scripts after them is a disguise only where it mixes with Latin letters.
	isOtherScript := 0x370 <= r && r < 0x1d00
	if isOtherScript && !isWordByteAt(text, at-1) && !isWordByteAt(text, at+size) {
		return false
	}
	_, ok := plainRune(r)
	return ok
}

// standsForLetter tells one of the symbolLetters that stands for its letter from punctuation, and from the @ of a
// mail address.
func standsForLetter(text string, at int) bool {
	const lookAhead = 32 // bytes
	rest := strings.TrimLeft(text[at:min(at+lookAhead, len(text))], "@$!")
	beforeLetter := isWordByteAt(rest, 0)
	if text[at] == '!' {
		return beforeLetter
	}
	if !beforeLetter && !isWordByteAt(text, at-1) {
		return false
	}
	return text[at] != '@' || !startsWithDomain(rest)
}

// startsWithDomain reports whether a text's first name goes on after a dot.
func startsWithDomain(text string) bool {
	end := 0
	for end < len(text) && isHostByte(text[end]) {
		end++
	}
	return strings.HasPrefix(text[end:], ".") && isWordByteAt(text, end+1)
}

// isHostByte reports whether a byte can stand between the dots of a domain.
func isHostByte(c byte) bool { return isWordByte(c) || c == '-' }

// unescape reads the escape that a text starts with, and returns what it stands for. Its length is zero if
// there is none.
func unescape(text string) (plain string, length int) {
	switch {
	case text[0] == '%' && isHexAt(text, 1) && isHexAt(text, 2):
		value, _ := parseHex(text[1:], 2)
		return string([]byte{byte(value)}), len("%41")
	case strings.HasPrefix(text, `\x`):
		if value, ok := parseHex(text[2:], 2); ok {
			return string([]byte{byte(value)}), len(`\x41`)
		}
	case strings.HasPrefix(text, `\u`):
		if value, ok := parseHex(text[2:], 4); ok {
			return string(rune(value)), len(`\u0041`)
		}
	case strings.HasPrefix(text, `\n`), strings.HasPrefix(text, `\t`):
		return "\n", len(`\n`)
	case strings.HasPrefix(text, "&#"):
		const maxLength = len("&#x10ffff;")
		if end := strings.IndexByte(text[:min(len(text), maxLength)], ';'); end > len("&#") {
			return html.UnescapeString(text[:end+1]), end + 1
		}
	case text[0] == '\x1b':
		return unescapeANSI(text)
	}
	return "", 0
}

// unescapeANSI is [unescape] for a text that starts with a terminal's escape character.
func unescapeANSI(text string) (plain string, length int) {
	const (
		maxControl = 64 // bytes of a control sequence, such as one that sets a colour
		maxCommand = 16 // bytes of a command to the terminal, which ends with a bell
	)
	if strings.HasPrefix(text, "\x1b[") {
		// The parameters go on until the final byte, which is @ or one after it.
		final := len("\x1b[")
		for final < min(len(text), maxControl) && text[final] < '@' {
			final++
		}
		return "", min(final+1, len(text))
	}
	if strings.HasPrefix(text, "\x1b]") {
		if bell := strings.IndexByte(text[:min(len(text), maxCommand)], '\a'); bell >= 0 {
			return "", bell + 1
		}
	}
	// What a longer command holds stays in the text, and is scanned.
	return " ", min(len(text), 2)
}

func isHexAt(text string, at int) bool {
	return at < len(text) && unicode.Is(unicode.ASCII_Hex_Digit, rune(text[at]))
}

// parseHex reads a number of exactly so many hex digits from the start of a text.
func parseHex(text string, digits int) (value uint64, ok bool) {
	if len(text) < digits {
		return 0, false
	}
	value, err := strconv.ParseUint(text[:digits], 16, 32)
	return value, err == nil
}
