package guard

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/approval/card"
	"mcpguard/internal/workspace"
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

// DecideHook decides a call for a hook, and waits for a person unless the client can ask them.
func (g *Guard) DecideHook(ctx context.Context, call proxy.Call, clientAsks bool) (ruling Ruling, reason string) {
	ruling = Deny
	if clientAsks {
		g.delegate = func(d docket) proxy.Decision {
			decision := g.askThroughClient(ctx, d)
			if decision.Forward {
				ruling, decision.Forward = Ask, false
			}
			return decision
		}
	}
	decision := g.Decide(proxy.Request{Calls: []proxy.Call{call}})
	for decision.Wait != nil {
		decision = decision.Wait(ctx)
	}
	if decision.Forward {
		return Pass, ""
	}
	return ruling, cmp.Or(decision.Reason, "mcpguard did not let this call run. Stop and tell the user.")
}

// askThroughClient records a call whose question the client puts, and whose answer we never hear.
func (g *Guard) askThroughClient(ctx context.Context, d docket) proxy.Decision {
	ctx, cancel := context.WithTimeout(ctx, workspace.Patience)
	defer cancel()
	entry := &d.entries[0]
	sight := workspace.Look(ctx, *entry)
	entry.Consequences, entry.Diff = sight.Consequences, sight.Diff
	decision := g.record(d, audit.Asked, "client")
	if !decision.Forward {
		return decision
	}
	stored, err := g.desk().Entry(decision.IDs[0])
	if err != nil {
		return g.unrecorded(err)
	}
	decision.Reason = fmt.Sprintf("mcpguard asks about this call (#%d).\n%s", stored.ID, card.Of(stored).Brief())
	return decision
}

const (
	// A model that is missing says so within this time.
	probeTime = 60 * time.Millisecond
	// A request as short as "yes, go on" means nothing without the one before.
	shortRequest = 40
)

// KeepRequest keeps what the user asked for, if a model is there to check calls against it.
func (g *Guard) KeepRequest(ctx context.Context, request string) error {
	if _, state := g.Judge.ModelState(); state == "off" || !g.Judge.Policy().Mission.UseRequest {
		return nil
	}
	g.Judge.Classifier().Warm(ctx)
	for deadline := time.Now().Add(probeTime); time.Now().Before(deadline); time.Sleep(2 * time.Millisecond) {
		if _, state := g.Judge.ModelState(); state == "absent" {
			request = ""
			break
		}
	}
	earlier := g.session.Request()
	if request == "" && earlier == "" {
		return nil
	}
	if request != "" && len(request) < shortRequest {
		first, _, _ := strings.Cut(earlier, "\nThen: ")
		request = strings.TrimPrefix(first+"\nThen: "+request, "\nThen: ")
	}
	memories := g.session.OfRequest(request)
	return g.Log.Update(func(tx *audit.Tx) error { return g.session.Keep(tx, 0, memories) })
}
