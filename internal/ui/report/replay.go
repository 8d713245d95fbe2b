package report

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"mcpguard/internal/eval/replay"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/verdict"
)

// Counted writes a number with its noun.
func Counted[N int | int64](n N, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}

func listed(c replay.Calls) string {
	shown := c.IDs[:min(len(c.IDs), 8)]
	text := strings.ReplaceAll(strings.Trim(fmt.Sprint(shown), "[]"), " ", ", ")
	switch {
	case c.Count == 1:
		return "call " + text
	case c.Count > len(shown):
		text += fmt.Sprintf(" and %d more", c.Count-len(shown))
	}
	return "calls " + text
}

func headline(r replay.Report) (string, display.Style) {
	if r.Monitor {
		return "in monitor mode every one would get through, whatever its verdict", display.Red
	}
	if len(r.Changes) == 0 {
		return "nothing would change", display.Bold
	}
	asked, spared := r.Count(verdict.Warn)
	blocked, unblocked := r.Count(verdict.Block)
	parts, style := []string{"as many questions", "nothing that you rejected gets through", Counted(blocked, "call") + " newly blocked"}, display.Bold
	if asked < spared {
		parts[0] = Counted(spared-asked, "fewer question")
	} else if asked > spared {
		parts[0] = Counted(asked-spared, "more question")
	}
	if r.Rejected.Count > 0 {
		parts[1], style = Counted(r.Rejected.Count, "call")+" that you rejected would get through", display.Red
	}
	if unblocked > 0 {
		parts = append(parts, Counted(unblocked, "call")+" no longer blocked")
	}
	return strings.Join(parts, ", "), style
}

// Replay prints what a candidate policy would change.
func Replay(s display.Screen, r replay.Report) {
	text, style := headline(r)
	s.Paragraph(style, fmt.Sprintf("Of %s: %s.", Counted(r.Replayed, "logged call"), text))
	if r.Rejected.Count > 0 {
		s.Paragraph(display.Red, "You rejected "+listed(r.Rejected)+".")
	}
	for _, c := range r.Changes {
		fmt.Fprintln(s)
		s.Paragraph(styleOf(string(c.To)), fmt.Sprintf("%s → %s by %s: %s", c.From, c.To, c.Rule, Counted(c.Count, "call")))
		s.Row(" ", display.Fit(c.Example, s.Width-2))
		s.Row(" ", s.Paint(display.Dim, listed(c.Calls)))
	}
	if len(r.Inexact) > 0 {
		heading(s, "Not replayed exactly")
	}
	for _, reason := range slices.Sorted(maps.Keys(r.Inexact)) {
		s.Paragraph(display.Plain, listed(*r.Inexact[reason])+": "+reason)
	}
	if len(r.Proposals) > 0 {
		heading(s, "Approved again and again. Nothing was written; to stop the questions, add to your rules:")
	}
	for _, p := range r.Proposals {
		s.Row(" ", s.Paint(display.Dim, "# you approved "+listed(p.Calls)))
		for line := range strings.SplitSeq(strings.TrimSuffix(p.Rules, "\n"), "\n") {
			s.Row(" ", display.Escape(line)) // not wrapped, so that it can be pasted
		}
	}
}

func heading(s display.Screen, text string) {
	fmt.Fprintln(s)
	s.Paragraph(display.Bold, text)
}
