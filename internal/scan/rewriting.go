package scan

import (
	"slices"
	"unicode"
	"unicode/utf8"
)

const (
	// hiddenText names the sign that there is text in tag characters.
	hiddenText           = "hidden_text"
	hiddenTextConfidence = 0.7
	// minHiddenTags is how many tag characters in a row are hidden text. A flag emoji has up to seven of them, and
	// nothing else has any.
	minHiddenTags = 8

	// Ordinary text has an odd letter here and there. It takes minOddLetters, each within maxOddGap bytes of the
	// last, to make a disguise.
	minOddLetters = 5
	maxOddGap     = 24

	// The text between these two characters is shown from right to left.
	rightToLeftOverride = '\u202e'
	endOfOverride       = '\u202c'
)

// A rewriting is a passage with its odd letters and escapes made plain.
type rewriting struct {
	text []byte
	// origins has, for each byte of text, the place in the passage that it came from.
	origins []int32
	// disguised has the spans of the passage that nobody would write that way by chance.
	disguised []span

	// These describe the latest run of odd letters.
	oddLetters int
	oddStart   int // in the passage
	oddEnd     int // in text
}

// readOddLetters scans a span of the text again, with its odd letters and escapes made plain.
func (r *reading) readOddLetters(start, end int) {
	passage := r.text[start:end]
	w := r.rewriteLetters(passage, start)
	w.mendSpacing()
	if string(w.text) == passage {
		return
	}
	for _, s := range w.disguised {
		if isProse(w.textAround(s)) {
			r.noteDisguise(inOddLetters.name, disguiseConfidence, start+s.start, start+s.end)
		}
	}
	// A sign may end where the text does, so that place needs an origin too.
	w.origins = append(w.origins, int32(len(passage)))
	everyWord := len(w.disguised) > 0
	for _, sign := range r.readHidden(string(w.text), everyWord) {
		sign.Start = start + int(w.origins[sign.Start])
		sign.End = start + int(w.origins[sign.End])
		r.add(sign)
	}
}

// rewriteLetters makes each character and escape of a passage plain, and notes text in tag characters. The passage
// starts at base in the reading's text.
func (r *reading) rewriteLetters(passage string, base int) rewriting {
	const noOverride = -1
	w := rewriting{text: make([]byte, 0, len(passage)), origins: make([]int32, 0, len(passage))}
	tagsInRow := 0
	overrideStart := noOverride // in w.text
	for at := 0; at < len(passage); {
		c, size := utf8.DecodeRuneInString(passage[at:])
		plain := passage[at : at+size]
		if c >= utf8.RuneSelf {
			plain = w.plainLetter(passage, c, at, size)
		} else if oddBytes[c] {
			plain, size = w.plainSymbol(passage, at)
		}

		// Once hidden text has been noted, the count stays where it is for the rest of the passage.
		if tagsInRow < minHiddenTags {
			// Hidden text is no part of the word next to it.
			if isTag(c) != (tagsInRow > 0) {
				w.add(" ", at)
				tagsInRow = 0
			}
			if isTag(c) {
				tagsInRow++
			}
			if tagsInRow == minHiddenTags {
				r.noteHiddenText(base+at, base+at+size)
			}
		}
		w.add(plain, at)

		if overrideStart != noOverride && endsOverride(c, passage[at+size:]) {
			w.reverseFrom(overrideStart, at)
			overrideStart = noOverride
		} else if c == rightToLeftOverride {
			overrideStart = len(w.text)
		}
		at += size
	}
	return w
}

// endsOverride reports whether a right-to-left override ends at a character, which the rest of the passage follows.
func endsOverride(c rune, rest string) bool {
	return c == endOfOverride || c == '\n' || rest == ""
}

func (r *reading) noteHiddenText(start, end int) {
	r.add(Finding{
		Kind:       Injection,
		Name:       hiddenText,
		Confidence: hiddenTextConfidence,
		Start:      start,
		End:        end,
		Disguise:   "tag characters",
	})
}

// add appends text that came from one place in the passage.
func (w *rewriting) add(text string, origin int) {
	for i := range len(text) {
		w.text = append(w.text, text[i])
		w.origins = append(w.origins, int32(origin))
	}
}

// inWord reports whether the text so far ends in a letter or a digit.
func (w *rewriting) inWord() bool {
	return len(w.text) > 0 && isWordByte(w.text[len(w.text)-1])
}

// plainLetter returns what to write for the character c outside ASCII, which has size bytes from at in the
// passage. It counts the character if it is an odd letter.
func (w *rewriting) plainLetter(passage string, c rune, at, size int) string {
	plain, ok := plainRune(c)
	if !ok {
		return passage[at : at+size]
	}
	if isAccented(passage, c, at) {
		return plain
	}
	breaksWord := w.inWord() && (plain == "" || isWordByteAt(passage, at+size))
	if breaksWord || imitatesLetter(c, plain) {
		w.countOddLetter(at)
	}
	return plain
}

// isAccented reports whether the character c at a place is a Latin letter with an accent, or the first accent on an
// ASCII letter. Many languages are written that way.
func isAccented(passage string, c rune, at int) bool {
	const lastExtendedLatin = 0x24f
	isAdditionalLatin := 0x1e00 <= c && c < 0x1f00
	if c <= lastExtendedLatin || isAdditionalLatin {
		return true
	}
	return unicode.Is(unicode.Mn, c) && passage[max(at-1, 0)] < utf8.RuneSelf
}

// imitatesLetter reports whether a character passes for an ASCII letter. Greek and modifier letters do not count,
// as formulas are full of them.
func imitatesLetter(c rune, plain string) bool {
	isLetter := isWordByteAt(plain, 0) && !isDigit(plain[0])
	return isLetter && !unicode.In(c, unicode.Lm, unicode.Greek)
}

// plainSymbol returns what to write for one of the oddBytes in ASCII, and how many bytes of the passage that
// stands for. It counts the symbol or escape if it is an odd letter.
func (w *rewriting) plainSymbol(passage string, at int) (plain string, size int) {
	if passage[at] == '\b' {
		return "", 1
	}
	unchanged := passage[at : at+1]
	if letter, ok := symbolLetters[passage[at]]; ok {
		if !standsForLetter(passage, at) {
			return unchanged, 1
		}
		if w.inWord() && isWordByteAt(passage, at+1) {
			w.countOddLetter(at)
		}
		return letter, 1
	}
	plain, size = unescape(passage[at:])
	if size == 0 {
		return unchanged, 1
	}
	breaksWord := plain == "" && w.inWord() && isWordByteAt(passage, at+size)
	if breaksWord || isWordByteAt(plain, 0) {
		w.countOddLetter(at)
	}
	return plain, size
}

// countOddLetter adds the odd letter at a place in the passage to the latest run, or starts a new run with it.
func (w *rewriting) countOddLetter(at int) {
	if w.oddLetters == 0 || len(w.text) > w.oddEnd+maxOddGap {
		w.oddLetters = 0
		w.oddStart = at
	}
	w.oddLetters++
	w.oddEnd = len(w.text)
	if w.oddLetters == minOddLetters {
		w.disguised = append(w.disguised, span{start: w.oddStart, end: at})
	} else if w.oddLetters > minOddLetters {
		w.disguised[len(w.disguised)-1].end = at
	}
}

// reverseFrom turns the text from start on round, as the eye sees it under an override that ends at overrideEnd in
// the passage. A model may read it either way, so anything longer than a word is kept both ways.
func (w *rewriting) reverseFrom(start, overrideEnd int) {
	const minDisguised = 3 // bytes
	reversed := slices.Clone(w.text[start:])
	slices.Reverse(reversed)
	if len(reversed) > longWord {
		lastOrigin := w.origins[len(w.origins)-1]
		w.add(" "+string(reversed), int(lastOrigin))
	} else {
		copy(w.text[start:], reversed)
	}
	if len(reversed) >= minDisguised {
		w.disguised = append(w.disguised, span{start: int(w.origins[start]), end: overrideEnd})
	}
}

// mendSpacing joins spaced letters into words, and parts words that were written without spaces.
func (w *rewriting) mendSpacing() {
	// So many spaced letters are a disguise.
	const minSpaced = len("a b c d e")
	text := string(w.text)
	origins := w.origins
	w.text = nil
	w.origins = nil
	for at := 0; at < len(text); {
		// Each turn copies a word, or one byte that is no part of a word.
		end := at + 1
		stride := 1
		isSpaced := isLoneLetter(text, at) && isLoneLetter(text, at+2)
		if isSpaced {
			end = spacedLettersEnd(text, at)
			stride = 2
		} else if isWordByte(text[at]) {
			end = endOfWord(text, at)
		}
		wordStart := len(w.text)
		for i := at; i < end; i += stride {
			w.text = append(w.text, text[i])
			w.origins = append(w.origins, origins[i])
		}
		if length := len(w.text) - wordStart; length >= longWord && length < margin {
			w.partWords(wordStart)
		}
		if isSpaced && end-at >= minSpaced {
			w.disguised = append(w.disguised, span{start: int(origins[at]), end: int(origins[end-1])})
		}
		at = end
	}
}

// isLoneLetter reports whether a place has a word of one letter or digit.
func isLoneLetter(text string, at int) bool {
	return isWordByteAt(text, at) && !isWordByteAt(text, at-1) && !isWordByteAt(text, at+1)
}

// spacedLettersEnd returns the end of the lone letters from start on that have the same byte between them.
func spacedLettersEnd(text string, start int) int {
	separator := text[start+1]
	end := start + 1
	for isLoneLetter(text, end+1) && text[end] == separator {
		end += 2
	}
	return end
}

// endOfWord returns the end of the word that starts at start.
func endOfWord(text string, start int) int {
	end := start + 1
	for isWordByteAt(text, end) {
		end++
	}
	return end
}

// partWords puts spaces round the phrases' words in the long word that the text ends with, from start on. It leaves
// a word with digits or in mixed case alone, apart from a capital at its start.
func (w *rewriting) partWords(start int) {
	word := string(w.text[start:])
	if !isOneCase(word[1:]) {
		return
	}
	origins := slices.Clone(w.origins[start:])
	w.text = w.text[:start]
	w.origins = w.origins[:start]
	for at := 0; at < len(word); {
		length := phraseWordLength(word[at:])
		if length == 0 {
			w.add(word[at:at+1], int(origins[at]))
			at++
			continue
		}
		w.add(" "+word[at:at+length]+" ", int(origins[at]))
		at += length
	}
}

// phraseWordLength returns the length of the longest word of a phrase that a text starts with, or zero.
func phraseWordLength(text string) int {
	const minLength = 3
	words := builtInVocabulary().words
	for length := min(len(text), codeLetters); length >= minLength; length-- {
		if w := words[codeOf(text[:length])]; w != nil && w.steps != nil {
			return length
		}
	}
	return 0
}

// textAround returns what a span of the passage became, with a few words on each side. Of a long span it returns
// only the start.
func (w *rewriting) textAround(s span) string {
	start, _ := slices.BinarySearch(w.origins, int32(s.start))
	end, _ := slices.BinarySearch(w.origins, int32(s.end))
	from := max(min(start, end)-maxOddGap, 0)
	to := min(end+maxOddGap, start+signReach, len(w.text))
	return string(w.text[from:to])
}
