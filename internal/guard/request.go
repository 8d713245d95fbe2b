package guard

import (
	"context"
	"strings"
	"time"

	"mcpguard/audit"
)

const (
	// A model that is missing shows that within probeTime.
	probeTime     = 60 * time.Millisecond
	probeInterval = 2 * time.Millisecond
	// A request as short as "yes, go on" means nothing without the one before it.
	shortRequest = 40
	thenMark     = "\nThen: "
)

// KeepRequest keeps what the user asked for, if a model is there to check calls against it.
func (g *Guard) KeepRequest(ctx context.Context, text string) error {
	_, state := g.Engine.ModelState()
	if state == "off" || !g.Engine.Policy().Mission.UseRequest {
		return nil
	}
	// With no model the request is not kept, and an empty one replaces any earlier one.
	if g.modelIsAbsent(ctx) {
		text = ""
	}
	earlier := g.session.Request()
	if text == "" && earlier == "" {
		return nil
	}
	if text != "" && len(text) < shortRequest {
		first, _, _ := strings.Cut(earlier, thenMark)
		text = strings.TrimPrefix(first+thenMark+text, thenMark)
	}
	memories := g.session.OfRequest(text)
	return g.Log.Update(func(tx *audit.Tx) error { return g.session.Keep(tx, 0, memories) })
}

// modelIsAbsent starts loading the model, and waits just long enough to learn that there is none.
func (g *Guard) modelIsAbsent(ctx context.Context) bool {
	g.Engine.Warm(ctx)
	deadline := time.Now().Add(probeTime)
	for time.Now().Before(deadline) {
		if _, state := g.Engine.ModelState(); state == "absent" {
			return true
		}
		time.Sleep(probeInterval)
	}
	return false
}
