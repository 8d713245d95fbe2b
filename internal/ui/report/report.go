// Package report prints verdicts, log entries and the results of commands, for people and for scripts.
// Start with [Table] for a list of calls, and with [Entry] for one call.
//
// Each file holds one kind of output, and this one what they share:
//
//   - table.go, session_summary.go, entry.go and csv.go print the log, and stats.go its figures.
//     call.go fits a call into a row.
//   - verdict.go prints a verdict, and card.go a held call. words.go has what people read for an outcome.
//   - policy.go prints rules and problems, and replay.go what a candidate policy would change.
//   - allowed.go prints standing answers, status.go how things stand, and preview.go what would have been asked.
//   - scores.go prints the results of eval, pins.go pinned tools, and setup.go changes to files.
package report

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"time"

	"mcpguard/internal/platform/display"
	"mcpguard/internal/verdict"
)

const (
	// dayLayout is how a date is written for a person.
	dayLayout = "Monday, 2 January 2006"
	// waitPrecision is what the time that a person took to answer is rounded to.
	waitPrecision = 100 * time.Millisecond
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

// Counted writes a number with its noun, such as "1 call" or "2 calls".
func Counted[N int | int64](n N, noun string) string {
	return display.Counted(n, noun)
}

// styleOf returns the colour of an action or an outcome.
func styleOf[Word ~string](word Word) display.Style {
	switch word {
	case "safe", "allowed", "approved":
		return display.Green
	case "warn", wordHeld, wordMonitored, wordPaused, wordNoResult, wordNotRun:
		return display.Yellow
	case "block", "blocked", "rejected":
		return display.Red
	}
	return display.Dim
}

// decider names what decided a verdict: its rule, or else its tier.
func decider(v verdict.Verdict) string {
	if v.Rule != "" {
		return "rule " + v.Rule
	}
	return v.Tier
}

// printColumnTitles prints the line above a table's rows.
func printColumnTitles(s display.Screen, titles string) {
	fmt.Fprintln(s, s.Paint(display.Dim, titles))
}
