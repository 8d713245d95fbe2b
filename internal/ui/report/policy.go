package report

import (
	"fmt"
	"strings"

	"mcpguard/internal/platform/display"
	"mcpguard/internal/policy"
)

// Rule prints a rule with its layer and its conditions.
func Rule(s display.Screen, r *policy.Rule) {
	s.Row(s.Paint(styleOf(string(r.Action)), display.Fit(string(r.Action), 5)), s.Paint(display.Bold, display.Escape(r.Name)), s.Paint(display.Dim, "("+string(r.Layer)+")"))
	under := func(style display.Style, text string) {
		for _, line := range display.Wrap(text, s.Width-6) {
			if line != "" {
				s.Row("     ", s.Paint(style, line))
			}
		}
	}
	under(display.Plain, r.Description)
	under(display.Dim, strings.Join(r.Describe(), "; "))
}

// Problems prints what lint found, in the form that editors jump to.
func Problems(s display.Screen, problems []policy.Problem) {
	for _, p := range problems {
		grade := s.Paint(display.Yellow, "warning:")
		if p.Fatal {
			grade = s.Paint(display.Red, "error:")
		}
		s.Row(fmt.Sprintf("%s:%d:", display.Escape(p.File), p.Line), grade, display.Escape(p.Text))
		s.Row("  hint:", display.Escape(p.Hint))
	}
}
