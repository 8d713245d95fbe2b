package report

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/policy"
	"mcpguard/internal/verdict"
)

const (
	minIDWidth   = 4
	timeWidth    = len(time.TimeOnly)
	outcomeWidth = len("cancelled")
	// The server's column is narrow, to leave room for the call. A longer name pushes its own call aside.
	minServerWidth = len("claude-code")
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

// Add prints the call, and under it whatever stands out. An ordinary allowed call takes one line.
func (t *Table) Add(e audit.Entry) {
	id := strconv.FormatInt(e.ID, 10)
	t.idWidth = max(t.idWidth, len(id), minIDWidth)
	if day := e.Time.Local().Format(dayLayout); day != t.day {
		t.startDay(day)
	}
	t.printCall(id, e)
	if e.Machine != "" {
		t.printRemark(display.Dim, e.User+" on "+e.Machine+" ("+e.Role+")")
	}
	if remark := outcomeRemark(e); remark != "" {
		t.printRemark(display.Yellow, remark)
	}
	if !isOrdinary(e) {
		reason := t.wrap(reasonLine(e))
		t.printIndented(display.Dim, reason[:min(len(reason), maxReasonLines)])
	}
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

// serverWidth gives the server about an eighth of the screen.
func (t *Table) serverWidth() int {
	return min(max(t.Screen.Width/8, minServerWidth), maxServerWidth)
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
	serverWidth := min(max(t.serverWidth(), len(e.Server)), maxServerWidth)
	marginWidth := t.idWidth + timeWidth + outcomeWidth + serverWidth + columnGaps
	lines := callLines(e, s.Width-marginWidth)
	outcome := outcomeWord(e)
	s.Row(
		fmt.Sprintf("%*s", t.idWidth, id),
		s.Paint(display.Dim, e.Time.Local().Format(time.TimeOnly)),
		s.Paint(styleOf(outcome), display.Fit(outcome, outcomeWidth)),
		display.Fit(e.Server, serverWidth),
		lines[0],
	)
	for _, line := range lines[1:] {
		s.Row(strings.Repeat(" ", marginWidth) + line)
	}
}

// isOrdinary reports whether built-in rules alone allowed a call, and nothing went wrong with it. Its
// reason would then tell nothing.
func isOrdinary(e audit.Entry) bool {
	byRulesAlone := e.Outcome == audit.Allowed && e.DecidedBy == "policy" && e.Tier == verdict.TierRule
	failed := e.Result != nil && e.Result.Status != "ok"
	metOwnRule := func(intent verdict.Intent) bool { return intent.Rule != "" && !allowsByDefault(intent.Rule) }
	return byRulesAlone && !failed && allowsByDefault(e.Rule) && !slices.ContainsFunc(e.Intents, metOwnRule)
}

// allowsByDefault reports whether a built-in rule of this name allows calls in every stance. The name alone
// would not do, since a user's rule may replace a built-in one that holds them.
func allowsByDefault(name string) bool {
	return slices.ContainsFunc(policy.Default().Rules, func(rule *policy.Rule) bool {
		return rule.Name == name && string(rule.Action) == string(verdict.Safe) && len(rule.Stances) == 0
	})
}

// reasonLine is a verdict's rule and reason, after whatever is unusual about the call.
func reasonLine(e audit.Entry) string {
	reason := strings.TrimPrefix(decider(e.Verdict), "rule ") + ": " + e.Reason
	if e.DecidedBy == "session" {
		reason = "your answer for this session; " + reason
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
			action := plainWord(shadow.Action)
			t.printRemark(display.Plain, fmt.Sprintf("shadow rule %s would make it %s", shadow.Rule, action))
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
	return t.Screen.Wrap(text, t.Screen.Width-t.idWidth-1)
}

// printIndented prints lines to the right of the ids.
func (t *Table) printIndented(style display.Style, lines []string) {
	margin := strings.Repeat(" ", t.idWidth)
	for _, line := range lines {
		t.Screen.Row(margin, t.Screen.Paint(style, line))
	}
}
