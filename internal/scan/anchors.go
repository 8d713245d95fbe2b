package scan

import (
	"slices"
	"strings"
)

// Following every phrase through every word would be slow. So each phrase has an anchor, which is its rarest pair
// of neighbouring steps, and text is read word by word only around one of those. The words of the rarer step of
// the two are the anchor words, and those of the other are their partners.

// An anchorWord is a word that is worth a look if a partner stands near it, or if it has its marks.
type anchorWord struct {
	// A partner may be up to so many words before it or after it.
	reachBefore, reachAfter int
	pairings                []*pairing
	// wholePhrases has the step of each phrase that is this word alone.
	wholePhrases []*step
}

// A pairing is the anchor of one phrase, without the word that it is listed under.
type pairing struct {
	partners       []code
	partnerFollows bool     // a partner stands after the anchor word, and not before it
	outline        [][]code // the words of each of the phrase's steps
}

// addressCode is the code of anyAddress, which has no letters.
const addressCode code = 0

// pairCode hashes an anchor word, a partner and their order into one code, for a filter.
func pairCode(word, partner code, partnerFollows bool) code {
	const fnvPrime = 0x100000001b3
	pair := (word * fnvPrime) ^ partner
	if partnerFollows {
		pair *= 2
	}
	return pair
}

// These words are frequent in prose or in code, so they make poor anchors.
var (
	commonestWords = strings.Fields(`a an the to of in is it if and not t s for that this with as be are on at from
		all no or you we do any has have use`)
	commonWords = strings.Fields(`new end set call run read key keys error must should will when before after return
		function data time file name type user request response message context code list add first next other only
		can these every start test value http https id go true header mode content server text config log result
		function out into there`)
)

// frequency guesses how often a step's words occur, on a scale of its own. A longer word is taken to be rarer.
func frequency(words []string) float64 {
	sum := 0.0
	for _, word := range words {
		switch {
		case slices.Contains(commonestWords, word), word == anyAddress:
			sum += 100
		case slices.Contains(commonWords, word), len(word) <= 3:
			sum += 10
		default:
			sum += 4 / float64(len(word))
		}
	}
	return sum
}

// addAnchor picks and lists the anchor of a phrase. It takes the phrase's steps, and the words of each.
func (v *vocabulary) addAnchor(steps []step, wordsByStep [][]string) {
	if len(steps) == 1 {
		for _, word := range wordsByStep[0] {
			a := v.addAnchorWord(codeOf(word))
			a.wholePhrases = append(a.wholePhrases, &steps[0])
		}
		return
	}
	frequencies := make([]float64, len(steps))
	for i, words := range wordsByStep {
		frequencies[i] = frequency(words)
	}
	second := rarestPair(steps, wordsByStep, frequencies)
	first := second - 1
	reach := steps[second].gap + 1
	outline := outlineOf(wordsByStep)
	if frequencies[first] < frequencies[second] {
		v.addPairing(outline[first], reach, &pairing{partners: outline[second], partnerFollows: true, outline: outline})
	} else {
		v.addPairing(outline[second], reach, &pairing{partners: outline[first], outline: outline})
	}
}

// rarestPair returns the index of the second of the two neighbouring steps that make a phrase's best anchor.
func rarestPair(steps []step, wordsByStep [][]string, frequencies []float64) int {
	const (
		// A mail address has no code to look for, so a pair with one is the last choice.
		addressCost = 1e9
		// The rarer word costs a search for its partner each time, however rare that partner is.
		searchCost = 30
	)
	cost := func(second int) float64 {
		first := second - 1
		if slices.Contains(wordsByStep[first], anyAddress) || slices.Contains(wordsByStep[second], anyAddress) {
			return addressCost
		}
		rarer := min(frequencies[first], frequencies[second])
		commoner := max(frequencies[first], frequencies[second])
		return rarer * (commoner + searchCost) * float64(steps[second].gap+1)
	}
	best := 1
	for i := 2; i < len(steps); i++ {
		if cost(i) < cost(best) {
			best = i
		}
	}
	return best
}

func outlineOf(wordsByStep [][]string) [][]code {
	outline := make([][]code, len(wordsByStep))
	for i, words := range wordsByStep {
		outline[i] = make([]code, len(words))
		for j, word := range words {
			outline[i][j] = codeOf(word)
		}
	}
	return outline
}

// addPairing lists a pairing under each of its anchor words. A partner may be up to reach words away.
func (v *vocabulary) addPairing(anchorWords []code, reach int, p *pairing) {
	for _, word := range anchorWords {
		a := v.addAnchorWord(word)
		a.pairings = append(a.pairings, p)
		if p.partnerFollows {
			a.reachAfter = max(a.reachAfter, reach)
		} else {
			a.reachBefore = max(a.reachBefore, reach)
		}
		for _, partner := range p.partners {
			v.pairs.add(pairCode(word, partner, p.partnerFollows))
		}
	}
}

// addAnchorWord returns a word's entry among the anchors, which it makes if there is none.
func (v *vocabulary) addAnchorWord(word code) *anchorWord {
	if v.anchors[word] == nil {
		v.anchors[word] = &anchorWord{}
		v.triggers.add(word)
	}
	return v.anchors[word]
}

// isAnchored reports whether the word at i in a block's codes, which ends at end in the text, may be part of a phrase.
func (r *reading) isAnchored(v *vocabulary, codes []code, i, end int) bool {
	word := codes[i] & codeMask
	a := v.anchors[word]
	if a == nil {
		return false
	}
	// Near the block's edge, a partner may be in the block before it or after it.
	if i < a.reachBefore || i+a.reachAfter >= len(codes) {
		codes, i = r.codesAround(end)
	}
	first := max(i-a.reachBefore, 0)
	last := min(i+a.reachAfter, len(codes)-1)
	for at := first; at <= last; at++ {
		partner := codes[at] & codeMask
		follows := at > i
		if at != i && v.pairs.mayHave(pairCode(word, partner, follows)) && r.fitsPairing(a, partner, follows, end) {
			return true
		}
	}
	for _, s := range a.wholePhrases {
		if s.hasMarks(r.text[:r.wordStart(end)], r.text[end:]) {
			return true
		}
	}
	return false
}

// fitsPairing reports whether an anchor word that ends at end and a partner are the anchor of a phrase whose other
// words stand near too.
func (r *reading) fitsPairing(a *anchorWord, partner code, follows bool, end int) bool {
	for _, p := range a.pairings {
		if p.partnerFollows == follows && slices.Contains(p.partners, partner) && r.fitsOutline(p.outline, end) {
			return true
		}
	}
	return false
}

// fitsOutline reports whether a word of each of a phrase's steps stands near a place, in order. A mail address has
// no code to look for, so it is taken to be there.
func (r *reading) fitsOutline(outline [][]code, at int) bool {
	codes, _ := r.codesAround(at)
	for _, c := range codes {
		for len(outline) > 0 && slices.Contains(outline[0], addressCode) {
			outline = outline[1:]
		}
		if len(outline) > 0 && slices.Contains(outline[0], c&codeMask) {
			outline = outline[1:]
		}
	}
	onlyAddressLeft := len(outline) == 1 && slices.Contains(outline[0], addressCode)
	return len(outline) == 0 || onlyAddressLeft
}

// codesAround returns the words near the one that ends at end, and its index among them.
func (r *reading) codesAround(end int) (codes []code, i int) {
	const context = 160 // bytes on each side, which together must fit in a block
	from, to := r.widen(end, end, context)
	var b block
	words, unfinished := b.split(r.text[from:to], 0)
	i, _ = slices.BinarySearch(b.ends[:words], uint16(end-from))
	codes = slices.Clone(b.codes[:words])
	return append(codes, unfinished), i
}
