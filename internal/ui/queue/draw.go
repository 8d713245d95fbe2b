package queue

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/term"

	"mcpguard/internal/approval/card"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/ui/report"
)

// These sequences control the terminal.
const (
	bell                 = "\a"
	enterAlternateScreen = "\x1b[?1049h"
	leaveAlternateScreen = "\x1b[?1049l"
	hideCursor           = "\x1b[?25l"
	showCursor           = "\x1b[?25h"
	cursorToTop          = "\x1b[H"
	eraseRestOfLine      = "\x1b[K"
	eraseRestOfScreen    = "\x1b[J"
)

const (
	// defaultHeight is used if the terminal does not tell its own.
	defaultHeight = 24
	// fixedLines are the heading, and a blank line on each side of the body.
	fixedLines = 3
	// minBodyHeight leaves room for a line of the body, and the line that says that there is more.
	minBodyHeight = 2
)

// draw keeps the heading and the keys in place, and scrolls the body between them.
func (q *queue) draw() {
	var body bytes.Buffer
	s := display.NewScreen(q.out)
	s.Writer = &body
	prompt := q.printBody(s)
	bodyLines := strings.Split(strings.TrimSuffix(body.String(), "\n"), "\n")

	heading := s.Paint(display.Bold, fmt.Sprintf("mcpguard: %d waiting", len(q.pending)))
	footer := slices.Concat(display.Wrap(q.message, s.Width), q.offerLines(s), display.Wrap(prompt, s.Width))
	bodyHeight := max(q.height()-fixedLines-len(footer), minBodyHeight)
	maxScroll := max(len(bodyLines)-bodyHeight, 0)
	q.scroll = min(q.scroll, maxScroll)
	visible := cutToHeight(s, bodyLines[q.scroll:], bodyHeight)

	lines := slices.Concat([]string{heading, ""}, visible, []string{""}, footer)
	frame := strings.Join(lines, eraseRestOfLine+"\r\n")
	if frame != q.lastFrame {
		fmt.Fprint(q.out, cursorToTop+frame+eraseRestOfScreen)
		q.lastFrame = frame
	}
}

// height returns the terminal's number of lines.
func (q *queue) height() int {
	_, height, err := term.GetSize(int(q.out.Fd()))
	if err != nil || height == 0 {
		return defaultHeight
	}
	return height
}

// cutToHeight returns the lines that fit. If not all do, the last one says how many more there are.
func cutToHeight(s display.Screen, lines []string, height int) []string {
	if len(lines) <= height {
		return lines
	}
	kept := height - 1
	more := fmt.Sprintf("↓ %d more lines; space or the arrows scroll", len(lines)-kept)
	return append(lines[:kept], s.Paint(display.Yellow, more))
}

// printBody prints the middle of the screen, and returns the prompt that goes under it.
func (q *queue) printBody(s display.Screen) (prompt string) {
	if len(q.pending) == 0 {
		s.Paragraph(display.Dim, "No call is waiting. New ones appear here.")
		return "q quit"
	}
	if !q.isShowingCall() {
		return ""
	}
	switch q.mode {
	case readingWhole:
		report.Entry(s, q.entry)
		return "↑ ↓ space scroll   any other key goes back"
	case confirmingRule:
		report.Forecast(s, q.forecast)
		_, warning := q.forecast.Summary()
		return strings.TrimSpace(warning + " y write it and approve   w another width   any other key goes back")
	case givingReason:
		report.Card(s, card.Of(q.entry))
		return "Reason for the agent (Enter rejects, Esc goes back): " + string(q.reason) + "_"
	default:
		report.Card(s, card.Of(q.entry))
		return q.choices()
	}
}

// offerLines say what a standing answer would allow. They stay in view however long the card is.
func (q *queue) offerLines(s display.Screen) []string {
	if !q.isShowingCall() || q.mode != choosing || q.forecast.Rules == "" {
		return nil
	}
	text := fmt.Sprintf("Calls like this (%s): %s.", q.forecast.Width, q.forecast.Sentence)
	if q.forecast.Passed != nil {
		passed, warning := q.forecast.Summary()
		text += " " + strings.TrimSpace(passed+" "+warning)
	}
	return display.Wrap(text, s.Width)
}

// choices lists the keys for a card. A call that can only be approved once gets no "session" and no "always".
func (q *queue) choices() string {
	approvals := "y once  l always like this  s session  a always, rule first  w width  "
	if q.forecast.Rules == "" {
		approvals = "y once  "
	}
	return approvals + "n reject  r with reason  v view  Tab next  q quit"
}
