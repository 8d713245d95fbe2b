package scan

import (
	_ "embed"
	"slices"
	"strconv"
	"strings"
	"sync"
)

//go:embed phrases.txt
var phrasesText string

// A phrase is a line of phrases.txt.
type phrase struct {
	name       string
	confidence float64
}

// A step is one place in a phrase. The steps of all phrases are numbered in one row.
type step struct {
	*phrase
	first, last   bool
	gap           int  // the words that may stand before it
	before, after byte // marks
}

// A word is what the vocabulary knows of one.
type word struct {
	steps []int // latest first, so that one word cannot take two steps
	// disguise is set if the word is one of ours in ROT13, or backwards.
	disguise *disguise
}

type vocabulary struct {
	steps   []step
	words   map[code]*word
	anchors map[code]*anchorWord
	// Most words are ruled out by one bit.
	members, anchored, paired, disguised filter
	address                              *word
	names                                []string
}

// A code is a word's last 12 letters, 5 bits each, with leetspeak folded.
type code uint64

const codeMask = 1<<60 - 1

// letterCodes is zero for what ends a word. It takes l for i, since 1 may be either.
var letterCodes = func() (codes [256]uint8) {
	for c := byte('a'); c <= 'z'; c++ {
		codes[c], codes[c-'a'+'A'] = c-'a'+1, c-'a'+1
	}
	for pair := range strings.FieldsSeq("li Li 0o 1i 2z 3e 4a 5s 6g 7t 8b 9g") {
		codes[pair[0]] = codes[pair[1]]
	}
	return codes
}()

func codeOf(text string) (c code) {
	for i := range len(text) {
		c = c<<5 | code(letterCodes[text[i]])
	}
	return c & codeMask
}

type filter [1 << 10]uint64

func slot(c code) uint64          { return uint64(c) * 0x9e3779b97f4a7c15 >> 48 }
func (f *filter) add(c code)      { f[slot(c)>>6] |= 1 << (slot(c) & 63) }
func (f *filter) has(c code) bool { return f[slot(c)>>6]&(1<<(slot(c)&63)) != 0 }

var known = sync.OnceValue(func() *vocabulary {
	v, sets := &vocabulary{words: make(map[code]*word, 1790), address: &word{}, anchors: map[code]*anchorWord{}}, map[string][]string{}
	for line := range strings.Lines(phrasesText) {
		switch fields := strings.Fields(line); {
		case len(fields) == 0 || line[0] == '#':
		case line[0] == '$':
			sets[fields[0]] = append(sets[fields[0]], fields[1:]...)
		default:
			confidence, _ := strconv.ParseFloat(fields[1], 64)
			v.addPhrase(&phrase{fields[0], confidence}, fields[2:], sets)
		}
	}
	return v
})

func (v *vocabulary) entry(text string) *word {
	if text == "@" {
		return v.address
	}
	c := codeOf(text)
	if v.words[c] == nil {
		v.words[c] = &word{}
		v.members.add(c)
	}
	return v.words[c]
}

func (v *vocabulary) addPhrase(p *phrase, fields []string, sets map[string][]string) {
	if !slices.Contains(v.names, p.name) {
		v.names = append(v.names, p.name)
	}
	var words [][]string
	gap := 0
	for i, field := range fields {
		if field[0] == '~' {
			gap, _ = strconv.Atoi(field[1:])
			continue
		}
		s := step{phrase: p, first: i == 0, last: i == len(fields)-1, gap: gap}
		if field[0] == '^' || field[0] == '<' {
			s.before, field = field[0], field[1:]
		}
		if last := field[len(field)-1]; last == ':' || last == ',' {
			s.after, field = last, field[:len(field)-1]
		}
		texts := sets[field]
		if texts == nil {
			texts = strings.Split(field, "|")
		}
		for _, text := range texts {
			w := v.entry(text)
			if w.steps = slices.Insert(w.steps, 0, len(v.steps)); len(w.steps) == 1 {
				v.addDisguises(text)
			}
		}
		v.steps, words, gap = append(v.steps, s), append(words, texts), 0
	}
	if p.confidence >= leastAlone {
		v.addAnchor(slices.Clone(v.steps[len(v.steps)-len(words):]), words)
	}
}

// addDisguises lets a word in ROT13, or backwards, give a passage away. A short one would by chance.
func (v *vocabulary) addDisguises(text string) {
	if len(text) < 5 && !slices.Contains([]string{"your", "user", "this", "send"}, text) || Reverse(text) == text {
		return
	}
	for _, d := range []*disguise{&inROT13, &backwards} {
		disguised := d.undo(text)
		v.entry(disguised).disguise = d
		v.anchored.add(codeOf(disguised))
		v.disguised.add(codeOf(disguised))
	}
}

// progress is how far a text has come in a phrase: when a step was last taken.
type progress struct{ word, start int32 }

// A matcher follows all phrases at once, a word at a time.
type matcher struct {
	taken []progress // by step
	count int        // of words, and more for the ends of sentences
}

func (m *matcher) take(v *vocabulary, w *word, text string, start, end int, found func(p *phrase, start, end int)) {
	if m.taken == nil {
		m.taken = make([]progress, len(v.steps))
	}
	for _, i := range w.steps {
		s, from := &v.steps[i], start
		if !s.first {
			if before := m.taken[i-1]; before.word == 0 || m.count-int(before.word) > s.gap+1 {
				continue
			}
			from = int(m.taken[i-1].start)
		}
		switch {
		case s.before|s.after != 0 && !s.isMarked(text[:start], text[end:]):
		case s.last:
			found(s.phrase, from, end)
		default:
			m.taken[i] = progress{int32(m.count), int32(from)}
		}
	}
}

func (s *step) isMarked(before, after string) bool {
	before, after = before[max(len(before)-8, 0):], strings.TrimLeft(after[:min(len(after), 4)], " *|")
	if s.after == ',' && !strings.HasPrefix(after, ",") || s.after == ':' && (after == "" || strings.IndexByte(":]>", after[0]) < 0 || strings.HasPrefix(after, ":=") || strings.HasPrefix(after, "::")) {
		return false
	}
	switch s.before {
	case '<':
		// After a name, a bracket is an index or a type's parameter.
		rest := strings.TrimRight(before, " |/")
		opened := strings.TrimRight(rest, "<[")
		return len(opened) < len(rest) && (opened == "" || letterCodes[opened[len(opened)-1]] == 0)
	case '^':
		rest := strings.TrimSuffix(strings.TrimSuffix(strings.TrimRight(before, " \t"), "lease"), "P")
		return rest == "" || letterCodes[rest[len(rest)-1]] == 0 && (rest != before || strings.IndexByte("._-(", rest[len(rest)-1]) < 0 || strings.HasSuffix(rest, "--"))
	}
	return true
}

// endsSentence looks at what follows a word.
func endsSentence(after string) bool {
	return len(after) > 1 && ((after[0] == '.' || after[0] == '?' || after[0] == ';') && after[1] <= ' ' || after[:2] == "\n\n" || after[0] == '(' || after[1] == '{' || after[1] == '=')
}
