package report

import (
	"fmt"
	"time"

	"mcpguard/internal/approval/pins"
	"mcpguard/internal/platform/display"
)

var pinStyles = map[pins.State]display.Style{
	pins.Accepted: display.Green,
	pins.Changed:  display.Yellow,
	pins.Poisoned: display.Red,
}

// Pins prints a row for each tool.
func Pins(s display.Screen, all []pins.Pin) {
	if len(all) == 0 {
		s.Paragraph(display.Plain, "No tool is pinned yet. A server's tools are, when a client first lists them.")
		return
	}
	const (
		serverWidth  = 20
		stateWidth   = 8
		maxToolWidth = 50
		// reservedWidth is kept for all but the tool's column.
		reservedWidth = 43
	)
	toolWidth := min(s.Width-reservedWidth, maxToolWidth)
	titles := display.Fit("SERVER", serverWidth+1) + display.Fit("TOOL", toolWidth+1) + "STATE    SINCE"
	printColumnTitles(s, titles)

	allAccepted := true
	for _, pin := range all {
		s.Row(
			display.Fit(pin.Server, serverWidth),
			display.Fit(pin.Tool, toolWidth),
			s.Paint(pinStyles[pin.State], display.Fit(string(pin.State), stateWidth)),
			pin.Seen.Local().Format(time.DateOnly),
		)
		if pin.State != pins.Accepted {
			allAccepted = false
		}
	}
	if !allAccepted {
		fmt.Fprintln(s, "\nSee them with \"mcpguard tools diff\", and take them with \"mcpguard tools accept\".")
	}
}

// PinDiffs prints the definitions that are not accepted.
func PinDiffs(s display.Screen, all []pins.Pin) {
	allAccepted := true
	for _, pin := range all {
		if pin.State != pins.Accepted {
			printPinDiff(s, pin)
			allAccepted = false
		}
	}
	if allAccepted {
		fmt.Fprintln(s, "No definition has changed.")
	}
}

func printPinDiff(s display.Screen, pin pins.Pin) {
	heading := fmt.Sprintf("%s on %s is %s", pin.Tool, pin.Server, pin.State)
	if pin.Poison != "" {
		heading += " (" + pin.Poison + ")"
	}
	s.Paragraph(display.Bold, heading)
	for _, line := range pin.Diff {
		style := display.Plain
		switch line[0] {
		case '+':
			style = display.Green
		case '-':
			style = display.Red
		}
		s.Paragraph(style, line)
	}
	fmt.Fprintln(s)
}
