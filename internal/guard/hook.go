package guard

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/approval/card"
	"mcpguard/proxy"
)

// A Ruling is what a hook tells its client.
type Ruling string

// The rulings. The zero value is none of them, and so lets nothing through.
const (
	Pass Ruling = "pass"
	Ask  Ruling = "ask"
	Deny Ruling = "deny"
)

// DecideHook decides a call for a hook. A held call waits for a person here, unless the
// client can ask them in its own prompt.
func (g *Guard) DecideHook(ctx context.Context, call proxy.Call, clientAsks bool) (ruling Ruling, reason string) {
	leftToClient := false
	if clientAsks {
		g.askInClient = func(r request) proxy.Decision {
			leftToClient = true
			return g.recordClientsQuestion(ctx, r)
		}
	}
	decision := g.Decide(proxy.Request{Calls: []proxy.Call{call}})
	for decision.Wait != nil {
		decision = decision.Wait(ctx)
	}
	switch {
	case !decision.Forward:
		return Deny, cmp.Or(decision.Reason, "mcpguard did not let this call run. Stop and tell the user.")
	case leftToClient:
		return Ask, decision.Reason
	}
	return Pass, ""
}

// recordClientsQuestion records a call whose question the client puts, and whose answer
// mcpguard never hears. If all goes well, the decision forwards, and its reason is the question.
func (g *Guard) recordClientsQuestion(ctx context.Context, r request) proxy.Decision {
	addPreview(ctx, &r.entries[0])
	decision := g.record(r, audit.Asked, "client")
	if !decision.Forward {
		return decision
	}
	// The card is made from the stored entry, in which secrets are masked.
	stored, err := g.holds().Entry(decision.IDs[0])
	if err != nil {
		return g.refuseUnrecorded(err)
	}
	decision.Reason = fmt.Sprintf("mcpguard asks about this call (#%d).\n%s", stored.ID, card.Of(stored).Brief())
	return decision
}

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
