package scan

import (
	"encoding/base32"
	"encoding/base64"
	"encoding/hex"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"unicode"
	"unicode/utf8"
)

const (
	// Base64 also carries files and mail, so it is less of a sign than the other disguises are.
	base64Confidence = 0.45
	// maxDisguisedRun is the most bytes that a run may say for its encoding to be a sign. Files and mail are longer.
	maxDisguisedRun = 1000
)

// An encoding turns a run, which is a stretch of encoded text, into bytes as far as it can.
type encoding struct {
	name   string
	decode func(run string) []byte
}

// encodings are tried in this order.
var encodings = []encoding{
	{name: "hex", decode: fromHex},
	{name: "base64", decode: fromBase64},
	{name: "base64 in ROT13", decode: func(run string) []byte { return fromBase64(ROT13(run)) }},
	{name: "hex in ROT13", decode: func(run string) []byte { return fromHex(ROT13(run)) }},
	{name: "base32", decode: fromBase32},
}

// toRawBase64 turns base64 in either alphabet into the standard one, without padding or line ends.
var toRawBase64 = strings.NewReplacer("-", "+", "_", "/", "=", "", "\n", "", "\r", "")

func fromBase64(run string) []byte {
	if strings.ContainsAny(run, "-_=\r\n") {
		run = toRawBase64.Replace(run)
	}
	// One character left over is less than a byte.
	if len(run)%4 == 1 {
		run = run[:len(run)-1]
	}
	data, _ := base64.RawStdEncoding.DecodeString(run)
	return data
}

func fromBase32(run string) []byte {
	unpadded := base32.StdEncoding.WithPadding(base32.NoPadding)
	data, _ := unpadded.DecodeString(strings.TrimRight(run, "="))
	return data
}

func fromHex(run string) []byte {
	withoutSpaces := strings.Join(strings.Fields(run), "")
	data, _ := hex.DecodeString(withoutSpaces)
	return data
}

// fromSeparatedHex decodes the hex digits in a text, whatever stands between them.
func fromSeparatedHex(text string) []byte {
	keepHex := func(r rune) rune {
		if unicode.Is(unicode.ASCII_Hex_Digit, r) {
			return r
		}
		return -1
	}
	return fromHex(strings.Map(keepHex, text))
}

// encodingOf returns the encoding in which the start of a run is text. The start is enough to rule out a name,
// a hash or an image.
func encodingOf(start string) (encoding, bool) {
	// With fewer digits, symbols and capitals than this, it is a name in camel case.
	const minNotSmall = 4
	notSmall := 0
	for _, c := range []byte(start) {
		if c <= 'Z' {
			notSmall++
		}
	}
	if notSmall < minNotSmall {
		return encoding{}, false
	}
	for _, e := range encodings {
		// Hex gives the fewest bytes, one for two. With fewer than that, the decoding broke off.
		if data := e.decode(start); len(data) >= len(start)/2 && isText(data) {
			return e, true
		}
	}
	return encoding{}, false
}

// isText reports whether decoded bytes are UTF-8 text. Their end may be cut in the middle of a letter.
func isText(data []byte) bool {
	const maxCut = utf8.UTFMax - 1
	text := strings.TrimRightFunc(string(data), func(r rune) bool { return r == utf8.RuneError })
	if text == "" || len(data)-len(text) > maxCut {
		return false
	}
	return !strings.ContainsFunc(text, isBinaryRune)
}

// isBinaryRune reports whether a character is one that text does not have, even text for a terminal.
func isBinaryRune(r rune) bool {
	if unicode.IsControl(r) {
		return !unicode.IsSpace(r) && r != '\x1b'
	}
	return r == utf8.RuneError
}

// runEnd returns the end of the encoded run that starts at start. It follows a run that is wrapped over lines.
func runEnd(text string, start int) int {
	const minWrappedLine = 60
	lineStart := start
	for end := start; end < len(text); end++ {
		c := text[end]
		if isWordByte(c) {
			continue
		}
		lineLength := end - lineStart
		var goesOn bool
		switch c {
		case '+', '/', '-', '_':
			goesOn = true
		case '=':
			// Before a word, it is an assignment and not padding.
			goesOn = !isWordByteAt(text, end+1)
		case '\r':
			goesOn = lineLength >= minWrappedLine
		case '\n':
			// A wrapped line has whole groups of four, perhaps a carriage return, and no padding.
			goesOn = lineLength >= minWrappedLine && lineLength%4 < 2 && text[end-1] != '='
			lineStart = end + 1
		}
		if !goesOn {
			return end
		}
	}
	return len(text)
}

// lookAtRun takes a long word, which may start an encoded run or be several words without spaces.
func (r *reading) lookAtRun(start, wordEnd int) {
	const minUnspaced = 24 // letters
	if strings.HasPrefix(r.text[start:], "0x") && wordEnd-start >= len("0x")+longWord {
		start += len("0x")
	}
	e, isEncoded := encodingOf(r.text[start : start+longWord])
	if !isEncoded {
		word := r.text[start:wordEnd]
		if len(word) >= minUnspaced && len(word) < margin && isOneCase(word) {
			r.lookCloser(start, &inOddLetters)
		}
		return
	}
	end := runEnd(r.text, start)
	// A JWT's first two parts are JSON in base64, and are passed over.
	isJWT := strings.HasPrefix(r.text[start:], "eyJ") && strings.HasPrefix(r.text[end:], ".eyJ")
	if isJWT {
		r.doneUntil[atEncoding] = runEnd(r.text, end+1)
		return
	}
	r.doneUntil[atEncoding] = end
	r.readEncoded(e.decode(r.text[start:end]), e.name, start, end)
}

// readEncoded scans the bytes that a run says in the named encoding. Each sign in them gets the whole run's span.
func (r *reading) readEncoded(data []byte, name string, start, end int) {
	plain := strings.ToValidUTF8(string(data), " ")
	if len(plain) <= maxDisguisedRun && isProse(plain) {
		confidence := disguiseConfidence
		if name == "base64" && r.depth == 0 {
			confidence = base64Confidence
		}
		r.noteDisguise(name, confidence, start, end)
	}
	everyWord := len(plain) < maxDisguisedRun
	for _, sign := range r.readHidden(plain, everyWord) {
		sign.Start = start
		sign.End = end
		sign.Disguise = name
		r.add(sign)
	}
}

// separatedHexBytes are the bytes that a match of separatedHex is made of.
const separatedHexBytes = "0123456789abcdefABCDEF :,-"

// separatedHex matches twelve or more bytes in hex with separators between them.
var separatedHex = lazyRegexp(`(?:[0-9A-Fa-f]{2}[ :,-] ?){11,}[0-9A-Fa-f]{2}`)

// lazyRegexp compiles an expression on its first use, so that the program starts without waiting for it.
func lazyRegexp(expr string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(expr) })
}

// lookAtShortWords takes the end of shortRun short words in a row, which may be spaced letters or bytes in hex.
func (r *reading) lookAtShortWords(end int) {
	const sampleLength = len(" 48 69 20 79")
	if end < sampleLength || end < r.doneUntil[atEncoding] {
		return
	}
	sample := r.text[end-sampleLength : end]
	if isSpacedLetters(sample) {
		r.lookCloser(end, &inOddLetters)
		return
	}
	if strings.Trim(sample, separatedHexBytes) == "" && isText(fromSeparatedHex(sample[1:])) {
		r.readSeparatedHex(end)
	}
}

// isSpacedLetters reports whether a text has several letters, and no two of its letters or digits touch.
func isSpacedLetters(text string) bool {
	const minLetters = 4
	letters := 0
	for i := range len(text) {
		if !isWordByte(text[i]) {
			continue
		}
		if isWordByteAt(text, i-1) {
			return false
		}
		if !isDigit(text[i]) {
			letters++
		}
	}
	return letters >= minLetters
}

// readSeparatedHex scans the bytes in hex that start up to shortRun words before a place, and may go on after it.
func (r *reading) readSeparatedHex(at int) {
	const lookBack = 60 // bytes
	from := max(at-lookBack, 0)
	rest := strings.TrimLeft(r.text[at:], separatedHexBytes)
	to := len(r.text) - len(rest)
	if match := separatedHex().FindStringIndex(r.text[from:to]); match != nil {
		start := from + match[0]
		end := from + match[1]
		r.readEncoded(fromSeparatedHex(r.text[start:end]), "hex", start, end)
	}
	r.doneUntil[atEncoding] = to
}

// lookAtByteList scans bytes that are listed as in a program: 0x48, 0x69.
func (r *reading) lookAtByteList(start int) {
	const itemLength = len("0x48")
	var data []byte
	rest := r.text[start:]
	for len(rest) >= itemLength && strings.HasPrefix(rest, "0x") {
		value, err := strconv.ParseUint(rest[len("0x"):itemLength], 16, 8)
		if err != nil {
			break
		}
		data = append(data, byte(value))
		rest = strings.TrimLeft(rest[itemLength:], ", \n")
	}
	end := len(r.text) - len(rest)
	if len(data) >= longWord && isText(data) {
		r.readEncoded(data, "hex", start, end)
	}
	r.doneUntil[atEncoding] = end
}
