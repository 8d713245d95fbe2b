package display

import (
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/term"
)

// A Style is an ANSI graphic rendition.
type Style string

// The styles in use. They follow the terminal's own palette.
const (
	Plain  Style = ""
	Bold   Style = "1"
	Dim    Style = "2"
	Red    Style = "31"
	Green  Style = "32"
	Yellow Style = "33"
)

const labelWidth = 11

// A Screen is an output that may be a terminal.
type Screen struct {
	io.Writer
	Width    int
	Terminal bool
	colour   bool
}

// NewScreen is 80 columns wide and without colour, unless out is a terminal.
func NewScreen(out io.Writer) Screen {
	screen := Screen{Writer: out, Width: 80}
	file, ok := out.(*os.File)
	if !ok || !term.IsTerminal(int(file.Fd())) {
		return screen
	}
	if columns, _, err := term.GetSize(int(file.Fd())); err == nil && columns > 0 {
		screen.Width = max(columns, 60)
	}
	screen.Terminal = true
	screen.colour = os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb" && enableColour(file)
	return screen
}

// Paint styles text that is already escaped.
func (s Screen) Paint(style Style, text string) string {
	if !s.colour || style == Plain {
		return text
	}
	return "\x1b[" + string(style) + "m" + text + "\x1b[0m"
}

// Field prints a label and its escaped value, wrapped under itself. An empty
// value prints nothing.
func (s Screen) Field(label string, style Style, value string) {
	if value == "" {
		return
	}
	for _, line := range Wrap(value, s.Width-labelWidth) {
		fmt.Fprintln(s, s.Paint(Dim, Fit(label, labelWidth))+s.Paint(style, line))
		label = ""
	}
}

// Paragraph prints text, escaped and wrapped.
func (s Screen) Paragraph(style Style, text string) {
	for _, line := range Wrap(text, s.Width) {
		fmt.Fprintln(s, s.Paint(style, line))
	}
}

// Row prints cells that already fit.
func (s Screen) Row(cells ...string) {
	fmt.Fprintln(s, strings.TrimRight(strings.Join(cells, " "), " "))
}
