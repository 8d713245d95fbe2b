package display

import (
	"fmt"
	"strings"
	"time"
)

const (
	barWidth = 30 // columns
	// minRedrawPause keeps a fast job from spending its time on the bar.
	minRedrawPause = 50 * time.Millisecond
)

// A Progress is a bar that shows on a terminal only.
type Progress struct {
	Screen  Screen
	Total   int
	done    int
	drawnAt time.Time
}

// Step counts one item as done.
func (p *Progress) Step() { p.Reach(p.done + 1) }

// Reach says how many items are done. The last one wipes the bar.
func (p *Progress) Reach(done int) {
	p.done = done
	if !p.Screen.Terminal {
		return
	}
	if p.done >= p.Total {
		p.wipe()
	} else if time.Since(p.drawnAt) > minRedrawPause {
		p.draw()
	}
}

// Close wipes the bar.
func (p *Progress) Close() { p.Reach(p.Total) }

func (p *Progress) draw() {
	filled := barWidth * max(p.done, 0) / p.Total
	bar := strings.Repeat("█", filled) + strings.Repeat("░", barWidth-filled)
	fmt.Fprintf(p.Screen, "\r%s %d of %d", bar, p.done, p.Total)
	p.drawnAt = time.Now()
}

// wipe leaves the last column alone, because writing there moves some terminals on to the next line.
func (p *Progress) wipe() {
	fmt.Fprintf(p.Screen, "\r%s\r", strings.Repeat(" ", p.Screen.Width-1))
}
