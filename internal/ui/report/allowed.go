package report

import (
	"fmt"
	"strings"
	"time"

	"mcpguard/internal/approval"
	"mcpguard/internal/platform/display"
)

// minuteLayout is how the times of a standing answer are written.
const minuteLayout = "2006-01-02 15:04"

// Allowed prints each standing answer's name, its sentence and its dates. It names a file other than the usual one.
func Allowed(s display.Screen, all []approval.Standing, usualFile string) {
	for _, answer := range all {
		s.Paragraph(display.Bold, answer.Name)
		printIndented(s, display.Plain, answer.Sentence)
		printIndented(s, display.Dim, datesLine(answer, usualFile))
	}
}

func printIndented(s display.Screen, style display.Style, text string) {
	const margin = " "
	for _, line := range display.Wrap(text, s.Width-len(margin)-1) {
		s.Row(margin, s.Paint(style, line))
	}
}

func datesLine(answer approval.Standing, usualFile string) string {
	minute := func(when time.Time) string { return when.Local().Format(minuteLayout) }
	parts := []string{"always"}
	switch {
	case answer.Scope == approval.Session:
		parts[0] = "for the session " + answer.Session
	case !answer.Until.IsZero():
		parts[0] = "until " + minute(answer.Until)
	}
	if !answer.Given.IsZero() {
		parts = append(parts, "given "+minute(answer.Given))
	}
	if answer.Uses == 0 {
		parts = append(parts, "not used yet")
	} else {
		parts = append(parts, fmt.Sprintf("last used %s (%s)", minute(answer.LastUsed), Counted(answer.Uses, "call")))
	}
	if answer.File != "" && answer.File != usualFile {
		parts = append(parts, "in "+answer.File)
	}
	return strings.Join(parts, ", ")
}

// Repeated prints the questions that keep coming, each with the command that would end it.
func Repeated(s display.Screen, questions []approval.Repeated) {
	if len(questions) == 0 {
		return
	}
	fmt.Fprintln(s)
	printColumnTitles(s, "MOST REPEATED QUESTIONS, AND HOW TO END THEM")
	for _, question := range questions {
		text := fmt.Sprintf("%d times: %s", question.Count, question.Sentence)
		if question.Rejected > 0 {
			text += fmt.Sprintf(" (you rejected %d)", question.Rejected)
		}
		s.Paragraph(display.Plain, text)
		printIndented(s, display.Bold, question.Command)
	}
}
