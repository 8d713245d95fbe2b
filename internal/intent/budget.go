package intent

import "time"

const (
	// A step is about a microsecond's work: a word, a few tokens, or 64 bytes of text.
	maxSteps = 60_000
	// The clock counts only for a call that is large, so that a pause of the whole
	// machine does not hold an ordinary one.
	freeSteps = 8_000
	maxTime   = 40 * time.Millisecond
)

// A Budget bounds the work on one call. What is left unread when it runs out must
// be reported as [Unclear].
type Budget struct {
	steps int
	since time.Time
	// What the owner of a half keeps back.
	keptSteps int
	keptTime  time.Duration
	// Exhausted says why the work was stopped.
	Exhausted string
}

// Spend takes steps from the budget, and reports whether work may go on.
func (b *Budget) Spend(steps int) bool {
	switch b.steps += steps; {
	case b.steps > maxSteps-b.keptSteps, !b.since.IsZero() && time.Since(b.since) > maxTime-b.keptTime:
		b.Stop("it takes too long to read")
	case b.steps > freeSteps && b.since.IsZero():
		b.since = time.Now()
	}
	return b.Exhausted == ""
}

// SpendOn takes the steps for reading a text.
func (b *Budget) SpendOn(text string) bool { return b.Spend(1 + len(text)/64) }

// Stop ends the work, for the first reason given. An empty reason is none.
func (b *Budget) Stop(why string) {
	if b.Exhausted == "" {
		b.Exhausted = why
	}
}

// Half lends half of what is left, to work that may run out without ending the rest.
func (b *Budget) Half() *Budget {
	half := *b
	half.keptSteps += (maxSteps - b.keptSteps - b.steps) / 2
	half.keptTime += (maxTime - b.keptTime) / 3
	return &half
}

// Absorb takes on what a half has spent.
func (b *Budget) Absorb(half *Budget) {
	b.steps, b.since = min(half.steps, maxSteps-half.keptSteps), half.since
}
