package display

import (
	"fmt"
	"strings"
	"time"
)

const barWidth = 30

// A Progress is a bar that shows on a terminal only.
type Progress struct {
	Screen Screen
	Total  int
	done   int
	drawn  time.Time
}

// Step counts one item as done.
func (p *Progress) Step() { p.Reach(p.done + 1) }

// Reach says how many items are done. The last one wipes the bar.
func (p *Progress) Reach(done int) {
	switch p.done = done; {
	case !p.Screen.Terminal:
	case p.done >= p.Total:
		fmt.Fprintf(p.Screen, "\r%s\r", strings.Repeat(" ", p.Screen.Width-1))
	case time.Since(p.drawn) > 50*time.Millisecond:
		filled := barWidth * max(p.done, 0) / p.Total
		fmt.Fprintf(p.Screen, "\r%s%s %d of %d", strings.Repeat("█", filled), strings.Repeat("░", barWidth-filled), p.done, p.Total)
		p.drawn = time.Now()
	}
}

// Close wipes the bar.
func (p *Progress) Close() { p.Reach(p.Total) }
