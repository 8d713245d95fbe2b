package report

import (
	"fmt"
	"time"

	"mcpguard/internal/approval/pins"
	"mcpguard/internal/platform/display"
)

var pinStyles = map[pins.State]display.Style{pins.Accepted: display.Green, pins.Changed: display.Yellow, pins.Poisoned: display.Red}

// Pins prints a row for each tool.
func Pins(s display.Screen, all []pins.Pin) {
	if len(all) == 0 {
		s.Paragraph(display.Plain, "No tool is pinned yet. A server's tools are, when a client first lists them.")
		return
	}
	toolWidth, open := min(s.Width-43, 50), false
	s.Row(s.Paint(display.Dim, display.Fit("SERVER", 21)+display.Fit("TOOL", toolWidth+1)+"STATE    SINCE"))
	for _, p := range all {
		s.Row(display.Fit(p.Server, 20), display.Fit(p.Tool, toolWidth), s.Paint(pinStyles[p.State], display.Fit(string(p.State), 8)), p.Seen.Local().Format(time.DateOnly))
		open = open || p.State != pins.Accepted
	}
	if open {
		fmt.Fprintln(s, "\nSee them with \"mcpguard tools diff\", and take them with \"mcpguard tools accept\".")
	}
}

// PinDiffs prints the definitions that are not accepted.
func PinDiffs(s display.Screen, all []pins.Pin) {
	none := true
	for _, p := range all {
		if p.State == pins.Accepted {
			continue
		}
		heading := fmt.Sprintf("%s on %s is %s", p.Tool, p.Server, p.State)
		if none = false; p.Poison != "" {
			heading += " (" + p.Poison + ")"
		}
		s.Paragraph(display.Bold, heading)
		for _, line := range p.Diff {
			s.Paragraph(map[byte]display.Style{'+': display.Green, '-': display.Red}[line[0]], line)
		}
		fmt.Fprintln(s)
	}
	if none {
		fmt.Fprintln(s, "No definition has changed.")
	}
}
