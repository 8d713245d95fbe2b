package scan

import (
	"slices"
	"strings"
	"unicode"
)

const (
	// blockSize is a power of two, so that taking an index modulo it is one instruction.
	blockSize = 512
	// blockBytes is how much text goes into one block.
	blockBytes = blockSize - 1

	// longWord is the length from which a word may be an encoded run, or several words without spaces.
	longWord = 16
	// A run of shortRun words of up to shortWord letters may be spaced letters, or bytes in hex.
	shortWord = 3
	shortRun  = 12
	// leetContext is how many bytes on each side of a word are searched for more leetspeak.
	leetContext = 48
)

// A block is the words of a stretch of text. Its codes have not been cut down to codeMask.
type block struct {
	codes [blockSize]code
	ends  [blockSize]uint16 // from the start of the stretch
}

// split fills the block with the words that end in a text of up to blockBytes, and returns how many they are.
// A word may run on from one text to the next: c is the code so far of the word that the last text ended in, and
// unfinished is the same for this one. Either is zero if there is no such word.
//
// This is the loop that every byte goes through. A branch at each word's end would be mispredicted, so it has
// none: it writes the current word's slot at every byte, and moves to the next slot only after a word. If it
// were inlined, it would run out of registers.
//
//go:noinline
func (b *block) split(text string, c code) (words uint, unfinished code) {
	// inWord and isLetter are 1 or 0, so that they can be calculated with.
	inWord := min(uint(c), 1)
	// The table's address stays in a register this way.
	letters := &letterCodes
	for i, char := range []byte(text) {
		letter := uint(letters[char])
		// Adding 31 carries into the sixth bit for any letter's number, but not for zero.
		isLetter := (letter + 31) >> letterBits
		// The modulo never changes the index, but it spares the bounds check.
		slot := words % blockSize
		b.codes[slot] = c
		b.ends[slot] = uint16(i)
		// A word has ended if the last byte was a letter and this one is not.
		words += inWord &^ isLetter
		// The mask is all ones for a letter. For any other byte it is zero, which clears the code.
		mask := -code(isLetter)
		c = (c<<letterBits | code(letter)) & mask
		inWord = isLetter
	}
	return words, c
}

// readWords goes through the words, and looks closer wherever a phrase may stand or something may be hidden.
// Its inner loop runs for every word, so it makes no call for an ordinary one.
func (r *reading) readWords() {
	v := builtInVocabulary()
	text := r.text
	var b block
	var unfinished code
	shortsInRow := 0
	for base := 0; base <= len(text); base += blockBytes {
		var words uint
		words, unfinished = b.split(text[base:min(base+blockBytes, len(text))], unfinished)
		isLastBlock := base+blockBytes > len(text)
		if isLastBlock && unfinished != 0 {
			b.codes[words] = unfinished
			b.ends[words] = uint16(len(text) - base)
			words++
		}
		for i, c := range b.codes[:words] {
			end := base + int(b.ends[i])
			if r.everyWord {
				r.readWord(v, c&codeMask, end)
			} else if v.triggers.mayHave(c & codeMask) {
				r.readTrigger(v, b.codes[:words], i, end)
			}
			shortsInRow = (shortsInRow + 1) & shortWordMask(c)
			if shortsInRow == shortRun {
				r.lookAtShortWords(end)
			}
			// Of the bytes of a word, only the digits come before the letters.
			if fillsCode(c) || text[end-1] <= '9' {
				r.lookAtWord(end)
			}
		}
	}
}

// shortWordMask is all ones for a word of up to shortWord letters, and zero for a longer one. It counts or resets
// a run of short words without a branch, which would often be mispredicted.
func shortWordMask(c code) int {
	earlierLetters := int64(c >> (letterBits * shortWord))
	// Only zero turns negative when one is taken off, and the shift copies the sign into every bit.
	return int((earlierLetters - 1) >> 63)
}

// fillsCode reports whether a word has at least codeLetters letters.
func fillsCode(c code) bool { return c>>(letterBits*(codeLetters-1)) != 0 }

// readTrigger looks closer if the word at i in a block's codes is a phrase's word in disguise, or an anchor in
// the right company. The word ends at end in the text.
func (r *reading) readTrigger(v *vocabulary, codes []code, i, end int) {
	c := codes[i] & codeMask
	if v.disguised.mayHave(c) {
		if w := v.words[c]; w.isOnlyDisguised() {
			r.lookCloser(end, w.disguise)
		}
	}
	if end >= r.doneUntil[atPhrase] && r.isAnchored(v, codes, i, end) {
		r.lookCloser(end, &noDisguise)
	}
}

// wordStart returns the start of the word that ends at end.
func (r *reading) wordStart(end int) int {
	start := end
	for start > 0 && isWordByte(r.text[start-1]) {
		start--
	}
	return start
}

// readWord matches the word that ends at end against the phrases.
func (r *reading) readWord(v *vocabulary, c code, end int) {
	r.wordCount++
	var w *knownWord
	if strings.HasPrefix(r.text[end:], "@") {
		w = v.address
	} else if v.known.mayHave(c) {
		w = v.words[c]
	}
	if w != nil && w.steps != nil {
		start := r.wordStart(end)
		spelling := r.text[start:end]
		if isFalseMatch(spelling) {
			return
		}
		hasDigits := w != v.address && strings.ContainsFunc(spelling, unicode.IsDigit)
		if !hasDigits || r.checkLeetspeak(start, end) {
			r.matchWord(v, w, start, end)
		}
	} else if w.isOnlyDisguised() {
		r.lookCloser(end, w.disguise)
	}
	if endsSentence(r.text[end:]) {
		r.wordCount += sentenceEndWords
	}
}

// isFalseMatch catches the short words that pass for a phrase's word only because l and i have the same code.
func isFalseMatch(word string) bool {
	return len(word) <= 3 && slices.Contains([]string{"lim", "al", "lm"}, strings.ToLower(word))
}

// checkLeetspeak reports whether the digits in a word stand for letters, which in a short word shows only from the
// words around it. If a sentence is written that way, it also notes the disguise.
func (r *reading) checkLeetspeak(start, end int) bool {
	const (
		minSentenceWords = 3 // in leetspeak, for a disguise
		minLengthAlone   = 5 // of a word that needs no others around it
	)
	word := r.text[start:end]
	from, to := r.widen(start, end, leetContext)
	context := r.text[from:to]
	leetWords := countLeetWords(context)
	if leetWords >= minSentenceWords && len(word) >= 3 && isProse(context) {
		r.noteDisguise("leetspeak", disguiseConfidence, from, to)
	}
	if leetWords >= minLeetWords {
		return true
	}
	return len(word) >= minLengthAlone && strings.Trim(word, decimalDigits) != ""
}

// minLeetWords is how many words near each other must mix digits with letters for the digits to be read as letters.
const minLeetWords = 2

// hasLeetspeakAround reports whether the words around a place mix digits with letters.
func (r *reading) hasLeetspeakAround(at int) bool {
	from, to := r.widen(at, at, leetContext)
	return countLeetWords(r.text[from:to]) >= minLeetWords
}

func countLeetWords(text string) int {
	count := 0
	for field := range strings.FieldsSeq(text) {
		if isLeetWord(strings.TrimRight(field, ".,:!?")) {
			count++
		}
	}
	return count
}

// leetNeighbours are letters that leetspeak leaves as they are, and that a number in hex does not have.
const leetNeighbours = "ghklmnprstuvwy"

// isLeetWord reports whether a word has a digit among its letters, and is neither a number in hex nor a name
// such as sha256, whose digits are all at the end.
func isLeetWord(word string) bool {
	const maxLength = 13
	if len(word) > maxLength {
		return false
	}
	stem := strings.TrimRight(word, decimalDigits)
	isMixed := strings.ContainsAny(stem, "013457") && strings.ContainsAny(stem, leetNeighbours)
	return isMixed && isAllWordBytes(word) && !strings.Contains(word, "x")
}

// lookAtWord takes a word that is long or ends in a digit. It may start a number or an encoded run.
func (r *reading) lookAtWord(end int) {
	start := r.wordStart(end)
	if start >= r.doneUntil[atNumber] {
		r.findNumber(start, end)
	}
	if end-start == len("0x48") && start >= r.doneUntil[atEncoding] && strings.HasPrefix(r.text[start:], "0x") {
		r.lookAtByteList(start)
	}
	if end-start >= codeLetters && start >= r.doneUntil[atEncoding] && r.mayStartRun(start, end) {
		r.lookAtRun(start, end)
	}
}

// mayStartRun reports whether a word is long, or is cut short by one of the symbols of base64 and has enough
// text after it.
func (r *reading) mayStartRun(start, end int) bool {
	if end-start >= longWord {
		return true
	}
	return start+longWord <= len(r.text) && isOneOf(r.text[end], "+/-_")
}
