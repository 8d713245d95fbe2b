// Package report prints verdicts and log entries for people and for scripts.
package report

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"mcpguard/audit"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/verdict"
)

// JSON prints a value on one line, with nothing in it that a terminal acts on.
func JSON[T any](out io.Writer, value T) error {
	var line bytes.Buffer
	encoder := json.NewEncoder(&line)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(value); err != nil {
		return err
	}
	_, err := fmt.Fprintln(out, display.EscapeJSON(strings.TrimSuffix(line.String(), "\n")))
	return err
}

// A Table prints entries as they come, so its columns have fixed widths.
type Table struct {
	Screen display.Screen
	// Story adds each call's sequence score, and a summary of its session.
	Story   bool
	stories []*story
	day     string
	idWidth int
}

// Add prints a line for the call, and under it the reason.
func (t *Table) Add(e audit.Entry) {
	s, id := t.Screen, strconv.FormatInt(e.ID, 10)
	t.idWidth = max(t.idWidth, len(id), 4)
	serverWidth := min(s.Width/5+1, 24)
	indent := t.idWidth + len(" 15:04:05 cancelled ")
	callWidth := s.Width - indent - serverWidth - 1
	if day := e.Time.Local().Format("Monday, 2 January 2006"); day != t.day {
		if t.day != "" {
			fmt.Fprintln(s)
		}
		fmt.Fprintln(s, s.Paint(display.Bold, day))
		fmt.Fprintln(s, s.Paint(display.Dim, fmt.Sprintf("%*s TIME     OUTCOME   %-*s CALL", t.idWidth, "ID", serverWidth, "SERVER")))
		t.day = day
	}
	s.Row(fmt.Sprintf("%*s", t.idWidth, id), s.Paint(display.Dim, e.Time.Local().Format(time.TimeOnly)),
		s.Paint(styleOf(string(e.Outcome)), display.Fit(string(e.Outcome), len("cancelled"))),
		display.Fit(e.Server, serverWidth), display.Fit(e.Tool+" "+gist(e.Arguments), callWidth))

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
	lines := display.Wrap(reason, s.Width-t.idWidth-1)
	for _, line := range lines[:min(len(lines), 3)] {
		s.Row(strings.Repeat(" ", t.idWidth), s.Paint(display.Dim, line))
	}
	under := func(style display.Style, text string) {
		for _, line := range display.Wrap(text, s.Width-t.idWidth-1) {
			s.Row(strings.Repeat(" ", t.idWidth), s.Paint(style, line))
		}
	}
	if e.ResultFindings != nil {
		under(display.Yellow, "in its result: "+findingsLine(e.ResultFindings))
	}
	if q := e.Sequence; q != nil && (t.Story || q.Class != "normal" && e.Tier != "sequence") {
		under(classStyles[q.Class], "session: "+sequenceLine(q))
	}
	for _, shadow := range e.Shadows {
		if shadow.Action != e.Action {
			under(display.Plain, fmt.Sprintf("shadow rule %s would make it %s", shadow.Rule, shadow.Action))
		}
	}
	for _, warning := range e.Warnings {
		under(display.Red, warning)
	}
	if t.Story {
		t.tell(e)
	}
}

// telling are the arguments that say most about a call.
var telling = []string{"command", "cmd", "sql", "query", "path", "file_path", "url", "uri", "to"}

// gist is the arguments' values, the most telling first.
func gist(arguments []byte) string {
	var first, rest []string
	gjson.ParseBytes(arguments).ForEach(func(key, value gjson.Result) bool {
		text := value.String()
		if parts := strings.Split(text[:min(len(text), 1024)], "/"); strings.HasSuffix(key.Str, "path") && len(parts) > 3 {
			text = "…/" + strings.Join(parts[len(parts)-2:], "/")
		}
		if text = text[:min(len(text), 1024)]; slices.Contains(telling, key.Str) {
			first = append(first, text)
		} else {
			rest = append(rest, text)
		}
		return len(rest) < 100
	})
	return strings.Join(append(first, rest...), " ")
}

func styleOf(word string) display.Style {
	switch word {
	case "safe", "allowed", "approved":
		return display.Green
	case "warn", "pending", "asked":
		return display.Yellow
	case "block", "blocked", "rejected":
		return display.Red
	}
	return display.Dim
}

func decider(v verdict.Verdict) string {
	if v.Rule != "" {
		return "rule " + v.Rule
	}
	return v.Tier
}
