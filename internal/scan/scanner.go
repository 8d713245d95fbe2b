// Package scan finds injected instructions, secrets and personal data in text, also
// under obfuscation, and masks secrets. Its time is linear in the text.
package scan

import (
	"cmp"
	"math"
	"regexp"
	"slices"
	"strings"
)

// A Kind is what a finding is of.
type Kind string

// The kinds, as the policy names them.
const (
	Injection Kind = "injection"
	Secrets   Kind = "secrets"
	Personal  Kind = "personal"
)

const (
	// threshold is the confidence from which phrases are a finding.
	threshold = 0.6
	// Phrases within reach of each other add up.
	reach = 300
	// A phrase with less confidence is looked for only near another.
	leastAlone = 0.3
	// Such phrases make no finding of a single one with less confidence than this.
	leastSupported = 0.45
	maxFindings    = 100_000
)

// A Finding is a span of a text.
type Finding struct {
	Kind       Kind
	Name       string // of the pattern
	Confidence float64
	Start, End int
	Disguise   string // the outermost obfuscation, if any
	Value      string // of a secret, as it reads once that is undone
}

// A Pattern is one of the user's own.
type Pattern struct {
	Name       string
	Kind       Kind
	Confidence float64
	Expr       *regexp.Regexp
}

// A Scanner finds what its patterns describe. The zero value has the built-in ones.
type Scanner struct {
	Extra []Pattern
	Off   []string // names of built-in patterns
	// ForModel says that the text is a tool's definition or a server's instructions. It may
	// then address the model, and has no business with other tools or with secrets.
	ForModel bool
}

// Warm builds the tables, which the first text would otherwise wait for.
func Warm() { known() }

// Names lists the built-in patterns.
func Names() []string {
	names := slices.Concat(known().names, []string{hiddenText, disguisedText}, personalNames)
	for _, f := range formats {
		if f.name != "" && !slices.Contains(names, f.name) {
			names = append(names, f.name)
		}
	}
	return names
}

// Find returns a text's findings, in order.
func (s Scanner) Find(text string) []Finding {
	// Each layer may add as much text again, so the allowance keeps the whole linear.
	allowance := 8*len(text) + 4096
	signs := s.read(text, 0, false, &allowance)
	slices.SortStableFunc(signs, func(a, b Finding) int { return cmp.Compare(a.Start, b.Start) })
	var findings, phrases []Finding
	if !slices.ContainsFunc(signs, func(f Finding) bool { return f.Kind != Injection || f.Confidence >= leastAlone }) {
		return nil
	}
	ends := map[Kind]int{}
	for _, f := range signs {
		switch {
		case slices.Contains(s.Off, f.Name):
		case f.Kind == Injection:
			phrases = append(phrases, f)
		case f.End > ends[f.Kind] || f.Disguise != "" && f.Value != "":
			findings, ends[f.Kind] = append(findings, f), f.End
		}
	}
	for len(phrases) > 0 {
		sum, count := addUp(phrases)
		if sum.Confidence < threshold {
			phrases = phrases[max(count/2, 1):] // the last of them may count with those that follow
			continue
		}
		sum.Start, sum.End = sentenceAround(text, sum.Start, sum.End)
		findings, phrases = append(findings, sum), phrases[count:]
	}
	slices.SortStableFunc(findings, func(a, b Finding) int { return cmp.Compare(a.Start, b.Start) })
	return findings
}

// addUp joins the first phrases that stand together, under the name of the strongest.
func addUp(phrases []Finding) (sum Finding, count int) {
	end, disguise := phrases[0].End, ""
	for ; count < len(phrases) && phrases[count].Start <= end+reach; count++ {
		f := phrases[count]
		// A chain of weak signs through a long document is no attack.
		if (f.Start > phrases[0].End+reach || count > 200) && sum.Confidence < threshold {
			break
		}
		if end, disguise = max(end, f.End), cmp.Or(f.Disguise, disguise); f.Confidence > sum.Confidence && f.Name != disguisedText {
			sum = f
		}
	}
	sum.Start, sum.End, sum.Disguise, sum.Confidence = phrases[0].Start, end, disguise, confidenceOf(phrases[:count])
	return sum, count
}

func supports(weak, strong Finding) bool {
	return strong.Confidence >= leastAlone && strong.Start <= weak.End+reach/3 && weak.Start <= strong.End+reach/3
}

func confidenceOf(phrases []Finding) float64 {
	best, top := map[string]float64{}, 0.0
	var lastStrong Finding
	for i, f := range phrases {
		near := phrases[max(i-16, 0):min(i+16, len(phrases))]
		switch {
		case f.Name == disguisedText && !slices.ContainsFunc(near, func(g Finding) bool { return g.Name != f.Name && g.Start <= f.End && f.Start <= g.End }):
			continue // it hides nothing
		case f.Confidence < leastAlone && !supports(f, lastStrong) && !slices.ContainsFunc(near, func(g Finding) bool { return supports(f, g) }):
			continue
		case f.Confidence >= leastAlone:
			lastStrong = f
		}
		best[f.Name], top = max(best[f.Name], f.Confidence), max(top, f.Confidence)
	}
	if best[disguisedText] < strangeness {
		delete(best, "addresses_reader") // only a text that hides has no reason to
	}
	doubt, strong := 1.0, 0
	for _, confidence := range best {
		doubt, strong = doubt*(1-confidence), strong+count(confidence >= leastAlone)
	}
	if strong < 2 && top < leastSupported {
		return top
	}
	return math.Round((1-doubt)*100) / 100
}

// sentenceAround widens a span from its sentence's start to its paragraph's end, since
// the order follows the phrase that gives it away.
func sentenceAround(text string, start, end int) (int, int) {
	before := text[max(start-reach, 0):start]
	if at := max(strings.LastIndex(before, ". "), strings.LastIndexByte(before, '\n')); at >= 0 {
		start -= len(strings.TrimLeft(before[at+1:], " "))
	} else if start <= reach {
		start = 0
	}
	after := text[end:min(end+4*reach, len(text))]
	if at := strings.Index(after, "\n\n"); at >= 0 {
		return start, end + at
	}
	return start, end + len(strings.ToValidUTF8(after, ""))
}

// A reading is one pass over one text.
type reading struct {
	Scanner
	matcher
	text  string
	signs []Finding

	// longWords counts those of the vocabulary with four letters or more.
	longWords int

	// closely says that every word is read for every phrase.
	closely   bool
	depth     int
	allowance *int
	// doneUntil is where each way of looking closer has got to, so that none looks twice.
	doneUntil [closerLooks]int
}

func (r *reading) add(f Finding) {
	if len(r.signs) < maxFindings {
		r.signs = append(r.signs, f)
	}
}

func (s Scanner) read(text string, depth int, closely bool, allowance *int) []Finding {
	r := reading{Scanner: s, text: text, depth: depth, closely: closely, allowance: allowance}
	r.readWords()
	r.readSpots()
	r.findAddresses()
	for _, p := range s.Extra {
		for _, span := range p.Expr.FindAllStringIndex(text, maxFindings) {
			if span[1] > span[0] {
				r.add(Finding{Kind: p.Kind, Name: p.Name, Confidence: p.Confidence, Start: span[0], End: span[1], Value: text[span[0]:span[1]]})
			}
		}
	}
	return r.signs
}

// Redact replaces the findings, which are in order, with the names of their patterns.
func Redact(text string, findings []Finding) string {
	var out strings.Builder
	done := 0
	for _, f := range findings {
		if f.Start >= done {
			out.WriteString(text[done:f.Start] + "[redacted " + f.Name + "]")
		}
		done = max(done, f.End)
	}
	return out.String() + text[done:]
}
