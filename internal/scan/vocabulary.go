package scan

import (
	_ "embed"
	"slices"
	"strconv"
	"strings"
	"sync"
)

// phrasesText is the built-in phrases. The top of the file explains how they are written.
//
//go:embed phrases.txt
var phrasesText string

// anyAddress is the word that stands for any mail address in phrases.txt.
const anyAddress = "@"

// The marks that a step may want before or after its word.
const (
	markSentenceStart = '^'
	markBracket       = '<'
	markColon         = ':'
	markComma         = ','
)

// A phrase is a line of phrases.txt.
type phrase struct {
	name       string
	confidence float64
}

// A step is one place in a phrase, which any of several words can fill.
type step struct {
	*phrase
	first, last bool // in its phrase
	gap         int  // how many other words may stand before it
	// The marks are zero if it wants none.
	markBefore, markAfter byte
}

// A knownWord is what the vocabulary knows of a word.
type knownWord struct {
	// steps has the indexes of the steps that it can fill. The latest comes first, so that one word of a text
	// cannot fill two steps of a phrase.
	steps []int
	// disguise is set if the word is a phrase's word in ROT13, or backwards.
	disguise *disguise
}

// isOnlyDisguised reports whether a word, which may be nil, is a phrase's word in disguise and not one as it stands.
func (w *knownWord) isOnlyDisguised() bool {
	return w != nil && w.steps == nil && w.disguise != nil
}

// A vocabulary is the phrases, indexed by their words. It does not change once it is loaded.
type vocabulary struct {
	names   []string // of the phrases, each once
	steps   []step   // of all the phrases, one phrase after another
	words   map[code]*knownWord
	address *knownWord // what any mail address counts as
	anchors map[code]*anchorWord

	// The filters rule out most words, which spares a look-up in the maps.
	known     filter // the keys of words
	disguised filter // those of them that have a disguise
	triggers  filter // the words that are worth a look in any text: the anchors and the disguised ones
	pairs     filter // the [pairCode] of each anchor word with each of its partners
}

// builtInVocabulary is loaded on first use, so that a command that scans nothing does not wait for it.
var builtInVocabulary = sync.OnceValue(loadVocabulary)

func loadVocabulary() *vocabulary {
	// With room for about this many, the map does not have to grow while it is filled.
	const expectedWords = 1790
	v := &vocabulary{
		words:   make(map[code]*knownWord, expectedWords),
		address: &knownWord{},
		anchors: map[code]*anchorWord{},
	}
	sets := map[string][]string{}
	for line := range strings.Lines(phrasesText) {
		fields := strings.Fields(line)
		if len(fields) == 0 || line[0] == '#' {
			continue
		}
		name := fields[0]
		if line[0] == '$' {
			sets[name] = append(sets[name], fields[1:]...)
			continue
		}
		confidence, _ := strconv.ParseFloat(fields[1], 64)
		v.addPhrase(&phrase{name: name, confidence: confidence}, fields[2:], sets)
	}
	return v
}

// addPhrase takes the fields of a phrase's line that follow its confidence, and the words of each $set.
func (v *vocabulary) addPhrase(p *phrase, fields []string, sets map[string][]string) {
	if !slices.Contains(v.names, p.name) {
		v.names = append(v.names, p.name)
	}
	firstStep := len(v.steps)
	var wordsByStep [][]string
	gap := 0
	for i, field := range fields {
		if field[0] == '~' {
			gap, _ = strconv.Atoi(field[1:])
			continue
		}
		s, words := parseStep(field, sets)
		s.phrase = p
		s.first = i == 0
		s.last = i == len(fields)-1
		s.gap = gap
		v.addStep(s, words)
		wordsByStep = append(wordsByStep, words)
		gap = 0
	}
	// A weak phrase gets no anchor, so it is found only where something else calls for a closer look.
	if p.confidence >= strongConfidence {
		v.addAnchor(slices.Clone(v.steps[firstStep:]), wordsByStep)
	}
}

// parseStep returns a step with a field's marks, and the words that can fill it.
func parseStep(field string, sets map[string][]string) (s step, words []string) {
	if first := field[0]; first == markSentenceStart || first == markBracket {
		s.markBefore = first
		field = field[1:]
	}
	if last := field[len(field)-1]; last == markColon || last == markComma {
		s.markAfter = last
		field = field[:len(field)-1]
	}
	if set := sets[field]; set != nil {
		return s, set
	}
	return s, strings.Split(field, "|")
}

// addStep lists a step under each of the words that can fill it.
func (v *vocabulary) addStep(s step, words []string) {
	index := len(v.steps)
	v.steps = append(v.steps, s)
	for _, word := range words {
		w := v.addWord(word)
		if w.steps == nil {
			v.addDisguises(word)
		}
		w.steps = slices.Insert(w.steps, 0, index)
	}
}

// addWord returns a word's entry, which it makes if there is none.
func (v *vocabulary) addWord(word string) *knownWord {
	if word == anyAddress {
		return v.address
	}
	c := codeOf(word)
	if v.words[c] == nil {
		v.words[c] = &knownWord{}
		v.known.add(c)
	}
	return v.words[c]
}

// addDisguises lets a word in ROT13, or backwards, give a disguised passage away. Most short words are left out,
// because they would turn up by chance.
func (v *vocabulary) addDisguises(word string) {
	const minLength = 5
	if len(word) < minLength && !slices.Contains([]string{"your", "user", "this", "send"}, word) {
		return
	}
	if Reverse(word) == word {
		return
	}
	for _, d := range []*disguise{&inROT13, &backwards} {
		// Both disguises are put on in the same way as they are undone.
		disguised := d.undo(word)
		v.addWord(disguised).disguise = d
		v.triggers.add(codeOf(disguised))
		v.disguised.add(codeOf(disguised))
	}
}
