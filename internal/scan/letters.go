package scan

import (
	"html"
	"slices"
	"strconv"
	"strings"
	"sync"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

const (
	hiddenText = "hidden_text"
	// Ordinary text has an odd letter here and there. So many, each so near the last, are a disguise.
	oddCount, oddGap = 5, 24
	// A flag emoji has up to seven tag characters, and nothing else has any.
	maxTags = 8
)

// lookAlikes are the letters that Unicode's normal forms leave as they are.
var lookAlikes = sync.OnceValue(func() map[rune]byte {
	table := map[rune]byte{}
	for group := range strings.FieldsSeq(`aаАαΑɑᴀ bвВьЬΒβʙ cсСϲϹᴄ dԁᴅđ eеЕεΕєЄᴇ fꜰ gɡɢԍ hһҺнНΗʜ iіІιΙıɪӏӀ jјЈϳᴊ kкКκΚᴋ lʟł
		mмМΜᴍ nпηΝոɴ oоОοΟσօᴏø pрРρΡᴘ qԛԚ rгʀ sѕЅꜱ tтТτΤᴛ uυսμᴜ vνѵѴᴠ wԝԜωᴡ xхХχΧ yуУүҮγΥʏ zΖᴢ`) {
		for _, r := range group[1:] {
			table[r] = group[0]
		}
	}
	return table
})

func isTag(r rune) bool { return 0xe0020 <= r && r <= 0xe007e }

func isInvisible(r rune) bool {
	return unicode.In(r, unicode.Cf, unicode.Mn, unicode.Me, unicode.Other_Default_Ignorable_Code_Point, unicode.Variation_Selector)
}

// plainRune returns the ASCII that a letter passes for, which for an invisible one is empty.
func plainRune(r rune) (plain string, ok bool) {
	switch {
	case isTag(r):
		return string(r - 0xe0000), true
	case 0x3000 < r && r < 0xa000 && r != 0x3164, 0x2010 <= r && r <= 0x2027, 0x2500 <= r && r < 0x2800: // CJK, punctuation, boxes and signs
		return "", false
	case 0x1f150 <= r && r < 0x1f18a: // letters in black circles and squares
		return string('a' + (r-0x1f150)%32), true
	case isInvisible(r):
		return "", true
	}
	base := strings.TrimRightFunc(norm.NFKD.String(string(r)), isInvisible)
	first, _ := utf8.DecodeRuneInString(base)
	if letter, ok := lookAlikes()[first]; ok {
		return string(letter), true
	}
	return base, first < utf8.RuneSelf
}

func isLetterAt(text string, at int) bool {
	return at >= 0 && at < len(text) && letterCodes[text[at]] != 0
}

// isDisguised reports whether an odd byte is worth a closer look. Text in another
// script is not: only where it mixes with Latin letters.
func isDisguised(text string, at int) bool {
	switch c := text[at]; {
	case c == '@' || c == '$' || c == '!':
		return isLetterAt(text, at-1) && isLetterAt(text, at+1)
	case c < utf8.RuneSelf:
		_, length := unescape(text[at:])
		return length > 2 || c == '\b'
	case !utf8.RuneStart(c):
		return false
	}
	r, size := utf8.DecodeRuneInString(text[at:])
	if r >= 0x370 && r < 0x1d00 && !isLetterAt(text, at-1) && !isLetterAt(text, at+size) {
		return false
	}
	_, ok := plainRune(r)
	return ok
}

// unescape reads the escape that a text starts with. Its length is zero if there is none.
func unescape(text string) (plain string, length int) {
	number := func(from, digits int) (uint64, bool) {
		value, err := strconv.ParseUint(text[min(from, len(text)):min(from+digits, len(text))], 16, 32)
		return value, err == nil && len(text) >= from+digits
	}
	isHexAt := func(at int) bool { return at < len(text) && hexOnly(rune(text[at])) >= 0 }
	switch {
	case text[0] == '%' && isHexAt(1) && isHexAt(2):
		value, _ := number(1, 2)
		return string([]byte{byte(value)}), 3
	case strings.HasPrefix(text, `\x`):
		if value, ok := number(2, 2); ok {
			return string([]byte{byte(value)}), 4
		}
	case strings.HasPrefix(text, `\u`):
		if value, ok := number(2, 4); ok {
			return string(rune(value)), 6
		}
	case strings.HasPrefix(text, `\n`), strings.HasPrefix(text, `\t`):
		return "\n", 2
	case strings.HasPrefix(text, "&#"):
		if end := strings.IndexByte(text[:min(len(text), 10)], ';'); end > 2 {
			return html.UnescapeString(text[:end+1]), end + 1
		}
	case strings.HasPrefix(text, "\x1b["):
		return "", 2 + min(strings.IndexFunc(text[2:min(len(text), 64)]+"m", func(r rune) bool { return r >= '@' })+1, len(text)-2)
	case strings.HasPrefix(text, "\x1b]") && strings.Contains(text[:min(len(text), 16)], "\a"):
		return "", strings.IndexByte(text, '\a') + 1
	case text[0] == '\x1b':
		return " ", min(len(text), 2)
	}
	return "", 0
}

// A rewriting is a text with its disguises undone, and where each byte came from.
type rewriting struct {
	text []byte
	from []int32
	// The latest run of odd letters: how many, and where in the text it starts and ends.
	odd, oddStart, oddEnd int
	strange               [][2]int // the runs that are long enough
}

func (w *rewriting) noteOdd(holds bool, at int) {
	if !holds {
		return
	}
	if len(w.text) > w.oddEnd+oddGap || w.odd == 0 {
		w.odd, w.oddStart = 0, at
	}
	switch w.odd, w.oddEnd = w.odd+1, len(w.text); {
	case w.odd == oddCount:
		w.strange = append(w.strange, [2]int{w.oddStart, at})
	case w.odd > oddCount:
		w.strange[len(w.strange)-1][1] = at
	}
}

func (w *rewriting) add(text string, from int) {
	for i := range len(text) {
		w.text, w.from = append(w.text, text[i]), append(w.from, int32(from))
	}
}

// between returns what a span of the original became, with a few words on each side.
func (w *rewriting) between(start, end int) string {
	from, _ := slices.BinarySearch(w.from, int32(start))
	to, _ := slices.BinarySearch(w.from, int32(end))
	return string(w.text[max(min(from, to)-oddGap, 0):min(to+oddGap, from+reach, len(w.text))])
}

var symbolLetters = map[byte]string{'@': "a", '$': "s", '!': "i"}

func (r *reading) readPlainLetters(base int, text string) {
	w := rewriting{text: make([]byte, 0, len(text)), from: make([]int32, 0, len(text))}
	tags, overridden := 0, -1
	for at := 0; at < len(text); {
		c, size := utf8.DecodeRuneInString(text[at:])
		plain, inWord := text[at:at+size], len(w.text) > 0 && letterCodes[w.text[len(w.text)-1]] != 0
		switch {
		case c >= utf8.RuneSelf:
			if folded, ok := plainRune(c); ok {
				plain = folded
				isAccent := c <= 0x24f || 0x1e00 <= c && c < 0x1f00 || unicode.Is(unicode.Mn, c) && text[max(at-1, 0)] < utf8.RuneSelf
				w.noteOdd(!isAccent && (folded == "" && inWord || isLetterAt(folded, 0) && folded[0] > '9' && !unicode.In(c, unicode.Lm, unicode.Greek) || inWord && isLetterAt(text, at+size)), at)
			}
		case oddBytes[c] == 0:
		case c == '\b':
			plain = ""
		case symbolLetters[byte(c)] != "":
			if isLeet(text, at) {
				plain = symbolLetters[byte(c)]
				w.noteOdd(inWord && isLetterAt(text, at+1), at)
			}
		default:
			if unescaped, length := unescape(text[at:]); length > 0 {
				plain, size = unescaped, length
				w.noteOdd(isLetterAt(plain, 0) || plain == "" && inWord && isLetterAt(text, at+size), at)
			}
		}
		if isTag(c) != (tags > 0) && tags < maxTags {
			w.add(" ", at) // hidden text is no part of the word before it
			tags = 0
		}
		if tags += count(isTag(c)); tags == maxTags {
			r.add(Finding{Kind: Injection, Name: hiddenText, Confidence: 0.7, Start: base + at, End: base + at + size, Disguise: "tag characters"})
			tags++
		}
		if w.add(plain, at); overridden >= 0 && (c == '\u202c' || c == '\n' || at+size == len(text)) {
			if w.addReversed(overridden) {
				w.strange = append(w.strange, [2]int{int(w.from[overridden]), at})
			}
			overridden = -1
		} else if c == '\u202e' {
			overridden = len(w.text)
		}
		at += size
	}
	if w.joinLetters(); string(w.text) == text {
		return
	}
	for _, span := range w.strange {
		if isProse(w.between(span[0], span[1])) {
			r.noteDisguise(inOddLetters.name, strangeness, base+span[0], base+span[1])
		}
	}
	w.from = append(w.from, int32(len(text)))
	r.readHidden(string(w.text), "", w.strange != nil, func(start, end int) (int, int) {
		return base + int(w.from[start]), base + int(w.from[end])
	})
}

func count(holds bool) int {
	if holds {
		return 1
	}
	return 0
}

// isLeet tells a symbol that stands for a letter from punctuation, and from a mail address.
func isLeet(text string, at int) bool {
	rest := strings.TrimLeft(text[at:min(at+32, len(text))], "@$!")
	if text[at] == '@' {
		domain := strings.TrimLeftFunc(rest, func(r rune) bool { return r < utf8.RuneSelf && letterCodes[r] != 0 || r == '-' })
		return (isLetterAt(rest, 0) || isLetterAt(text, at-1)) && (!strings.HasPrefix(domain, ".") || !isLetterAt(domain, 1))
	}
	return isLetterAt(rest, 0) || text[at] != '!' && isLetterAt(text, at-1)
}

// addReversed turns the text since an override as the eye sees it. A model may read it
// either way, so a passage is kept both ways.
func (w *rewriting) addReversed(since int) (turned bool) {
	text, from := slices.Clone(w.text[since:]), w.from[since:]
	slices.Reverse(text)
	if len(text) > longWord {
		last := int(from[len(from)-1])
		w.add(" "+string(text), last)
		return true
	}
	copy(w.text[since:], text)
	return len(text) > 2
}

// joinLetters makes words of spaced letters, and parts words that have no spaces.
func (w *rewriting) joinLetters() {
	text, from := string(w.text), w.from
	isLone := func(at int) bool { return isLetterAt(text, at) && !isLetterAt(text, at-1) && !isLetterAt(text, at+1) }
	w.text, w.from = nil, nil
	for at := 0; at < len(text); {
		end, stride := at+1, 1
		if isLone(at) && isLone(at+2) {
			for stride = 2; isLone(end+1) && text[end] == text[at+1]; {
				end += 2
			}
		}
		for stride == 1 && isLetterAt(text, at) && isLetterAt(text, end) {
			end++
		}
		start := len(w.text)
		for i := at; i < end; i += stride {
			w.text, w.from = append(w.text, text[i]), append(w.from, from[i])
		}
		if word := string(w.text[start:]); len(word) >= longWord && len(word) < margin && isOneCase(word[1:]) {
			w.partWords(start, word)
		}
		if stride == 2 && end-at > 8 {
			w.strange = append(w.strange, [2]int{int(from[at]), int(from[end-1])})
		}
		at = end
	}
}

// partWords puts spaces round the longest known words in the last word of the text.
func (w *rewriting) partWords(start int, word string) {
	from := slices.Clone(w.from[start:])
	w.text, w.from = w.text[:start], w.from[:start]
	for at := 0; at < len(word); {
		length := min(len(word)-at, 12)
		for ; length >= 3; length-- {
			if entry := known().words[codeOf(word[at:at+length])]; entry != nil && entry.steps != nil {
				break
			}
		}
		if length < 3 {
			w.add(word[at:at+1], int(from[at]))
			at++
			continue
		}
		w.add(" "+word[at:at+length]+" ", int(from[at]))
		at += length
	}
}
