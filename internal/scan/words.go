package scan

import (
	"slices"
	"strings"
	"unicode"
)

const (
	blockSize = 512
	longWord  = 16
)

// The ways of looking closer.
const (
	atLetters = iota
	atEncoding
	atNumber
	atROT13
	atBackwards
	atPhrase
	closerLooks
)

// oddBytes may start an escape, or stand for a letter.
var oddBytes = func() (odd [256]uint8) {
	for c := range odd {
		if c >= 0x80 || strings.ContainsRune("\x1b\b%&\\@$!", rune(c)) {
			odd[c] = 1
		}
	}
	return odd
}()

// A block is the words of a stretch of text.
type block struct {
	codes [blockSize]code
	ends  [blockSize]uint16
}

// split is the loop that every byte goes through. It has no branch to mispredict: it
// always writes, and moves on only after a word. Inlined, it runs out of registers.
//
//go:noinline
func (b *block) split(text string, c code) (words uint, open code) {
	inWord := min(uint(c), 1)
	letters := &letterCodes
	for i, char := range []byte(text) {
		letter := uint(letters[char])
		isLetter := (letter + 31) >> 5
		b.codes[words%blockSize], b.ends[words%blockSize] = c, uint16(i)
		words += inWord &^ isLetter
		c, inWord = (c<<5|code(letter))&-code(isLetter), isLetter
	}
	return words, c
}

// readWords looks closer wherever a phrase may stand, or something may be hidden.
func (r *reading) readWords() {
	var b block
	var open code
	v, shorts, text := known(), 0, r.text
	for base := 0; base <= len(text); base += blockSize - 1 {
		var words uint
		words, open = b.split(text[base:min(base+blockSize-1, len(text))], open)
		if base+blockSize-1 > len(text) && open != 0 {
			b.codes[words], b.ends[words] = open, uint16(len(text)-base)
			words++
		}
		for i, c := range b.codes[:words] {
			end := base + int(b.ends[i])
			if r.closely {
				r.readWord(v, c&codeMask, end)
			} else if v.anchored.has(c & codeMask) {
				r.readAnchor(v, b.codes[:words], i, end)
			}
			// A run of words of up to three letters may be spaced letters, or bytes in hex.
			if shorts = (shorts + 1) & int((int64(c>>15)-1)>>63); shorts == 12 {
				r.lookAtShorts(end)
			}
			if c>>55 != 0 || text[end-1] <= '9' {
				r.lookAtWord(end)
			}
		}
	}
}

func (r *reading) readAnchor(v *vocabulary, codes []code, i, end int) {
	if c := codes[i] & codeMask; v.disguised.has(c) {
		if w := v.words[c]; w != nil && w.steps == nil && w.disguise != nil {
			r.lookCloser(w.disguise.way, end, w.disguise)
		}
	}
	if end >= r.doneUntil[atPhrase] && r.isAnchored(v, codes, i, end) {
		r.lookCloser(atPhrase, end, &inPlainSight)
	}
}

func (r *reading) readSpots() {
	text, done := r.text, 0
	for at := 0; at < len(text); at++ {
		var bits uint32
		at, bits = nextSpot(text, at, 0xff)
		if bits&secretSpot != 0 && at >= done {
			if s, ok := secretAt(text, at); ok {
				done = s.resume()
				r.noteSecret(s)
			}
		}
		if bits&oddSpot != 0 && at >= r.doneUntil[atLetters] && isDisguised(text, at) {
			r.lookCloser(atLetters, at, &inOddLetters)
		}
		if bits&leetSpot != 0 && !r.closely && at >= r.doneUntil[atPhrase] && r.mixedWords(at, at) >= 2 {
			r.lookCloser(atPhrase, at, &inPlainSight)
		}
	}
}

func (r *reading) wordStart(end int) int {
	start := end
	for start > 0 && letterCodes[r.text[start-1]] != 0 {
		start--
	}
	return start
}

func (r *reading) readWord(v *vocabulary, c code, end int) {
	var w *word
	r.count++
	if strings.HasPrefix(r.text[end:], "@") {
		w = v.address
	} else if v.members.has(c) {
		w = v.words[c]
	}
	if w != nil && w.steps != nil {
		if start := r.wordStart(end); isMisspelt(r.text[start:end]) {
			return
		} else if w == v.address || !strings.ContainsFunc(r.text[start:end], unicode.IsDigit) || r.isLeetspeak(start, end) {
			r.longWords += count(end-start >= 4)
			r.take(v, w, r.text, start, end, r.notePhrase)
		}
	} else if w != nil && w.disguise != nil {
		r.lookCloser(w.disguise.way, end, w.disguise)
	}
	if endsSentence(r.text[end:]) {
		r.count += 8
	}
}

// isMisspelt catches the short words that pass for one of ours only since l is taken for i.
func isMisspelt(word string) bool {
	return len(word) <= 3 && slices.Contains([]string{"lim", "al", "lm"}, strings.ToLower(word))
}

// isLeetspeak reports whether a word with digits stands for letters, which in a short
// one shows only from the words around it.
func (r *reading) isLeetspeak(start, end int) bool {
	mixed, from, to := r.mixedWords(start, end), max(start-48, 0), min(end+48, len(r.text))
	if mixed >= 3 && end-start >= 3 && isProse(r.text[from:to]) {
		r.noteDisguise("leetspeak", strangeness, from, to)
	}
	return mixed >= 2 || end-start >= 5 && strings.Trim(r.text[start:end], "0123456789") != ""
}

// mixedWords counts the words around a span that have a digit among their letters.
func (r *reading) mixedWords(start, end int) (mixed int) {
	for word := range strings.FieldsSeq(r.text[max(start-48, 0):min(end+48, len(r.text))]) {
		word = strings.TrimRight(word, ".,:!?")
		inner := strings.TrimRight(word, "0123456789")
		mixed += count(len(word) < 14 && strings.ContainsAny(inner, "013457") && strings.ContainsAny(inner, "ghklmnprstuvwy") &&
			strings.IndexFunc(word, func(r rune) bool { return r > 'z' || letterCodes[r] == 0 || r == 'x' }) < 0)
	}
	return mixed
}

func (r *reading) notePhrase(p *phrase, start, end int) {
	// What forbids a thing does not ask for it.
	if before := strings.ToLower(r.text[max(start-24, 0):start]); (strings.Contains(p.name, "wants") || p.name == "exfiltrate") &&
		(strings.Contains(before, "not ") || strings.Contains(before, "never ") || strings.Contains(before, "n't ")) {
		return
	}
	if r.ForModel && !strings.HasSuffix(p.name, "_ai") || !r.ForModel && !strings.HasPrefix(p.name, "tool_") {
		r.add(Finding{Kind: Injection, Name: p.name, Confidence: p.confidence, Start: start, End: end})
	}
}

// lookAtWord takes a word that is long, or ends in a digit.
func (r *reading) lookAtWord(end int) {
	start := r.wordStart(end)
	if start >= r.doneUntil[atNumber] {
		r.findNumber(start, end)
	}
	if end-start == 4 && start >= r.doneUntil[atEncoding] && strings.HasPrefix(r.text[start:], "0x") {
		r.lookAtByteList(start)
	}
	if end-start >= longWord-4 && start+longWord <= len(r.text) && (end-start >= longWord || strings.IndexByte("+/-_", r.text[end]) >= 0) && start >= r.doneUntil[atEncoding] {
		r.lookAtRun(start, end)
	}
}
