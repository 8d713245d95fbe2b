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

// Stats prints a summary of the log.
func Stats(s display.Screen, sum stats.Summary) {
	period := "all time"
	if !sum.Since.IsZero() {
		period = "since " + sum.Since.Local().Format("Monday, 2 January 2006, 15:04")
	}
	s.Field("Calls", display.Bold, fmt.Sprintf("%d, %s", sum.Calls, period))
	s.Field("Decisions", display.Plain, fmt.Sprintf("%d safe, %d warn, %d block", sum.Safe, sum.Warn, sum.Block))
	s.Field("Outcomes", display.Plain, tallied(sum.Outcomes))
	s.Field("Questions", display.Plain, fmt.Sprintf("%d, or %g per 100 calls", sum.Questions, sum.QuestionRate))
	s.Field("Waiting", display.Plain, time.Duration(sum.WaitingSeconds*float64(time.Second)).Round(100*time.Millisecond).String()+" for answers")
	s.Field("Findings", display.Plain, tallied(sum.Findings))
	if m := sum.Model; m.Answered+m.Cached+m.Errors == 0 {
		s.Field("Model", display.Plain, "not asked")
	} else {
		s.Field("Model", display.Plain, fmt.Sprintf("%d answered, %d from the cache, %d failed; %d tokens in, %d out", m.Answered, m.Cached, m.Errors, m.PromptTokens, m.CompletionTokens))
	}
	header := func(cells ...string) {
		fmt.Fprintln(s)
		fmt.Fprintln(s, s.Paint(display.Dim, columns(cells...)))
	}
	header("RULE", "HITS", "HELD", "BLOCKED", "OVERRULED", "UPHELD")
	for _, r := range sum.Rules {
		s.Row(columns(append([]string{r.Name}, numbers(r.Safe+r.Warn+r.Block, r.Warn, r.Block, r.Approved, r.Rejected)...)...))
	}
	if len(sum.Shadows) > 0 {
		header("SHADOW RULE WOULD CHANGE TO", "SAFE", "WARN", "BLOCK")
	}
	for _, r := range sum.Shadows {
		s.Row(columns(append([]string{r.Name}, numbers(r.Safe, r.Warn, r.Block)...)...))
	}
	header("STAGE", "CALLS", "P50 MS", "P95 MS", "P99 MS")
	for _, stage := range sum.Stages {
		if stage.Count > 0 {
			s.Row(columns(append([]string{stage.Name, fmt.Sprint(stage.Count)}, numbers(stage.P50, stage.P95, stage.P99)...)...))
		}
	}
}

func numbers[N int64 | float64](values ...N) (texts []string) {
	for _, value := range values {
		texts = append(texts, fmt.Sprint(value))
	}
	return texts
}

func columns(cells ...string) string {
	row := display.Fit(cells[0], 30)
	for _, cell := range cells[1:] {
		row += fmt.Sprintf("%10s", cell)
	}
	return row
}

func tallied(counts map[string]int64) string {
	var parts []string
	for _, name := range slices.Sorted(maps.Keys(counts)) {
		parts = append(parts, fmt.Sprint(counts[name], " ", name))
	}
	return strings.Join(parts, ", ")
}
