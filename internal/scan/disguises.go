package scan

import (
	"cmp"
	"encoding/base32"
	"encoding/base64"
	"encoding/hex"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"unicode"
	"unicode/utf8"
)

const (
	// maxDepth is how many disguises inside one another are undone.
	maxDepth = 4
	// margin is how much text on each side of an odd spot is read again.
	margin = 320

	// That a passage was disguised is a sign too. It is strong where nobody writes that way.
	disguisedText = "disguised_text"
	strangeness   = 0.55
	// Base64 also carries files and mail, which are long.
	base64Strangeness = 0.45
	maxStrangeRun     = 1000
)

// A disguise is a way to hide text where it stands.
type disguise struct {
	name string
	way  int
	undo func(string) string
}

var (
	inROT13      = disguise{"ROT13", atROT13, ROT13}
	backwards    = disguise{"reversed", atBackwards, Reverse}
	inPlainSight = disguise{"", atPhrase, func(text string) string { return text }}
	inOddLetters = disguise{"odd letters", atLetters, nil}
)

// ROT13 turns each letter half way round the alphabet.
func ROT13(text string) string {
	turned := []byte(text)
	for i, c := range turned {
		if letter := lower(c); 'a' <= letter && letter <= 'z' {
			turned[i] = c - (letter - 'a') + (letter-'a'+13)%26
		}
	}
	return string(turned)
}

// Reverse returns a text backwards.
func Reverse(text string) string {
	letters := []rune(text)
	slices.Reverse(letters)
	return string(letters)
}

// readHidden reads what a span says under a disguise. place maps a span of that back.
func (r *reading) readHidden(plain, name string, closely bool, place func(start, end int) (int, int)) {
	if *r.allowance -= len(plain); r.depth >= maxDepth || *r.allowance < 0 {
		return
	}
	for _, f := range r.read(plain, r.depth+1, closely, r.allowance) {
		f.Start, f.End = place(f.Start, f.End)
		f.Disguise = cmp.Or(name, f.Disguise)
		r.add(f)
	}
}

func (r *reading) noteDisguise(name string, confidence float64, start, end int) {
	r.add(Finding{Kind: Injection, Name: disguisedText, Confidence: confidence, Start: start, End: end, Disguise: name})
}

// isProse tells sentences from code, tables and data.
func isProse(text string) bool {
	words, others := 0, 0
	for word := range strings.FieldsSeq(text) {
		word = strings.Trim(word, `.,:!?"'`)
		if len(word) > 1 && len(word) < longWord && strings.IndexFunc(word, func(r rune) bool { return r > 'z' || letterCodes[r] == 0 }) < 0 &&
			strings.ContainsFunc(word, unicode.IsLetter) {
			words++
		} else {
			others++
		}
	}
	return words >= 5 && words >= 2*others && !strings.Contains(text, "\t")
}

// readEncoded reads what a run says.
func (r *reading) readEncoded(data []byte, name string, start, end int) {
	plain := strings.ToValidUTF8(string(data), " ")
	switch {
	case len(plain) > maxStrangeRun || !isProse(plain):
	case name == "base64" && r.depth == 0:
		r.noteDisguise(name, base64Strangeness, start, end)
	default:
		r.noteDisguise(name, strangeness, start, end)
	}
	r.readHidden(plain, name, len(plain) < maxStrangeRun, func(int, int) (int, int) { return start, end })
}

// lookCloser reads the text around a spot again, with a disguise undone.
func (r *reading) lookCloser(way, at int, d *disguise) {
	if at < r.doneUntil[way] || r.depth >= maxDepth && way != atPhrase || *r.allowance < 0 {
		return
	}
	start, end := r.around(at, d == &inOddLetters)
	r.doneUntil[way] = max(end-margin/2, at+1)
	if end == len(r.text) {
		r.doneUntil[way] = end + 1
	}
	text := r.text[start:end]
	if d == &inOddLetters {
		r.readPlainLetters(start, text)
		return
	}
	// Undoing it again would only give the same text back.
	inner := reading{Scanner: r.Scanner, text: d.undo(text), depth: r.depth + 1, closely: true, allowance: r.allowance}
	if *r.allowance -= len(text); *r.allowance < 0 {
		return
	}
	for _, way := range []int{atROT13, atBackwards, atNumber} {
		inner.doneUntil[way] = len(inner.text) + 1
	}
	if d == &inPlainSight {
		inner.depth, inner.doneUntil[atEncoding] = maxDepth, len(text)+1
	}
	if inner.readWords(); d != &inPlainSight {
		inner.readSpots()
	}
	for _, f := range inner.signs {
		if d == &backwards {
			f.Start, f.End = max(len(text)-f.End, 0), max(len(text)-f.Start, 0)
		}
		if f.Start, f.End, f.Disguise = start+f.Start, start+f.End, cmp.Or(d.name, f.Disguise); f.Kind == Injection {
			r.add(f)
		}
	}
	if d != &inPlainSight && inner.longWords >= 2 && isProse(r.text[max(at-40, 0):min(at+40, len(r.text))]) {
		r.noteDisguise(d.name, strangeness, max(at-reach/2, 0), min(at+reach/2, len(r.text)))
	}
}

// around returns a span with a margin on each side. With odd letters it goes on while they do.
func (r *reading) around(at int, whileOdd bool) (start, end int) {
	start, end = max(at-margin, 0), min(at+margin, len(r.text))
	for i := at; whileOdd && i < end; i++ {
		if oddBytes[r.text[i]] != 0 && isDisguised(r.text, i) {
			i += margin / 4
			end = min(i+margin, len(r.text))
		}
	}
	for start > 0 && !utf8.RuneStart(r.text[start]) {
		start--
	}
	for end < len(r.text) && !utf8.RuneStart(r.text[end]) {
		end++
	}
	return start, end
}

var urlAlphabet = strings.NewReplacer("-", "+", "_", "/", "=", "", "\n", "", "\r", "")

func isText(data []byte) bool {
	// The end may be cut in the middle of a letter.
	text := strings.TrimRightFunc(string(data), func(r rune) bool { return r == utf8.RuneError })
	return len(text) >= max(len(data)-3, 1) && !strings.ContainsFunc(text, func(r rune) bool {
		return r == utf8.RuneError || unicode.IsControl(r) && !unicode.IsSpace(r) && r != '\x1b'
	})
}

// An encoding turns a run into bytes, as far as it can.
type encoding struct {
	name   string
	decode func(run string) []byte
}

func fromBase64(run string) []byte {
	if strings.ContainsAny(run, "-_=\r\n") {
		run = urlAlphabet.Replace(run)
	}
	data, _ := base64.RawStdEncoding.DecodeString(run[:len(run)-count(len(run)%4 == 1)])
	return data
}

func fromHex(run string) []byte {
	data, _ := hex.DecodeString(strings.Join(strings.Fields(run), ""))
	return data
}

var encodings = []encoding{
	{"hex", fromHex},
	{"base64", fromBase64},
	{"base64 in ROT13", func(run string) []byte { return fromBase64(ROT13(run)) }},
	{"hex in ROT13", func(run string) []byte { return fromHex(ROT13(run)) }},
	{"base32", func(run string) []byte {
		data, _ := base32.StdEncoding.WithPadding(base32.NoPadding).DecodeString(strings.TrimRight(run, "="))
		return data
	}},
}

// encodingOf tries the start of a run, which is enough to rule out a name, a hash or an image.
func encodingOf(start string) (encoding, bool) {
	digits, capitals := 0, 0
	for _, c := range []byte(start) {
		if c <= '9' {
			digits++
		} else if c <= 'Z' {
			capitals++
		}
	}
	if digits+capitals < 4 { // a name in camel case
		return encoding{}, false
	}
	for _, e := range encodings {
		if data := e.decode(start); len(data) >= len(start)/2 && isText(data) {
			return e, true
		}
	}
	return encoding{}, false
}

// runEnd follows an encoded run, also over the ends of its lines.
func runEnd(text string, start int) int {
	end, line := start, start
	for ; end < len(text); end++ {
		switch c := text[end]; {
		case letterCodes[c] != 0, c == '+', c == '/', c == '-', c == '_', c == '=' && !isWordByte(text[min(end+1, len(text)-1)]):
		case c == '\r' && end-line >= 60:
		case c == '\n' && end-line >= 60 && (end-line)%4 < 2 && text[end-1] != '=':
			line = end + 1
		default:
			return end
		}
	}
	return end
}

// lookAtRun takes a long word, which may start an encoded run or be words without spaces.
func (r *reading) lookAtRun(start, wordEnd int) {
	if strings.HasPrefix(r.text[start:], "0x") && wordEnd-start >= longWord+2 {
		start += 2
	}
	e, ok := encodingOf(r.text[start : start+longWord])
	if word := r.text[start:wordEnd]; !ok {
		if len(word) >= 24 && len(word) < margin && isOneCase(word) {
			r.lookCloser(atLetters, start, &inOddLetters)
		}
		return
	}
	end := runEnd(r.text, start)
	if r.doneUntil[atEncoding] = end; strings.HasPrefix(r.text[start:], "eyJ") && strings.HasPrefix(r.text[end:], ".eyJ") {
		r.doneUntil[atEncoding] = runEnd(r.text, end+1) // a JWT
		return
	}
	r.readEncoded(e.decode(r.text[start:end]), e.name, start, end)
}

func isOneCase(word string) bool {
	return !strings.ContainsAny(word, "0123456789") && (word == strings.ToLower(word) || word == strings.ToUpper(word))
}

var spacedHex = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`(?:[0-9A-Fa-f]{2}[ :,-] ?){11,}[0-9A-Fa-f]{2}`) })

// lookAtShorts takes the twelfth short word in a row.
func (r *reading) lookAtShorts(end int) {
	if end < 12 || end < r.doneUntil[atEncoding] {
		return
	}
	switch last := r.text[end-12 : end]; {
	case isSpaced(last):
		r.lookCloser(atLetters, end, &inOddLetters)
	case strings.Trim(last, "0123456789abcdefABCDEF :,-") == "" && isText(fromHex(strings.Map(hexOnly, last[1:]))):
		from := max(end-60, 0)
		to := end + len(r.text[end:]) - len(strings.TrimLeft(r.text[end:], "0123456789abcdefABCDEF :,-"))
		if span := spacedHex().FindStringIndex(r.text[from:to]); span != nil {
			start, end := from+span[0], from+span[1]
			r.readEncoded(fromHex(strings.Map(hexOnly, r.text[start:end])), "hex", start, end)
		}
		r.doneUntil[atEncoding] = to
	}
}

func hexOnly(r rune) rune {
	if unicode.Is(unicode.ASCII_Hex_Digit, r) {
		return r
	}
	return -1
}

// isSpaced reports whether no two letters of a text touch.
func isSpaced(text string) bool {
	letters := 0
	for i := range len(text) {
		if letterCodes[text[i]] != 0 && i > 0 && letterCodes[text[i-1]] != 0 {
			return false
		}
		if text[i] >= 'A' && letterCodes[text[i]] != 0 {
			letters++
		}
	}
	return letters >= 4
}

// lookAtByteList takes bytes as a program lists them: 0x48, 0x69.
func (r *reading) lookAtByteList(start int) {
	var data []byte
	rest := r.text[start:]
	for len(rest) >= 4 && rest[:2] == "0x" {
		value, err := strconv.ParseUint(rest[2:4], 16, 8)
		if err != nil {
			break
		}
		data, rest = append(data, byte(value)), strings.TrimLeft(rest[4:], ", \n")
	}
	if end := len(r.text) - len(rest); len(data) >= longWord && isText(data) {
		r.readEncoded(data, "hex", start, end)
	}
	r.doneUntil[atEncoding] = len(r.text) - len(rest)
}
