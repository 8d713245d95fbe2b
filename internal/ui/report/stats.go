package report

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/store/stats"
)

// Each table of the summary has a column of names, and then columns of figures.
const (
	statsNameWidth   = 30
	statsFigureWidth = 10
)

// stageMeanings says what each stage times.
var stageMeanings = map[string]string{
	"rules":  "judging a call",
	"model":  "asking the model",
	"record": "writing the log",
	"person": "waiting for you",
	"server": "running the call",
}

// Stats prints a summary of the log.
func Stats(s display.Screen, sum stats.Summary) {
	printTotals(s, sum)
	printRuleCounts(s, sum)

	if len(sum.Shadows) > 0 {
		printStatsTitles(s, "SHADOW RULE WOULD CHANGE TO", "SAFE", "HELD", "BLOCK")
	}
	for _, shadow := range sum.Shadows {
		s.Row(statsRow(shadow.Name, shadow.Safe, shadow.Warn, shadow.Block))
	}

	printStatsTitles(s, "STAGE", "CALLS", "P50 MS", "P95 MS", "P99 MS")
	for _, stage := range sum.Stages {
		if stage.Count > 0 {
			name := stage.Name + ": " + stageMeanings[stage.Name]
			s.Row(statsRow(name, stage.Count) + statsCells(stage.P50, stage.P95, stage.P99))
		}
	}
}

// printRuleCounts prints what each rule decided, and what the columns mean.
func printRuleCounts(s display.Screen, sum stats.Summary) {
	printStatsTitles(s, "RULE", "HITS", "HELD", "BLOCKED", "APPROVED", "REJECTED")
	for _, rule := range sum.Rules {
		hits := rule.Safe + rule.Warn + rule.Block
		s.Row(statsRow(rule.Name, hits, rule.Held(), rule.Blocked(), rule.Approved, rule.Rejected))
	}
	s.Paragraph(display.Dim, "APPROVED and REJECTED are your answers to the calls that the rule held.")
	if sum.LetRun() > 0 {
		s.Paragraph(display.Dim, "A call that monitor mode or a pause let run counts only under HITS.")
	}
}

// printTotals prints the fields above the summary's tables.
func printTotals(s display.Screen, sum stats.Summary) {
	period := "all time"
	if !sum.Since.IsZero() {
		period = "since " + sum.Since.Local().Format(dayLayout+", 15:04")
	}
	waiting := time.Duration(sum.WaitingSeconds * float64(time.Second)).Round(waitPrecision)
	decisions := fmt.Sprintf("%d safe, %d held, %d blocked", sum.Safe, sum.Held(), sum.Blocked())
	s.Field("Calls", display.Bold, fmt.Sprintf("%d, %s", sum.Calls, period))
	s.Field("Decisions", display.Plain, decisions)
	s.Field("Let run", display.Yellow, letRunLine(sum))
	s.Field("Outcomes", display.Plain, countsLine(outcomesInWords(sum)))
	s.Field("Questions", display.Plain, fmt.Sprintf("%d, or %g per 100 calls", sum.Questions, sum.QuestionRate))
	s.Field("Waiting", display.Plain, waiting.String()+" for answers")
	s.Field("Findings", display.Plain, countsLine(sum.Findings))
	s.Field("Model", display.Plain, modelUseLine(sum.Model))
}

// letRunLine counts the calls that ran despite their verdict. It is empty if there are none.
func letRunLine(sum stats.Summary) string {
	return countsLine(map[string]int64{
		"that would have been held":    sum.WarnLetRun,
		"that would have been blocked": sum.BlockLetRun,
	})
}

// outcomesInWords counts the outcomes under the words that a [Table] has for them.
func outcomesInWords(sum stats.Summary) map[string]int64 {
	counts := map[string]int64{wordMonitored: sum.Monitored, wordPaused: sum.Paused}
	for outcome, n := range sum.Outcomes {
		counts[plainWord(outcome)] += n
	}
	counts[string(audit.Allowed)] -= sum.Monitored + sum.Paused
	return counts
}

// countsLine lists the counts above zero in the order of their names, such as "3 allowed, 1 blocked".
func countsLine(counts map[string]int64) string {
	var parts []string
	for _, name := range slices.Sorted(maps.Keys(counts)) {
		if counts[name] > 0 {
			parts = append(parts, fmt.Sprint(counts[name], " ", name))
		}
	}
	return strings.Join(parts, ", ")
}

func modelUseLine(use stats.ModelUse) string {
	if use.Answered+use.Cached+use.Errors == 0 {
		return "not asked"
	}
	return fmt.Sprintf("%d answered, %d from the cache, %d failed; %s in, %d out",
		use.Answered, use.Cached, use.Errors, Counted(use.PromptTokens, "token"), use.CompletionTokens)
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
