package display

import (
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/term"
)

// A Style is a colour or a weight of text, as its number in an ANSI sequence.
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

// These widths are in columns.
const (
	defaultWidth = 80
	minWidth     = 60 // a narrower terminal is taken to be this wide
	labelWidth   = 11 // of a field's label, with the space after it
)

// A Screen is an output that may be a terminal.
type Screen struct {
	io.Writer
	Width    int
	Terminal bool
	colour   bool
	// direct is the writer whose lines go to the output as they are. See [Screen.Wrap].
	direct io.Writer
}

// NewScreen returns a screen that is 80 columns wide and without colour, unless out is a terminal.
func NewScreen(out io.Writer) Screen {
	screen := Screen{Writer: out, Width: defaultWidth, direct: out}
	file, ok := out.(*os.File)
	if !ok || !term.IsTerminal(int(file.Fd())) {
		return screen
	}
	if columns, _, err := term.GetSize(int(file.Fd())); err == nil && columns > 0 {
		screen.Width = max(columns, minWidth)
	}
	screen.Terminal = true
	wantsColour := os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb"
	if wantsColour {
		screen.colour = enableColour(file)
	}
	return screen
}

// Through returns the same screen with a writer in front of it, such as a buffer, that changes no line.
func (s Screen) Through(out io.Writer) Screen {
	s.Writer = out
	s.direct = out
	return s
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
	for _, line := range s.Wrap(value, s.Width-labelWidth) {
		margin := s.Paint(Dim, Fit(label, labelWidth))
		fmt.Fprintln(s, margin+s.Paint(style, line))
		// Only the first line has the label.
		label = ""
	}
}

// Paragraph prints text, escaped and wrapped.
func (s Screen) Paragraph(style Style, text string) {
	for _, line := range s.Wrap(text, s.Width) {
		fmt.Fprintln(s, s.Paint(style, line))
	}
}

// Row prints cells that already fit.
func (s Screen) Row(cells ...string) {
	row := strings.Join(cells, " ")
	fmt.Fprintln(s, strings.TrimRight(row, " "))
}
