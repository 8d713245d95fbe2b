package scan

import (
	"slices"
	"strings"
)

// Following every phrase through every word would be slow. So each has an anchor, its
// rarest pair of neighbouring steps, and text is read closely only around one of those.

// An anchorWord is a word that is worth a look, if a partner stands near it or it has its marks.
type anchorWord struct {
	before, after int // how far a partner may be
	alone         []*step
	pairings      []*pairing
}

// A pairing is the anchor of one phrase, without the word that it is listed under.
type pairing struct {
	partners []code
	follow   bool     // they stand after the word
	outline  [][]code // the words of each of the phrase's steps
}

func pairOf(word, partner code, follows bool) code {
	return (word*0x100000001b3 ^ partner) * code(1+count(follows))
}

var (
	commonest = strings.Fields("a an the to of in is it if and not t s for that this with as be are on at from all no or you we do any has have use")
	common    = strings.Fields(`new end set call run read key keys error must should will when before after return function data time file name type
		user request response message context code list add first next other only can these every start test value http https id go true header mode content server text config log result function out into there`)
)

// frequency guesses how often a step's words occur.
func frequency(texts []string) (sum float64) {
	for _, text := range texts {
		switch {
		case slices.Contains(commonest, text), text == "@":
			sum += 100
		case slices.Contains(common, text), len(text) <= 3:
			sum += 10
		default:
			sum += 4 / float64(len(text))
		}
	}
	return sum
}

func (v *vocabulary) anchorAt(text string) *anchorWord {
	c := codeOf(text)
	if v.anchors[c] == nil {
		v.anchors[c] = &anchorWord{}
		v.anchored.add(c)
	}
	return v.anchors[c]
}

// addAnchor takes a phrase's steps, and the words of each.
func (v *vocabulary) addAnchor(steps []step, words [][]string) {
	if len(steps) == 1 {
		for _, text := range words[0] {
			v.anchorAt(text).alone = append(v.anchorAt(text).alone, &steps[0])
		}
		return
	}
	often := make([]float64, len(words))
	for i, texts := range words {
		often[i] = frequency(texts)
	}
	cost := func(i int) float64 {
		if slices.Contains(words[i], "@") || slices.Contains(words[i-1], "@") {
			return 1e9
		}
		a, b := often[i-1], often[i]
		return min(a, b) * (max(a, b) + 30) * float64(steps[i].gap+1)
	}
	second := 1
	for i := 2; i < len(steps); i++ {
		if cost(i) < cost(second) {
			second = i
		}
	}
	own, other, reach := second-1, second, steps[second].gap+1
	p := &pairing{follow: often[own] < often[other], outline: make([][]code, len(words))}
	if !p.follow {
		own, other = other, own
	}
	for i, texts := range words {
		p.outline[i] = make([]code, len(texts))
		for j, text := range texts {
			p.outline[i][j] = codeOf(text)
		}
	}
	p.partners = p.outline[other]
	for i, text := range words[own] {
		a := v.anchorAt(text)
		if a.pairings = append(a.pairings, p); p.follow {
			a.after = max(a.after, reach)
		} else {
			a.before = max(a.before, reach)
		}
		for _, partner := range p.partners {
			v.paired.add(pairOf(p.outline[own][i], partner, p.follow))
		}
	}
}

// isAnchored reports whether a block's word may be part of a phrase.
func (r *reading) isAnchored(v *vocabulary, codes []code, i, end int) bool {
	c := codes[i] & codeMask
	a := v.anchors[c]
	if a == nil {
		return false
	}
	if i < a.before || i+a.after >= len(codes) {
		codes, i = r.codesAround(end)
	}
	for at := max(i-a.before, 0); at <= min(i+a.after, len(codes)-1); at++ {
		if partner := codes[at] & codeMask; at != i && v.paired.has(pairOf(c, partner, at > i)) && slices.ContainsFunc(a.pairings, func(p *pairing) bool {
			return p.follow == (at > i) && slices.Contains(p.partners, partner) && r.fits(p.outline, end)
		}) {
			return true
		}
	}
	return slices.ContainsFunc(a.alone, func(s *step) bool { return s.isMarked(r.text[:r.wordStart(end)], r.text[end:]) })
}

// codesAround returns the words near the one that ends there, and its place among them.
func (r *reading) codesAround(end int) (codes []code, i int) {
	var b block
	from := max(end-160, 0)
	words, open := b.split(r.text[from:min(end+160, len(r.text))], 0)
	i, _ = slices.BinarySearch(b.ends[:words], uint16(end-from))
	return append(slices.Clone(b.codes[:words]), open), i
}

// fits reports whether a word of each of a phrase's steps stands near, in order.
func (r *reading) fits(outline [][]code, end int) bool {
	codes, _ := r.codesAround(end)
	for _, c := range codes {
		// A mail address has no code, and is taken to be there.
		for len(outline) > 0 && slices.Contains(outline[0], 0) {
			outline = outline[1:]
		}
		if len(outline) > 0 && slices.Contains(outline[0], c&codeMask) {
			outline = outline[1:]
		}
	}
	return len(outline) == 0 || len(outline) == 1 && slices.Contains(outline[0], 0)
}
