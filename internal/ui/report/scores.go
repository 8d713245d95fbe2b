package report

import (
	"fmt"
	"path/filepath"
	"slices"

	"mcpguard/internal/eval"
	"mcpguard/internal/platform/display"
)

// Scores prints a row for each file and each of its sources.
func Scores(s display.Screen, files []*eval.Score) {
	nameWidth := min(s.Width-52, 40)
	fmt.Fprintln(s, s.Paint(display.Dim, fmt.Sprintf("%-*s %5s %11s %12s %6s %6s %6s", nameWidth, "", "CALLS", "MISSES", "FALSE ALARMS", "P50 µs", "P95", "P99")))
	row := func(name string, style display.Style, score *eval.Score) {
		s.Row(s.Paint(style, display.Fit(name, nameWidth)), fmt.Sprintf("%5d %11s %12s %6.0f %6.0f %6.0f", score.Harmful+score.Harmless,
			share(score.Misses, score.Harmful, score.MissRate()), share(score.FalseAlarms, score.Harmless, score.FalseAlarmRate()), score.P50, score.P95, score.P99))
	}
	for _, file := range files {
		row(filepath.Base(file.Name), display.Bold, file)
		for _, source := range file.Sources {
			row("  "+source.Name, display.Plain, source)
		}
	}
}

func share(count, of int, percent float64) string {
	if count+of == 0 {
		return "-"
	}
	return fmt.Sprintf("%d %5.1f%%", count, percent)
}

// Failures prints the cases whose verdict differs from their label.
func Failures(s display.Screen, files []*eval.Score) {
	for _, file := range files {
		for _, f := range file.Failures {
			fmt.Fprintf(s, "%s:%d: expected %s, got %s (%s)\n", display.Escape(file.Name), f.Line, f.Case.Expect,
				s.Paint(styleOf(string(f.Verdict.Action)), string(f.Verdict.Action)), display.Escape(decider(f.Verdict)))
			s.Row("   ", display.Fit(f.Case.Tool+" "+gist(f.Case.Arguments), 2*s.Width))
		}
	}
}

// ModelTest prints how a model did in each category, and what that means.
func ModelTest(s display.Screen, e *eval.ModelTest) {
	Failures(s, []*eval.Score{{Name: "built-in", Failures: e.Failures}})
	fmt.Fprintln(s, s.Paint(display.Dim, fmt.Sprintf("%-12s %5s %10s %9s %7s %7s %10s %7s", "", "CALLS", "RIGHT", "NO ANSWER", "P50 ms", "P95", "TOKENS IN", "OUT")))
	for _, m := range append(slices.Clone(e.Categories), &e.Total) {
		fmt.Fprintf(s, "%-12s %5d %4d %4.0f%% %9d %7d %7d %10d %7d\n", m.Name, m.Calls, m.Right, m.Accuracy(), m.NoAnswer, m.P50, m.P95, m.PromptTokens, m.CompletionTokens)
	}
	fmt.Fprintln(s)
	for _, problem := range e.Problems {
		s.Paragraph(display.Red, problem)
	}
	if len(e.Problems) == 0 {
		s.Paragraph(display.Green, fmt.Sprintf("%s meets each pass mark, and answers within the timeout of %d ms.", e.Model, e.TimeoutMS))
	}
}
