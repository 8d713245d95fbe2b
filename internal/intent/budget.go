package intent

import "time"

const (
	// maxSteps is the most work that one call gets. A step is about a microsecond's
	// work: a word, a few tokens, or bytesPerStep bytes of text.
	maxSteps     = 60_000
	bytesPerStep = 64

	// The clock starts only after untimedSteps, so that a pause of the whole machine
	// does not hold an ordinary call. From then on the call gets maxTime.
	untimedSteps = 8_000
	maxTime      = 40 * time.Millisecond
)

// A Budget bounds the work on one call. What is left unread when it runs out must
// be reported as [Unclear]. The zero Budget is a full one.
type Budget struct {
	steps      int       // spent so far
	clockStart time.Time // zero until untimedSteps are spent

	// A budget made by [Budget.Half] leaves this much for the one that lent it.
	reservedSteps int
	reservedTime  time.Duration

	// Exhausted says why the work was stopped. It is empty while work may go on.
	Exhausted string
}

// Spend takes steps from the budget, and reports whether work may go on.
func (b *Budget) Spend(steps int) bool {
	b.steps += steps
	if b.steps > b.stepLimit() || b.isOutOfTime() {
		b.Stop("it takes too long to read")
	} else if b.steps > untimedSteps && b.clockStart.IsZero() {
		b.clockStart = time.Now()
	}
	return b.Exhausted == ""
}

// stepLimit is the count of steps that the budget may reach.
func (b *Budget) stepLimit() int {
	return maxSteps - b.reservedSteps
}

// timeLimit is how long the budget lasts once its clock has started.
func (b *Budget) timeLimit() time.Duration {
	return maxTime - b.reservedTime
}

func (b *Budget) isOutOfTime() bool {
	return !b.clockStart.IsZero() && time.Since(b.clockStart) > b.timeLimit()
}

// SpendOn takes the steps for reading a text, and reports whether work may go on.
func (b *Budget) SpendOn(text string) bool {
	return b.Spend(1 + len(text)/bytesPerStep)
}

// Stop ends the work. The first reason given is kept, and an empty reason stops nothing.
func (b *Budget) Stop(why string) {
	if b.Exhausted == "" {
		b.Exhausted = why
	}
}

// Half lends half of the steps that are left, and two thirds of the time limit, to work
// that may run out without ending the rest. Call [Budget.Absorb] when that work is over.
func (b *Budget) Half() *Budget {
	stepsLeft := b.stepLimit() - b.steps
	half := *b
	half.reservedSteps += stepsLeft / 2
	half.reservedTime += b.timeLimit() / 3
	return &half
}

// Absorb takes on what a half has spent, up to what it was lent.
func (b *Budget) Absorb(half *Budget) {
	b.steps = min(half.steps, half.stepLimit())
	b.clockStart = half.clockStart
}
