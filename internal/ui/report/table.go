package report

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"mcpguard/audit"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/verdict"
)

const (
	minIDWidth     = 4
	timeWidth      = len(time.TimeOnly)
	outcomeWidth   = len("cancelled")
	maxServerWidth = 24
	// columnGaps counts the spaces between the table's five columns.
	columnGaps = 4
	// maxReasonLines is how many lines of a call's reason are shown.
	maxReasonLines = 3
)

// A Table prints entries as they come, so its columns have fixed widths.
type Table struct {
	Screen display.Screen
	// Summarize adds each call's sequence score, and a summary of each session.
	Summarize bool

	summaries []*sessionSummary
	// day is the date of the last entry, as its heading has it.
	day string
	// idWidth grows with the longest id so far.
	idWidth int
}

// Add prints a line for the call, and under it the reason and whatever else stands out.
func (t *Table) Add(e audit.Entry) {
	id := strconv.FormatInt(e.ID, 10)
	t.idWidth = max(t.idWidth, len(id), minIDWidth)
	if day := e.Time.Local().Format(dayLayout); day != t.day {
		t.startDay(day)
	}
	t.printCall(id, e)
	reason := t.wrap(reasonLine(e))
	t.printIndented(display.Dim, reason[:min(len(reason), maxReasonLines)])
	t.printRemarks(e)
	if t.Summarize {
		t.summaryOf(e).add(e)
	}
}

// Close prints the summary of each session, if Summarize is set.
func (t *Table) Close() {
	for _, summary := range t.summaries {
		fmt.Fprintln(t.Screen)
		summary.print(t.Screen)
	}
}

// summaryOf returns the summary of a call's session, and starts one for the session's first call.
func (t *Table) summaryOf(e audit.Entry) *sessionSummary {
	for _, summary := range t.summaries {
		if summary.name == e.Session {
			return summary
		}
	}
	summary := &sessionSummary{name: e.Session, first: e.Time}
	t.summaries = append(t.summaries, summary)
	return summary
}

// serverWidth gives the server about a fifth of the screen.
func (t *Table) serverWidth() int {
	return min(t.Screen.Width/5+1, maxServerWidth)
}

// startDay prints a date, and the titles of the columns under it.
func (t *Table) startDay(day string) {
	s := t.Screen
	if t.day != "" {
		fmt.Fprintln(s)
	}
	fmt.Fprintln(s, s.Paint(display.Bold, day))
	titles := fmt.Sprintf("%*s TIME     OUTCOME   %-*s CALL", t.idWidth, "ID", t.serverWidth(), "SERVER")
	printColumnTitles(s, titles)
	t.day = day
}

func (t *Table) printCall(id string, e audit.Entry) {
	s := t.Screen
	serverWidth := t.serverWidth()
	callWidth := s.Width - t.idWidth - timeWidth - outcomeWidth - serverWidth - columnGaps
	s.Row(
		fmt.Sprintf("%*s", t.idWidth, id),
		s.Paint(display.Dim, e.Time.Local().Format(time.TimeOnly)),
		s.Paint(styleOf(e.Outcome), display.Fit(string(e.Outcome), outcomeWidth)),
		display.Fit(e.Server, serverWidth),
		display.Fit(e.Tool+" "+briefArguments(e.Arguments), callWidth),
	)
}

// reasonLine is a verdict's rule and reason, after whatever is unusual about the call.
func reasonLine(e audit.Entry) string {
	reason := strings.TrimPrefix(decider(e.Verdict), "rule ") + ": " + e.Reason
	if e.DecidedBy == "monitor" && e.Action != verdict.Safe {
		reason = "would " + string(e.Action) + "; " + reason
	}
	if e.Machine != "" {
		reason = e.User + " on " + e.Machine + " (" + e.Role + "); " + reason
	}
	if e.RetryOf != 0 {
		reason = fmt.Sprintf("retry of %d; %s", e.RetryOf, reason)
	}
	if e.Result != nil && e.Result.Status != "ok" {
		reason = "result: " + e.Result.Status + "; " + reason
	}
	return reason
}

// printRemarks prints what scanning, the session and the shadow rules say of a call, and its warnings.
func (t *Table) printRemarks(e audit.Entry) {
	if e.ResultFindings != nil {
		t.printRemark(display.Yellow, "in its result: "+findingsLine(e.ResultFindings))
	}
	if t.showsSequence(e) {
		t.printRemark(classStyles[e.Sequence.Class], "session: "+sequenceLine(e.Sequence))
	}
	for _, shadow := range e.Shadows {
		if shadow.Action != e.Action {
			t.printRemark(display.Plain, fmt.Sprintf("shadow rule %s would make it %s", shadow.Rule, shadow.Action))
		}
	}
	for _, warning := range e.Warnings {
		t.printRemark(display.Red, warning)
	}
}

// showsSequence reports whether a call's sequence score gets a line. Without Summarize it does only
// if it is above normal, and is not already the reason for the verdict.
func (t *Table) showsSequence(e audit.Entry) bool {
	if e.Sequence == nil {
		return false
	}
	standsOut := e.Sequence.Class != verdict.ClassNormal && e.Tier != verdict.TierSequence
	return t.Summarize || standsOut
}

func (t *Table) printRemark(style display.Style, text string) {
	t.printIndented(style, t.wrap(text))
}

// wrap breaks text into lines that fit to the right of the ids.
func (t *Table) wrap(text string) []string {
	return display.Wrap(text, t.Screen.Width-t.idWidth-1)
}

// printIndented prints lines to the right of the ids.
func (t *Table) printIndented(style display.Style, lines []string) {
	margin := strings.Repeat(" ", t.idWidth)
	for _, line := range lines {
		t.Screen.Row(margin, t.Screen.Paint(style, line))
	}
}

// mainArguments are the arguments that say most about a call.
var mainArguments = []string{"command", "cmd", "sql", "query", "path", "file_path", "url", "uri", "to"}

// Only a line or two of the arguments is shown, so these limits save the work on a huge call.
const (
	maxValueBytes     = 1024
	maxOtherArguments = 100
)

// briefArguments joins the values of a call's arguments, with the main ones first.
func briefArguments(arguments []byte) string {
	var first, others []string
	gjson.ParseBytes(arguments).ForEach(func(key, value gjson.Result) bool {
		text := value.String()
		text = text[:min(len(text), maxValueBytes)]
		if strings.HasSuffix(key.Str, "path") {
			text = shortenPath(text)
		}
		if slices.Contains(mainArguments, key.Str) {
			first = append(first, text)
		} else {
			others = append(others, text)
		}
		return len(others) < maxOtherArguments
	})
	return strings.Join(append(first, others...), " ")
}

// shortenPath keeps the last two parts of a path that has more than three, within maxValueBytes.
func shortenPath(path string) string {
	parts := strings.Split(path, "/")
	if len(parts) <= 3 {
		return path
	}
	short := "…/" + strings.Join(parts[len(parts)-2:], "/")
	return short[:min(len(short), maxValueBytes)]
}
