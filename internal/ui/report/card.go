package report

import (
	"fmt"
	"strings"

	"mcpguard/internal/approval"
	"mcpguard/internal/approval/card"
	"mcpguard/internal/platform/display"
)

var toneStyles = map[card.Tone]display.Style{
	card.Strong:  display.Bold,
	card.Caution: display.Yellow,
	card.Alarm:   display.Red,
	card.Added:   display.Green,
	card.Removed: display.Red,
}

// Card prints a held call.
func Card(s display.Screen, c card.Card) {
	s.Field(fmt.Sprint("Held ", c.ID), display.Bold, c.Title)
	s.Field("Time left", display.Plain, c.TimeLeft())
	for _, row := range c.Rows {
		s.Field(row.Label, toneStyles[row.Tone], row.Text)
	}
}

// Forecast prints the rule that "always" would write, and what it would have done.
func Forecast(s display.Screen, f approval.Forecast) {
	s.Paragraph(display.Bold, "This allows: "+f.Sentence+".")
	s.Paragraph(display.Plain, "This goes into "+f.PolicyFile+":")
	fmt.Fprintln(s)
	for line := range strings.SplitSeq(f.Rules, "\n") {
		s.Paragraph(display.Plain, line)
	}
	passed, warning := f.Summary()
	s.Paragraph(display.Plain, passed)
	if warning != "" {
		s.Paragraph(display.Red, warning)
	}
}
