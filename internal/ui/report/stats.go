package report

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"mcpguard/internal/platform/display"
	"mcpguard/internal/store/stats"
)

// Each table of the summary has a column of names, and then columns of figures.
const (
	statsNameWidth   = 30
	statsFigureWidth = 10
)

// Stats prints a summary of the log.
func Stats(s display.Screen, sum stats.Summary) {
	printTotals(s, sum)

	printStatsTitles(s, "RULE", "HITS", "HELD", "BLOCKED", "OVERRULED", "UPHELD")
	for _, rule := range sum.Rules {
		hits := rule.Safe + rule.Warn + rule.Block
		s.Row(statsRow(rule.Name, hits, rule.Warn, rule.Block, rule.Approved, rule.Rejected))
	}

	if len(sum.Shadows) > 0 {
		printStatsTitles(s, "SHADOW RULE WOULD CHANGE TO", "SAFE", "WARN", "BLOCK")
	}
	for _, shadow := range sum.Shadows {
		s.Row(statsRow(shadow.Name, shadow.Safe, shadow.Warn, shadow.Block))
	}

	printStatsTitles(s, "STAGE", "CALLS", "P50 MS", "P95 MS", "P99 MS")
	for _, stage := range sum.Stages {
		if stage.Count > 0 {
			s.Row(statsRow(stage.Name, stage.Count) + statsCells(stage.P50, stage.P95, stage.P99))
		}
	}
}

// printTotals prints the fields above the summary's tables.
func printTotals(s display.Screen, sum stats.Summary) {
	period := "all time"
	if !sum.Since.IsZero() {
		period = "since " + sum.Since.Local().Format(dayLayout+", 15:04")
	}
	waiting := time.Duration(sum.WaitingSeconds * float64(time.Second)).Round(waitPrecision)
	s.Field("Calls", display.Bold, fmt.Sprintf("%d, %s", sum.Calls, period))
	s.Field("Decisions", display.Plain, fmt.Sprintf("%d safe, %d warn, %d block", sum.Safe, sum.Warn, sum.Block))
	s.Field("Outcomes", display.Plain, countsLine(sum.Outcomes))
	s.Field("Questions", display.Plain, fmt.Sprintf("%d, or %g per 100 calls", sum.Questions, sum.QuestionRate))
	s.Field("Waiting", display.Plain, waiting.String()+" for answers")
	s.Field("Findings", display.Plain, countsLine(sum.Findings))
	s.Field("Model", display.Plain, modelUseLine(sum.Model))
}

// countsLine lists counts in the order of their names, such as "3 allowed, 1 blocked".
func countsLine(counts map[string]int64) string {
	var parts []string
	for _, name := range slices.Sorted(maps.Keys(counts)) {
		parts = append(parts, fmt.Sprint(counts[name], " ", name))
	}
	return strings.Join(parts, ", ")
}

func modelUseLine(use stats.ModelUse) string {
	if use.Answered+use.Cached+use.Errors == 0 {
		return "not asked"
	}
	return fmt.Sprintf("%d answered, %d from the cache, %d failed; %d tokens in, %d out",
		use.Answered, use.Cached, use.Errors, use.PromptTokens, use.CompletionTokens)
}

// printStatsTitles starts one of the summary's tables.
func printStatsTitles(s display.Screen, first string, rest ...string) {
	fmt.Fprintln(s)
	printColumnTitles(s, statsRow(first, rest...))
}

// statsRow writes a name and the cells after it.
func statsRow[Cell string | int64](name string, cells ...Cell) string {
	return display.Fit(name, statsNameWidth) + statsCells(cells...)
}

// statsCells writes cells side by side, each at the right of its column.
func statsCells[Cell string | int64 | float64](cells ...Cell) string {
	var text strings.Builder
	for _, cell := range cells {
		fmt.Fprintf(&text, "%*v", statsFigureWidth, cell)
	}
	return text.String()
}
