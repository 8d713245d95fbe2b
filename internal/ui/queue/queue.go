// Package queue shows held calls in a terminal as they come, and takes single-key answers.
// Start with [Run]. What each key does is in keys.go, and what the screen shows is in draw.go.
package queue

import (
	"context"
	"fmt"
	"os"
	"slices"
	"time"

	"golang.org/x/term"

	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/policy"
)

const (
	refreshInterval = 100 * time.Millisecond
	// After a card goes, none shows for this long, so that no key answers one that the user has not read.
	pauseBetweenCards = 600 * time.Millisecond
)

// A mode is what the user is doing with the call that is shown.
type mode int

const (
	choosing       mode = iota // looking at its card
	readingWhole               // reading all that the log knows of it
	confirmingRule             // looking at the rule that "always" would write
	givingReason               // typing a reason to reject it with
)

// A queue is the live list of holds in a terminal.
type queue struct {
	inbox   approval.Inbox
	out     *os.File
	pending []approval.Hold

	// entry is the call that is shown. Its ID is zero if none is.
	entry audit.Entry
	mode  mode
	// scroll is how many lines are scrolled off the top.
	scroll int
	// forecast is the standing answer that is on offer. It has no rules if the call can have none.
	forecast approval.Forecast
	// reason is shown in the mode givingReason.
	reason []rune

	// message says how the last answer went, or what failed.
	message     string
	pausedUntil time.Time
	// lastFrame is what is on the screen, so that the same is not drawn again.
	lastFrame string
}

// Run shows each hold as it comes, and takes single-key answers until the user quits.
func Run(ctx context.Context, inbox approval.Inbox, in, out *os.File) error {
	before, err := term.MakeRaw(int(in.Fd()))
	if err != nil {
		return err
	}
	defer func() { _ = term.Restore(int(in.Fd()), before) }()
	// On Windows, making a screen turns escape sequences on.
	display.NewScreen(out)
	fmt.Fprint(out, enterAlternateScreen+hideCursor)
	defer fmt.Fprint(out, showCursor+leaveAlternateScreen)

	q := &queue{inbox: inbox, out: out}
	keys := readKeys(in)
	for {
		if err := q.refresh(ctx); err != nil {
			return err
		}
		q.draw()
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(refreshInterval):
		case key, open := <-keys:
			if !open || q.isQuitKey(key) {
				return nil
			}
			q.press(ctx, key)
		}
	}
}

// refresh reads the holds again, and brings the call that is shown into line with them.
func (q *queue) refresh(ctx context.Context) error {
	holds, err := q.inbox.Waiting()
	if err != nil {
		return err
	}
	q.pending = holds
	switch {
	case !q.isShowingCall():
		if len(q.pending) > 0 && time.Now().After(q.pausedUntil) {
			fmt.Fprint(q.out, bell)
			return q.show(ctx, q.pending[0].ID)
		}
	case q.shownIndex() < 0:
		q.dismiss(fmt.Sprintf("Call %d was answered elsewhere, or is no longer held.", q.entry.ID))
	case q.entry.Model == nil:
		// The model's analysis may have come since the call was read.
		return q.show(ctx, q.entry.ID)
	}
	return nil
}

func (q *queue) isShowingCall() bool {
	return q.entry.ID != 0
}

// shownIndex returns the place of the call that is shown among the pending holds, or -1.
func (q *queue) shownIndex() int {
	return slices.IndexFunc(q.pending, func(hold approval.Hold) bool { return hold.ID == q.entry.ID })
}

// show reads a call, and makes it the one that is shown.
func (q *queue) show(ctx context.Context, id int64) error {
	isNew := id != q.entry.ID
	entry, err := q.inbox.Entry(id)
	q.entry = entry
	if err == nil && isNew {
		q.forecast = approval.Forecast{}
		q.offerNextWidth(ctx)
	}
	return err
}

// drafts returns the standing answers that the call which is shown can have.
func (q *queue) drafts() []policy.Draft {
	if i := q.shownIndex(); i >= 0 {
		return q.pending[i].Offer.Drafts()
	}
	return nil
}

// offerNextWidth puts the next standing answer on offer, once it has been tried on the log.
func (q *queue) offerNextWidth(ctx context.Context) {
	drafts := q.drafts()
	if drafts == nil {
		return
	}
	next := slices.Index(drafts, q.forecast.Draft) + 1
	forecast, err := q.inbox.Forecast(ctx, q.entry.ID, drafts[next%len(drafts)].Reach)
	if err != nil {
		q.showError(err)
		return
	}
	q.forecast = forecast
}

// dismiss takes the call off the screen, with a message that says why.
func (q *queue) dismiss(message string) {
	q.entry = audit.Entry{}
	q.mode = choosing
	q.scroll = 0
	q.message = message
	q.pausedUntil = time.Now().Add(pauseBetweenCards)
}
