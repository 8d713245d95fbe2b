package report

import (
	"fmt"
	"strings"

	"mcpguard/internal/platform/display"
	"mcpguard/internal/policy"
)

// actionWidth fits the longest action.
const actionWidth = len("block")

// Rule prints a rule with its layer and its conditions.
func Rule(s display.Screen, r *policy.Rule) {
	s.Row(
		s.Paint(styleOf(r.Action), display.Fit(string(r.Action), actionWidth)),
		s.Paint(display.Bold, display.Escape(r.Name)),
		s.Paint(display.Dim, "("+string(r.Layer)+")"),
	)
	printUnderRuleName(s, display.Plain, r.Description)
	printUnderRuleName(s, display.Dim, strings.Join(r.Describe(), "; "))
}

// printUnderRuleName prints wrapped text in line with a rule's name, or nothing if it is empty.
func printUnderRuleName(s display.Screen, style display.Style, text string) {
	margin := strings.Repeat(" ", actionWidth)
	for _, line := range s.Wrap(text, s.Width-actionWidth-1) {
		if line != "" {
			s.Row(margin, s.Paint(style, line))
		}
	}
}

// Problems prints what lint found, in the form that editors jump to.
func Problems(s display.Screen, problems []policy.Problem) {
	for _, p := range problems {
		position := fmt.Sprintf("%s:%d:", display.Escape(p.File), p.Line)
		grade := s.Paint(display.Yellow, "warning:")
		if p.Fatal {
			grade = s.Paint(display.Red, "error:")
		}
		s.Row(position, grade, display.Escape(p.Text))
		s.Row("  hint:", display.Escape(p.Hint))
	}
}
