package report

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/rogpeppe/go-internal/diff"

	"mcpguard/internal/clients"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/platform/textfile"
	"mcpguard/internal/scan"
)

// Changes prints how each config would change, and what is left alone.
func Changes(s display.Screen, changes []clients.Change) {
	for _, c := range changes {
		fmt.Fprintln(s, s.Paint(display.Bold, c.Client.Title+": "+display.Escape(c.Path)))
		if c.Err != nil {
			s.Paragraph(display.Red, fmt.Sprintf("It is left alone: %v. Put that right, and run this again.", c.Err))
		} else {
			Diff(s, c.Before, c.After)
		}
		for _, note := range c.Notes {
			s.Paragraph(display.Yellow, note)
		}
		fmt.Fprintln(s)
	}
}

var diffStyles = map[string]display.Style{"+": display.Green, "-": display.Red, "@": display.Dim}

// maskLine also hides a password that in a call would be taken for a variable.
func maskLine(line string) string {
	return scan.Mask(regexp.MustCompile(`(://[^\s/:@]*:)[^\s@]+@`).ReplaceAllString(line, "${1}"+scan.Masked+"@"))
}

// Diff prints the lines that differ between two files, with secrets masked.
func Diff(s display.Screen, before, after []byte) {
	before, _ = textfile.Decode(before) // what cannot be decoded shows as empty
	after, _ = textfile.Decode(after)
	lines := strings.Split(strings.TrimSuffix(string(diff.Diff("", before, "", after)), "\n"), "\n")
	for _, line := range lines[min(len(lines), 3):] {
		if !strings.HasPrefix(line, `\`) {
			fmt.Fprintln(s, s.Paint(diffStyles[line[:1]], display.Escape(strings.ReplaceAll(maskLine(line), "\t", "    "))))
		}
	}
}
