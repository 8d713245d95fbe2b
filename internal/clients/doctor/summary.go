package doctor

import (
	"slices"
	"strings"

	"mcpguard/internal/platform/display"
)

// A cover names the clients in which mcpguard could stop a call.
type cover struct {
	// whole are those whose hooks judge every tool, and inPart those with only some tools or servers guarded.
	whole, inPart []string
	isMonitor     bool
}

// add notes a client whose checks are done.
func (c *cover) add(check clientCheck) {
	switch {
	case check.hooksJudge:
		c.whole = append(c.whole, check.client.Title)
	case check.hooksEnforce || check.proxyEnforces:
		c.inPart = append(c.inPart, check.client.Title)
	}
}

func (c cover) isEmpty() bool {
	return c.whole == nil && c.inPart == nil
}

// sentences says which clients are guarded.
func (c cover) sentences() []string {
	if c.isMonitor {
		return []string{"No client is guarded, since monitor mode only records calls."}
	}
	if c.isEmpty() {
		return []string{"No client is guarded, as far as their configs show."}
	}
	var sentences []string
	if c.whole != nil {
		sentences = append(sentences, "Guarded: "+strings.Join(c.whole, ", ")+".")
	}
	if c.inPart != nil {
		sentences = append(sentences, "Guarded in part: "+strings.Join(c.inPart, ", ")+".")
	}
	return sentences
}

// A Summary is what all the findings come to.
type Summary struct {
	failures, notes int
	cover           cover
}

func (s *Summary) count(grade Grade) {
	if grade == Fail {
		s.failures++
	}
	if grade == Note {
		s.notes++
	}
}

// Grade is [OK] only if no check failed and some client is guarded.
func (s Summary) Grade() Grade {
	switch {
	case s.failures > 0:
		return Fail
	case s.cover.isEmpty():
		return Note
	}
	return OK
}

// Text says what is guarded, and whether anything is left to do.
func (s Summary) Text() string {
	sentences := s.cover.sentences()
	switch {
	case s.failures > 0:
		// What failed may keep any client from being guarded, so the summary vouches for none.
		if !s.cover.isEmpty() {
			sentences = nil
		}
		failed := display.Counted(s.failures, "check") + " failed. Start with what is marked FAIL."
		sentences = slices.Insert(sentences, 0, failed)
	case s.cover.isEmpty():
		sentences = append(sentences, "See the notes above.")
	case s.notes > 0:
		sentences = append(sentences, "Nothing is broken, but see "+display.Counted(s.notes, "note")+" above.")
	default:
		sentences = append(sentences, "All is in order.")
	}
	return strings.Join(sentences, " ")
}
