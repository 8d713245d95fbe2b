package scan

import (
	"cmp"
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
func Warm() { builtInVocabulary() }

// Names lists the built-in patterns.
func Names() []string {
	names := slices.Concat(builtInVocabulary().names, []string{hiddenText, disguisedText}, personalNames)
	for _, f := range formats {
		if f.name != "" && !slices.Contains(names, f.name) {
			names = append(names, f.name)
		}
	}
	return names
}

// Find returns a text's findings, in order.
func (s Scanner) Find(text string) []Finding {
	budget := budgetPerByte*len(text) + baseBudget
	r := reading{Scanner: s, text: text, budget: &budget}
	r.readAll()
	if !slices.ContainsFunc(r.signs, countsAlone) {
		return nil
	}
	slices.SortStableFunc(r.signs, byStart)
	findings, injectionSigns := s.sortOut(r.signs)
	findings = append(findings, injectionsIn(text, injectionSigns)...)
	slices.SortStableFunc(findings, byStart)
	return findings
}

// countsAlone reports whether a sign matters even if there is no stronger one near it.
func countsAlone(sign Finding) bool {
	return sign.Kind != Injection || sign.Confidence >= strongConfidence
}

func byStart(a, b Finding) int { return cmp.Compare(a.Start, b.Start) }

// sortOut parts the signs, which are in order, into those that are findings as they stand and those of an
// injection, which have yet to be added up. It drops the patterns that are off, and what was found twice.
func (s Scanner) sortOut(signs []Finding) (findings, injectionSigns []Finding) {
	lastEnd := map[Kind]int{}
	for _, sign := range signs {
		if slices.Contains(s.Off, sign.Name) {
			continue
		}
		if sign.Kind == Injection {
			injectionSigns = append(injectionSigns, sign)
			continue
		}
		// All the secrets in one encoded run have that run's span, so the span cannot tell them apart.
		isDisguisedValue := sign.Disguise != "" && sign.Value != ""
		if sign.End > lastEnd[sign.Kind] || isDisguisedValue {
			findings = append(findings, sign)
			lastEnd[sign.Kind] = sign.End
		}
	}
	return findings, injectionSigns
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
