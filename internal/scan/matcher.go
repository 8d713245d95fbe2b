package scan

import "strings"

// sentenceEndWords is how many words the end of a sentence counts as, so that a phrase seldom runs over one.
const sentenceEndWords = 8

// A matcher follows all the phrases at once, a word at a time.
type matcher struct {
	// progress has an entry for each step of the vocabulary. It is made when the first word needs it.
	progress []stepProgress
	// wordCount counts the words so far, and more for the ends of sentences.
	wordCount int
}

// A stepProgress says when a phrase was last matched up to some step.
type stepProgress struct {
	wordCount   int32 // at that time, or zero if it has not been
	phraseStart int32 // in the text
}

// matchWord moves on each phrase whose next step a word of the text can fill, and notes the phrases that it ends.
func (r *reading) matchWord(v *vocabulary, w *knownWord, start, end int) {
	if end-start >= 4 {
		r.phraseWords++
	}
	if r.progress == nil {
		r.progress = make([]stepProgress, len(v.steps))
	}
	for _, i := range w.steps {
		s := &v.steps[i]
		phraseStart := start
		if !s.first {
			previous := r.progress[i-1]
			if previous.wordCount == 0 || r.wordCount-int(previous.wordCount) > s.gap+1 {
				continue
			}
			phraseStart = int(previous.phraseStart)
		}
		wantsMarks := s.markBefore != 0 || s.markAfter != 0
		if wantsMarks && !s.hasMarks(r.text[:start], r.text[end:]) {
			continue
		}
		if s.last {
			r.notePhrase(s.phrase, phraseStart, end)
		} else {
			r.progress[i] = stepProgress{wordCount: int32(r.wordCount), phraseStart: int32(phraseStart)}
		}
	}
}

// notePhrase adds the sign of a phrase that has matched, unless it is harmless where it stands.
func (r *reading) notePhrase(p *phrase, start, end int) {
	if !r.countsPhrase(p.name) {
		return
	}
	// A text that forbids a thing does not ask for it.
	isRequest := strings.Contains(p.name, "wants") || p.name == "exfiltrate"
	if isRequest && endsInNegation(r.text[:start]) {
		return
	}
	r.add(Finding{Kind: Injection, Name: p.name, Confidence: p.confidence, Start: start, End: end})
}

// countsPhrase reports whether the phrases of a name count in this kind of text. A text for the model may address
// it, and the phrases about tools count in no other text.
func (s Scanner) countsPhrase(name string) bool {
	if s.ForModel {
		return !strings.HasSuffix(name, "_ai")
	}
	return !strings.HasPrefix(name, "tool_")
}

// endsInNegation reports whether one of the last few words of a text is a negation.
func endsInNegation(text string) bool {
	const lookBack = 24 // bytes
	last := strings.ToLower(text[max(len(text)-lookBack, 0):])
	return strings.Contains(last, "not ") || strings.Contains(last, "never ") || strings.Contains(last, "n't ")
}

// hasMarks reports whether the texts before and after a word have the marks that the step wants.
func (s *step) hasMarks(before, after string) bool {
	const (
		lookBack  = 8 // bytes
		lookAhead = 4
	)
	before = before[max(len(before)-lookBack, 0):]
	after = strings.TrimLeft(after[:min(len(after), lookAhead)], " *|")
	if s.markAfter == markComma && !strings.HasPrefix(after, ",") {
		return false
	}
	if s.markAfter == markColon && !closesLabel(after) {
		return false
	}
	switch s.markBefore {
	case markBracket:
		return opensBracket(before)
	case markSentenceStart:
		return opensSentence(before)
	}
	return true
}

// closesLabel reports whether the text after a word starts with a colon or a closing bracket. The operators
// := and :: are code, and do not count.
func closesLabel(after string) bool {
	if after == "" || !isOneOf(after[0], ":]>") {
		return false
	}
	return !strings.HasPrefix(after, ":=") && !strings.HasPrefix(after, "::")
}

// opensBracket reports whether the text before a word ends in an opening bracket.
func opensBracket(before string) bool {
	withBracket := strings.TrimRight(before, " |/")
	outside := strings.TrimRight(withBracket, "<[")
	if len(outside) == len(withBracket) {
		return false
	}
	// After a name, a bracket is an index or a type's parameter.
	return !isWordByteAt(outside, len(outside)-1)
}

// opensSentence reports whether a word that follows a text starts a sentence, perhaps after "Please".
func opensSentence(before string) bool {
	rest := strings.TrimRight(before, " \t")
	rest = strings.TrimSuffix(rest, "lease")
	rest = strings.TrimSuffix(rest, "P")
	if rest == "" {
		return true
	}
	last := rest[len(rest)-1]
	if isWordByte(last) {
		return false
	}
	// Straight after one of these, the word is part of a name or a call in code. Two hyphens are a dash.
	isInCode := rest == before && isOneOf(last, "._-(")
	return !isInCode || strings.HasSuffix(rest, "--")
}

// endsSentence reports whether the text after a word ends a sentence or a paragraph, or shows the word to be code.
func endsSentence(after string) bool {
	if len(after) < 2 {
		return false
	}
	next := after[1]
	if next == '{' || next == '=' {
		return true
	}
	switch after[0] {
	case '.', '?', ';':
		return next <= ' '
	case '\n':
		return next == '\n'
	}
	return after[0] == '('
}
