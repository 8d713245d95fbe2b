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

// diffStyles holds the style of a diff's line, by its first character.
var diffStyles = map[byte]display.Style{'+': display.Green, '-': display.Red, '@': display.Dim}

// Diff prints the lines that differ between two files, with secrets masked.
// A file that cannot be decoded shows as empty.
func Diff(s display.Screen, before, after []byte) {
	before, _ = textfile.Decode(before)
	after, _ = textfile.Decode(after)
	unified := string(diff.Diff("", before, "", after))
	lines := strings.Split(strings.TrimSuffix(unified, "\n"), "\n")

	// The header only names the two files, and is missing if they are the same.
	const headerLines = 3
	for _, line := range lines[min(len(lines), headerLines):] {
		// Such a line only says that a file does not end with a newline.
		if strings.HasPrefix(line, `\`) {
			continue
		}
		text := strings.ReplaceAll(maskSecrets(line), "\t", "    ")
		fmt.Fprintln(s, s.Paint(diffStyles[line[0]], display.Escape(text)))
	}
}

// maskSecrets hides what [scan.Mask] does, and the password of any URL, even one
// that in a call would be taken for a variable.
func maskSecrets(line string) string {
	urlPassword := regexp.MustCompile(`(://[^\s/:@]*:)[^\s@]+@`)
	return scan.Mask(urlPassword.ReplaceAllString(line, "${1}"+scan.Masked+"@"))
}
