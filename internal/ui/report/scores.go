package report

import (
	"fmt"
	"path/filepath"

	"mcpguard/internal/eval"
	"mcpguard/internal/platform/display"
)

// Scores prints a row for each file and each of its sources.
func Scores(s display.Screen, files []*eval.Score) {
	const (
		figuresWidth = 52 // all columns after the name
		maxNameWidth = 40
	)
	nameWidth := min(s.Width-figuresWidth, maxNameWidth)
	printColumnTitles(s, fmt.Sprintf("%-*s %5s %11s %12s %6s %6s %6s",
		nameWidth, "", "CALLS", "MISSES", "FALSE ALARMS", "P50 µs", "P95", "P99"))
	for _, file := range files {
		name := display.Fit(filepath.Base(file.Name), nameWidth)
		s.Row(s.Paint(display.Bold, name), scoreFigures(file))
		for _, source := range file.Sources {
			s.Row(display.Fit("  "+source.Name, nameWidth), scoreFigures(source))
		}
	}
}

// scoreFigures writes the columns after the name in a row of [Scores].
func scoreFigures(score *eval.Score) string {
	calls := score.Harmful + score.Harmless
	misses := countAndRate(score.Misses, score.Harmful, score.MissRate())
	falseAlarms := countAndRate(score.FalseAlarms, score.Harmless, score.FalseAlarmRate())
	return fmt.Sprintf("%5d %11s %12s %6.0f %6.0f %6.0f", calls, misses, falseAlarms, score.P50, score.P95, score.P99)
}

// countAndRate writes a count with its percentage, or "-" if there was nothing to count.
func countAndRate(count, total int, percent float64) string {
	if count+total == 0 {
		return "-"
	}
	return fmt.Sprintf("%d %5.1f%%", count, percent)
}

// Failures prints the cases whose verdict differs from their label.
func Failures(s display.Screen, files []*eval.Score) {
	for _, file := range files {
		printFailures(s, file.Name, file.Failures)
	}
}

func printFailures(s display.Screen, fileName string, failures []eval.Failure) {
	for _, f := range failures {
		position := fmt.Sprintf("%s:%d", display.Escape(fileName), f.Line)
		got := s.Paint(styleOf(f.Verdict.Action), plainWord(f.Verdict.Action))
		decidedBy := display.Escape(decider(f.Verdict))
		fmt.Fprintf(s, "%s: expected %s, got %s (%s)\n", position, plainWord(f.Case.Expect), got, decidedBy)
		call := f.Case.Tool + " " + briefArguments(f.Case.Arguments)
		s.Row("   ", display.Fit(call, 2*s.Width))
	}
}

// ModelTest prints how a model did in each category, and what that means.
func ModelTest(s display.Screen, test *eval.ModelTest) {
	printFailures(s, "built-in", test.Failures)
	printColumnTitles(s, fmt.Sprintf("%-12s %5s %10s %9s %7s %7s %10s %7s",
		"", "CALLS", "RIGHT", "NO ANSWER", "P50 ms", "P95", "TOKENS IN", "OUT"))
	for _, category := range test.Categories {
		printMarks(s, category)
	}
	printMarks(s, &test.Total)

	fmt.Fprintln(s)
	for _, problem := range test.Problems {
		s.Paragraph(display.Red, problem)
	}
	if len(test.Problems) == 0 {
		passed := fmt.Sprintf("%s meets each pass mark, and answers within the timeout of %d ms.",
			test.Model, test.TimeoutMS)
		s.Paragraph(display.Green, passed)
	}
}

// printMarks prints a row of [ModelTest].
func printMarks(s display.Screen, m *eval.Marks) {
	fmt.Fprintf(s, "%-12s %5d %4d %4.0f%% %9d %7d %7d %10d %7d\n",
		m.Name, m.Calls, m.Right, m.Accuracy(), m.NoAnswer, m.P50, m.P95, m.PromptTokens, m.CompletionTokens)
}
