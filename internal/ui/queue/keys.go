package queue

import (
	"context"
	"io"
	"strings"
	"unicode"

	"mcpguard/internal/approval"
	"mcpguard/internal/policy"
)

// These are the bytes that a terminal sends for keys. An arrow has a second form in application mode.
const (
	keyCtrlC           = "\x03"
	keyCtrlD           = "\x04"
	keyTab             = "\t"
	keyEscape          = "\x1b"
	keyUp              = "\x1b[A"
	keyUpApplication   = "\x1bOA"
	keyDown            = "\x1b[B"
	keyDownApplication = "\x1bOB"
	keyPageDown        = "\x1b[6~"

	escapeRune = '\x1b'
	deleteRune = '\x7f'
)

const (
	// linesPerPage is how far the space bar and Page Down scroll.
	linesPerPage = 10
	// maxRead is how many bytes of input are taken at once.
	maxRead = 4096
)

// readKeys yields what each read brings: a key, an escape sequence or a paste.
func readKeys(in io.Reader) <-chan string {
	keys := make(chan string)
	go func() {
		defer close(keys)
		buffer := make([]byte, maxRead)
		for {
			n, err := in.Read(buffer)
			if err != nil {
				return
			}
			keys <- string(buffer[:n])
		}
	}()
	return keys
}

func (q *queue) isQuitKey(key string) bool {
	if key == "q" {
		return q.mode == choosing
	}
	return key == keyCtrlC || key == keyCtrlD
}

// press acts on a key, as the mode says.
func (q *queue) press(ctx context.Context, key string) {
	if !q.isShowingCall() {
		return
	}
	switch {
	case q.mode == givingReason && key != keyEscape:
		q.typeReason(key)
	case key == keyDown || key == keyDownApplication:
		q.scroll++
	case key == keyUp || key == keyUpApplication:
		q.scroll = max(q.scroll-1, 0)
	case key == " " || key == keyPageDown:
		q.scroll += linesPerPage
	case q.mode == confirmingRule && key == "y":
		q.approveFor(ctx, approval.Always)
	case q.mode == confirmingRule && key == "w":
		q.offerNextWidth(ctx)
	case q.mode != choosing:
		// Any other key goes back to the card.
		q.mode = choosing
		q.scroll = 0
	default:
		q.choose(ctx, key)
	}
}

// choose acts on a key that is pressed at a card.
func (q *queue) choose(ctx context.Context, key string) {
	q.message = ""
	q.scroll = 0
	switch key {
	case "y":
		q.answer(approval.Answer{Approve: true})
	case "s":
		q.approveFor(ctx, approval.Session)
	case "l":
		// An answer that overturns a rejection deserves a second look.
		if q.forecast.Rejected == nil {
			q.approveFor(ctx, approval.Always)
		} else {
			q.mode = confirmingRule
		}
	case "a":
		if q.hasStandingAnswer(ctx) {
			q.mode = confirmingRule
		}
	case "w":
		q.offerNextWidth(ctx)
	case "n":
		q.answer(approval.Answer{Approve: false})
	case "r":
		q.mode = givingReason
		q.reason = nil
	case "v":
		q.mode = readingWhole
	case keyTab:
		q.showNext(ctx)
	}
}

// hasStandingAnswer reports whether one is on offer, and otherwise shows why not.
func (q *queue) hasStandingAnswer(ctx context.Context) bool {
	if q.forecast.Rules != "" {
		return true
	}
	forecast, err := q.inbox.Forecast(ctx, q.entry.ID, policy.Reach{})
	if err != nil {
		q.showError(err)
		return false
	}
	q.forecast = forecast
	return true
}

// approveFor approves the call, and gives the standing answer that is on offer.
func (q *queue) approveFor(ctx context.Context, scope approval.Scope) {
	if q.hasStandingAnswer(ctx) {
		q.answer(approval.Answer{Approve: true, Scope: scope, Reach: q.forecast.Reach})
	}
}

// showNext moves on to the next hold, and from the last to the first.
func (q *queue) showNext(ctx context.Context) {
	next := (q.shownIndex() + 1) % len(q.pending)
	if err := q.show(ctx, q.pending[next].ID); err != nil {
		q.showError(err)
	}
}

// typeReason edits the reason, and on Enter rejects the call with it.
func (q *queue) typeReason(typed string) {
	for _, r := range typed {
		switch {
		case r == '\r' || r == '\n':
			q.answer(approval.Answer{Reason: string(q.reason)})
			return
		case r == escapeRune:
			// The rest is an escape sequence, such as an arrow's, and no text.
			return
		case r == deleteRune || r == '\b':
			q.reason = q.reason[:max(len(q.reason)-1, 0)]
		case unicode.IsPrint(r):
			q.reason = append(q.reason, r)
		}
	}
}

// answer settles the call that is shown.
func (q *queue) answer(answer approval.Answer) {
	answer.Via = "terminal"
	hold, err := q.inbox.Answer(q.entry.ID, answer)
	if err != nil {
		q.showError(err)
		return
	}
	q.dismiss(hold.Receipt())
}

// showError goes back to the card, with the error's first line under it.
func (q *queue) showError(err error) {
	q.mode = choosing
	q.message, _, _ = strings.Cut(err.Error(), "\n")
}
