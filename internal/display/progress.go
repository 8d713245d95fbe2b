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

// Step counts one item as done. The last one wipes the bar.
func (p *Progress) Step() {
	switch p.done++; {
	case !p.Screen.Terminal:
	case p.done == p.Total:
		fmt.Fprintf(p.Screen, "\r%s\r", strings.Repeat(" ", p.Screen.Width-1))
	case time.Since(p.drawn) > 50*time.Millisecond:
		filled := barWidth * p.done / p.Total
		fmt.Fprintf(p.Screen, "\r%s%s %d of %d", strings.Repeat("█", filled), strings.Repeat("░", barWidth-filled), p.done, p.Total)
		p.drawn = time.Now()
	}
}
