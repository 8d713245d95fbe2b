// Package queue shows held calls in a terminal as they come, and takes single-key answers. Start with [Run].
package queue

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"
	"unicode"

	"golang.org/x/term"

	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/approval/card"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/ui/report"
)

const (
	refreshInterval = 100 * time.Millisecond
	// After a card goes, none shows for this long, so that no key lands on one unread.
	pause = 600 * time.Millisecond

	keyEscape = "\x1b"
)

type mode int

const (
	choosing mode = iota
	readingWhole
	confirmingRule
	givingReason
)

// A queue is the live list of holds in a terminal.
type queue struct {
	desk    approval.Inbox
	out     *os.File
	pending []approval.Hold
	entry   audit.Entry // the one that is shown; its ID is zero if none is
	mode    mode
	scroll  int

	forecast    approval.Forecast
	reason      []rune
	message     string
	pausedUntil time.Time
	drawn       string
}

// Run shows each hold as it comes, and takes single-key answers until the user quits.
func Run(ctx context.Context, desk approval.Inbox, in, out *os.File) error {
	before, err := term.MakeRaw(int(in.Fd()))
	if err != nil {
		return err
	}
	defer func() { _ = term.Restore(int(in.Fd()), before) }()
	display.NewScreen(out) // on Windows, this turns escape sequences on
	fmt.Fprint(out, "\x1b[?1049h\x1b[?25l")
	defer fmt.Fprint(out, "\x1b[?25h\x1b[?1049l")

	q, keys := &queue{desk: desk, out: out}, readKeys(in)
	for {
		if err := q.refresh(); err != nil {
			return err
		}
		q.draw()
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(refreshInterval):
		case key, open := <-keys:
			if !open || key == "\x03" || key == "\x04" || key == "q" && q.mode == choosing {
				return nil
			}
			q.press(ctx, key)
		}
	}
}

// readKeys yields what each read brings: a key, an escape sequence or a paste.
func readKeys(in io.Reader) <-chan string {
	keys := make(chan string)
	go func() {
		defer close(keys)
		for buffer := make([]byte, 4096); ; {
			n, err := in.Read(buffer)
			if err != nil {
				return
			}
			keys <- string(buffer[:n])
		}
	}()
	return keys
}

func (q *queue) refresh() (err error) {
	holds, err := q.desk.Waiting()
	if err != nil {
		return err
	}
	q.pending = holds
	switch id := q.entry.ID; {
	case id != 0 && q.shown() < 0:
		q.leave(fmt.Sprintf("Call %d was answered elsewhere, or is no longer held.", id))
	case id != 0 && q.entry.Model == nil:
		q.entry, err = q.desk.Entry(id) // its analysis may have come
	case id == 0 && len(q.pending) > 0 && time.Now().After(q.pausedUntil):
		fmt.Fprint(q.out, "\a")
		q.entry, err = q.desk.Entry(q.pending[0].ID)
	}
	return err
}

// shown returns the place of the entry among the pending holds, or -1.
func (q *queue) shown() int {
	return slices.IndexFunc(q.pending, func(hold approval.Hold) bool { return hold.ID == q.entry.ID })
}

func (q *queue) leave(message string) {
	q.entry, q.mode, q.scroll, q.message, q.pausedUntil = audit.Entry{}, choosing, 0, message, time.Now().Add(pause)
}

func (q *queue) press(ctx context.Context, key string) {
	switch {
	case q.entry.ID == 0:
	case q.mode == givingReason && key != keyEscape:
		q.typeReason(key)
	case key == "\x1b[B" || key == "\x1bOB":
		q.scroll++
	case key == "\x1b[A" || key == "\x1bOA":
		q.scroll = max(q.scroll-1, 0)
	case key == " " || key == "\x1b[6~":
		q.scroll += 10
	case q.mode == confirmingRule && key == "y":
		q.answer(approval.Answer{Approve: true, Scope: approval.Always})
	case q.mode != choosing:
		q.mode, q.scroll = choosing, 0
	default:
		q.choose(ctx, key)
	}
}

func (q *queue) choose(ctx context.Context, key string) {
	var err error
	switch q.message, q.scroll = "", 0; key {
	case "y":
		q.answer(approval.Answer{Approve: true})
	case "s":
		q.answer(approval.Answer{Approve: true, Scope: approval.Session})
	case "a":
		if q.forecast, err = q.desk.Forecast(ctx, q.entry.ID); err == nil {
			q.mode = confirmingRule
		}
	case "n":
		q.answer(approval.Answer{})
	case "r":
		q.mode, q.reason = givingReason, nil
	case "v":
		q.mode = readingWhole
	case "\t":
		q.entry, err = q.desk.Entry(q.pending[(q.shown()+1)%len(q.pending)].ID)
	}
	q.fail(err)
}

func (q *queue) fail(err error) {
	if err != nil {
		q.mode = choosing
		q.message, _, _ = strings.Cut(err.Error(), "\n")
	}
}

func (q *queue) typeReason(typed string) {
	for _, r := range typed {
		switch {
		case r == '\r' || r == '\n':
			q.answer(approval.Answer{Reason: string(q.reason)})
			return
		case r == '\x1b':
			return
		case r == '\x7f' || r == '\b':
			q.reason = q.reason[:max(len(q.reason)-1, 0)]
		case unicode.IsPrint(r):
			q.reason = append(q.reason, r)
		}
	}
}

func (q *queue) answer(answer approval.Answer) {
	answer.Via = "terminal"
	hold, err := q.desk.Answer(q.entry.ID, answer)
	if q.fail(err); err == nil {
		q.leave(hold.Receipt())
	}
}

// draw keeps the heading and the keys in place, and scrolls what is between.
func (q *queue) draw() {
	var body bytes.Buffer
	s := display.NewScreen(q.out)
	s.Writer = &body
	heading, footer := q.compose(s)
	footers := append(display.Wrap(q.message, s.Width), display.Wrap(footer, s.Width)...)
	_, height, err := term.GetSize(int(q.out.Fd()))
	if err != nil || height == 0 {
		height = 24
	}
	lines, room := strings.Split(strings.TrimSuffix(body.String(), "\n"), "\n"), max(height-3-len(footers), 2)
	q.scroll = min(q.scroll, max(len(lines)-room, 0))
	if lines = lines[q.scroll:]; len(lines) > room {
		lines = append(lines[:room-1], s.Paint(display.Yellow, fmt.Sprintf("↓ %d more lines; space or the arrows scroll", len(lines)-room+1)))
	}
	frame := strings.Join(slices.Concat([]string{s.Paint(display.Bold, heading), ""}, lines, []string{""}, footers), "\x1b[K\r\n")
	if frame != q.drawn {
		fmt.Fprint(q.out, "\x1b[H"+frame+"\x1b[J")
		q.drawn = frame
	}
}

// compose prints the middle of the screen, and returns its top and bottom.
func (q *queue) compose(s display.Screen) (heading, footer string) {
	heading = fmt.Sprintf("mcpguard: %d waiting", len(q.pending))
	switch {
	case len(q.pending) == 0:
		s.Paragraph(display.Dim, "No call is waiting. New ones appear here.")
		return heading, "q quit"
	case q.entry.ID == 0:
		return heading, ""
	case q.mode == readingWhole:
		report.Entry(s, q.entry)
		return heading, "↑ ↓ space scroll   any other key goes back"
	case q.mode == confirmingRule:
		report.Forecast(s, q.forecast)
		_, warning := q.forecast.Summary()
		return heading, strings.TrimSpace(warning + " y write it and approve   any other key goes back")
	}
	if report.Card(s, card.Of(q.entry)); q.mode == givingReason {
		return heading, "Reason for the agent (Enter rejects, Esc goes back): " + string(q.reason) + "_"
	}
	standing := "s session  a always  "
	if i := q.shown(); i >= 0 && q.pending[i].Offer.Check() != nil {
		standing = ""
	}
	return heading, "y once  " + standing + "n reject  r with reason  v view  Tab next  q quit"
}
