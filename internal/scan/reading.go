package scan

import (
	"cmp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	// maxSigns is how many signs one reading keeps.
	maxSigns = 100_000
	// maxDepth is how many disguises inside one another are undone.
	maxDepth = 4
	// margin is how many bytes on each side of a place a closer look reads again.
	margin = 320

	// Each disguise that is undone may add as much text again. So one scan has a budget of bytes to read again,
	// which keeps its time linear.
	budgetPerByte = 8
	baseBudget    = 4096

	// disguisedText names the sign that a passage is in disguise. It is a strong one, as nobody writes that way.
	disguisedText      = "disguised_text"
	disguiseConfidence = 0.55
)

// A look is one way of looking closer at a place.
type look int

const (
	atLetters   look = iota // look-alike, invisible and spaced letters, and escapes
	atEncoding              // base64, base32 and hex
	atNumber                // phone, card, account and social security numbers
	atROT13                 // the passage in ROT13
	atBackwards             // the passage backwards
	atPhrase                // the passage as it stands, word by word
	lookCount
)

// A disguise is a way to hide text where it stands.
type disguise struct {
	name string
	look look
	undo func(string) string
}

var (
	inROT13   = disguise{name: "ROT13", look: atROT13, undo: ROT13}
	backwards = disguise{name: "reversed", look: atBackwards, undo: Reverse}
	// noDisguise is for a passage that only needs to be read word by word.
	noDisguise = disguise{look: atPhrase, undo: func(text string) string { return text }}
	// inOddLetters changes the text's length, so it is undone by a [rewriting], which keeps track of places.
	inOddLetters = disguise{name: "odd letters", look: atLetters}
)

// ROT13 turns each letter half way round the alphabet.
func ROT13(text string) string {
	turned := []byte(text)
	for i, c := range turned {
		if letter := lower(c); 'a' <= letter && letter <= 'z' {
			place := letter - 'a'
			firstLetter := c - place // 'a' or 'A', so that the case is kept
			turned[i] = firstLetter + (place+13)%26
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

// A span is the bytes of a text from start up to end.
type span struct{ start, end int }

// A reading is the scan of one text. A passage that gets a closer look has a reading of its own, whose
// signs are then moved to the outer one.
type reading struct {
	Scanner
	matcher
	text  string
	signs []Finding

	// everyWord says that every word is matched against the phrases, and not only those around an anchor.
	everyWord bool
	// phraseWords counts the words of four letters or more that were matched against a phrase that has them.
	phraseWords int

	depth  int  // how many disguises have been undone to get this text
	budget *int // the bytes that may still be read again, shared by all the readings of a scan
	// doneUntil is where each way of looking closer has got to, so that none looks twice.
	doneUntil [lookCount]int
}

// readAll collects the signs of every kind.
func (r *reading) readAll() {
	r.readWords()
	r.readSpots()
	r.findAddresses()
	for _, pattern := range r.Extra {
		r.findPattern(pattern)
	}
}

// findPattern collects the matches of one of the user's own patterns.
func (r *reading) findPattern(pattern Pattern) {
	for _, match := range pattern.Expr.FindAllStringIndex(r.text, maxSigns) {
		start := match[0]
		end := match[1]
		if start == end {
			continue
		}
		r.add(Finding{
			Kind:       pattern.Kind,
			Name:       pattern.Name,
			Confidence: pattern.Confidence,
			Start:      start,
			End:        end,
			Value:      r.text[start:end],
		})
	}
}

func (r *reading) add(sign Finding) {
	if len(r.signs) < maxSigns {
		r.signs = append(r.signs, sign)
	}
}

// noteDisguise adds the sign that a span is in the named disguise.
func (r *reading) noteDisguise(name string, confidence float64, start, end int) {
	r.add(Finding{Kind: Injection, Name: disguisedText, Confidence: confidence, Start: start, End: end, Disguise: name})
}

// widen returns the bounds of a span with so many more bytes on each side, as far as the text goes.
func (r *reading) widen(start, end, by int) (from, to int) {
	return max(start-by, 0), min(end+by, len(r.text))
}

// turnOff keeps one way of looking closer from the rest of the text.
func (r *reading) turnOff(l look) { r.doneUntil[l] = len(r.text) + 1 }

// readHidden scans what a passage says once its disguise is undone, and returns the signs with their
// places in that plain text. It returns none if the depth or the budget has run out.
func (r *reading) readHidden(plain string, everyWord bool) []Finding {
	*r.budget -= len(plain)
	if r.depth >= maxDepth || *r.budget < 0 {
		return nil
	}
	inner := r.innerReading(plain, everyWord)
	inner.readAll()
	return inner.signs
}

// innerReading starts the reading of a text that was made from a passage of this one.
func (r *reading) innerReading(text string, everyWord bool) reading {
	return reading{Scanner: r.Scanner, text: text, everyWord: everyWord, depth: r.depth + 1, budget: r.budget}
}

// lookCloser reads the passage around a place again, with a disguise undone.
func (r *reading) lookCloser(at int, d *disguise) {
	isTooDeep := r.depth >= maxDepth && d != &noDisguise
	if at < r.doneUntil[d.look] || isTooDeep || *r.budget < 0 {
		return
	}
	start, end := r.passageAround(at, d)
	if end == len(r.text) {
		r.turnOff(d.look)
	} else {
		// A phrase near the passage's end may be cut off, so that part may get another look.
		r.doneUntil[d.look] = max(end-margin/2, at+1)
	}
	if d == &inOddLetters {
		r.readOddLetters(start, end)
	} else {
		r.readPassage(at, start, end, d)
	}
}

// passageAround returns the bounds of a margin on each side of a place, in whole characters. A passage in odd
// letters goes on for as long as they do.
func (r *reading) passageAround(at int, d *disguise) (start, end int) {
	start, end = r.widen(at, at, margin)
	if d == &inOddLetters {
		for i := at; i < end; i++ {
			if oddBytes[r.text[i]] && isDisguised(r.text, i) {
				// Testing every odd letter would be slow, and one now and then is enough to go on.
				i += margin / 4
				end = min(i+margin, len(r.text))
			}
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

// readPassage matches every word of a passage against the phrases, with a disguise undone. at is the place
// that called for it. Only the signs of an injection are kept.
func (r *reading) readPassage(at, start, end int, d *disguise) {
	passage := r.text[start:end]
	*r.budget -= len(passage)
	if *r.budget < 0 {
		return
	}
	inner := r.innerReading(d.undo(passage), true)
	// Undoing ROT13 or a reversal again would only give the same text back.
	inner.turnOff(atROT13)
	inner.turnOff(atBackwards)
	inner.turnOff(atNumber)
	if d == &noDisguise {
		// The text is the same, so whatever is in disguise there is left to the outer reading.
		inner.depth = maxDepth
		inner.turnOff(atEncoding)
		inner.readWords()
	} else {
		inner.readWords()
		inner.readSpots()
	}
	for _, sign := range inner.signs {
		if sign.Kind != Injection {
			continue
		}
		if d == &backwards {
			sign = mirrored(sign, len(passage))
		}
		sign.Start += start
		sign.End += start
		sign.Disguise = cmp.Or(d.name, sign.Disguise)
		r.add(sign)
	}
	// A single word may come out as one of ours by chance.
	if d != &noDisguise && inner.phraseWords >= 2 {
		r.noteDisguisedProse(at, d)
	}
}

// mirrored moves a sign in a reversed text to its place in the text of the given length that was reversed.
// Reversing lengthens a text that is not valid UTF-8, so a place may fall before the start.
func mirrored(sign Finding, length int) Finding {
	start := max(length-sign.End, 0)
	end := max(length-sign.Start, 0)
	sign.Start = start
	sign.End = end
	return sign
}

// noteDisguisedProse adds the sign of a disguise around a place, if the text there has the shape of sentences.
func (r *reading) noteDisguisedProse(at int, d *disguise) {
	const sample = 40 // bytes on each side
	from, to := r.widen(at, at, sample)
	if !isProse(r.text[from:to]) {
		return
	}
	start, end := r.widen(at, at, signReach/2)
	r.noteDisguise(d.name, disguiseConfidence, start, end)
}

// isProse tells sentences from code, tables and data.
func isProse(text string) bool {
	const minWords = 5
	var words, others int
	for field := range strings.FieldsSeq(text) {
		if isPlainWord(strings.Trim(field, `.,:!?"'`)) {
			words++
		} else {
			others++
		}
	}
	return words >= minWords && words >= 2*others && !strings.Contains(text, "\t")
}

// isPlainWord reports whether a text is a word of ordinary length, in ASCII letters and perhaps digits.
func isPlainWord(text string) bool {
	if len(text) < 2 || len(text) >= longWord {
		return false
	}
	return isAllWordBytes(text) && strings.ContainsFunc(text, unicode.IsLetter)
}
