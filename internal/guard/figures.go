package guard

import (
	"context"
	"time"

	"mcpguard/internal/stats"
)

// countEvery is how many calls may pass before one of the proxies counts them, so that
// whoever asks for figures finds little left to count.
const countEvery = 1024

func (g *Guard) count() {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(g.lifetime), 200*time.Millisecond)
	defer cancel()
	_, _ = stats.Ledger{Log: g.Log}.CatchUp(ctx) // the next reader tries again
}

// noteModel shares a change in the model's state with the dashboard.
func (g *Guard) noteModel() {
	if name, state := g.Judge.Classifier.ModelState(); state != "off" && g.modelState.Swap(name+state) != name+state {
		_ = stats.Ledger{Log: g.Log}.NoteHealth(name, state)
	}
}
