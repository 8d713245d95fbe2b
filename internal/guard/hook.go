package guard

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/approval/card"
	"mcpguard/internal/engine"
	"mcpguard/internal/intent"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/session"
	"mcpguard/internal/verdict"
	"mcpguard/proxy"
)

// A HookCall is a call as one of a client's events tells of it.
type HookCall struct {
	proxy.Call
	Client string
	Kind   intent.ToolKind
	Key    session.CallKey
}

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
func (g *Guard) DecideHook(ctx context.Context, call HookCall, clientAsks bool) (ruling Ruling, reason string) {
	g.toolKind = call.Kind
	// The log would fill with to-do lists, so such a call is recorded only if a rule stops it.
	if call.Kind == intent.Bookkeeping && g.foresee(ctx, call).Action == verdict.Safe {
		return Pass, ""
	}
	leftToClient := false
	if clientAsks {
		g.askInClient = func(r request) proxy.Decision {
			leftToClient = true
			return g.recordClientsQuestion(ctx, r)
		}
	}
	decision := g.Decide(proxy.Request{Calls: []proxy.Call{call.Call}})
	for decision.Wait != nil {
		decision = decision.Wait(ctx)
	}
	g.noteHookCall(call, decision, leftToClient)
	switch {
	case !decision.Forward:
		return Deny, cmp.Or(decision.Reason, "mcpguard did not let this call run. Stop and tell the user.")
	case leftToClient:
		return Ask, decision.Reason
	}
	return Pass, ""
}

// foresee judges a call without the model, and records nothing.
func (g *Guard) foresee(ctx context.Context, call HookCall) verdict.Verdict {
	return g.Engine.Judge(ctx, engine.Input{
		Call:     g.callsIn(proxy.Request{Calls: []proxy.Call{call.Call}}, g.session)[0],
		Session:  g.session,
		Grants:   g.holds().Grants(g.Session, g.Server),
		ToolKind: call.Kind,
		NoModel:  true,
	})
}

// recordClientsQuestion records a call whose question the client puts. If all goes well, the
// decision forwards, and its reason is the question.
func (g *Guard) recordClientsQuestion(ctx context.Context, r request) proxy.Decision {
	entry := &r.entries[0]
	entry.Consequences = withoutRepeats(entry.Consequences, r.stakes[0].Consequences)
	addPreview(ctx, entry)
	// No hook hears of the answer in time, so the snapshot is taken before the question.
	if g.Engine.Snapshots().Keep == 0 {
		g.forecastUndo(entry, r.stakes[0])
	}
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
	decision.Reason += g.howToEndQuestion(r, stored.ID)
	return decision
}

// howToEndQuestion names the command that gives a standing answer, since a client's prompt has none of ours.
func (g *Guard) howToEndQuestion(r request, id int64) string {
	drafts := g.offerFor(r).Drafts()
	if drafts == nil {
		return ""
	}
	sentence := display.Escape(drafts[0].Sentence)
	command := approval.AllowCommand(id, drafts[0].Width)
	return fmt.Sprintf("\nTo stop asking, run in your own terminal: %s\nThat allows: %s", command, sentence)
}

// noteHookCall tells doctor that the client has sent a call, and later hooks which entry is the call's.
func (g *Guard) noteHookCall(call HookCall, decision proxy.Decision, leftToClient bool) {
	state := session.HookAllowed
	switch {
	case leftToClient:
		state = session.HookAsked
	case decision.Resumable:
		// Only a call that a person has approved can be resumed.
		state = session.HookApproved
	}
	// The decision is in the log already. If this fails, the call's result gets an entry of its own.
	_ = g.Log.Update(func(tx *audit.Tx) error {
		if err := session.NoteCall(tx, call.Client, session.ViaHook); err != nil || !decision.Forward {
			return err
		}
		return session.AddHookCall(tx, decision.IDs[0], call.Key, state)
	})
}

// justNow is how long after an approval a client's own question about the call may follow.
const justNow = time.Minute

// WasJustApproved reports whether the client's own question about a call can go unasked, because
// the person has just approved that call in mcpguard. It says so once for each approval.
func (g *Guard) WasJustApproved(call HookCall) bool {
	approved := false
	err := g.Log.Update(func(tx *audit.Tx) error {
		open, err := session.OpenHookCalls(tx, call.Key)
		if err != nil {
			return err
		}
		recent := slices.DeleteFunc(open, func(c session.HookCall) bool { return time.Since(c.Time) > justNow })
		// The question names no id, so it could be about any of the identical calls.
		isNotApproved := func(c session.HookCall) bool { return c.State != session.HookApproved }
		if len(recent) == 0 || slices.ContainsFunc(recent, isNotApproved) {
			return nil
		}
		approved = true
		return session.SetHookState(tx, recent[0].ID, session.HookAllowed)
	})
	return approved && err == nil
}

// LeaveQuestionToProxy reports whether the client's own question about a call can go unasked,
// because a rule will have the server's proxy hold it. If so, that proxy is bound to ask.
func (g *Guard) LeaveQuestionToProxy(ctx context.Context, call HookCall) bool {
	foreseen := g.foresee(ctx, call)
	// Without a rule, the tool's definition or the model may yet make the call safe.
	isHeldByRule := foreseen.Action == verdict.Warn && foreseen.Tier == verdict.TierRule
	if !isHeldByRule || g.monitors() || g.holds().IsPaused(g.Server) {
		return false
	}
	owed := verdict.Call{Server: g.Server, Tool: call.Tool, Arguments: call.Arguments}
	err := g.Log.Update(func(tx *audit.Tx) error { return approval.Owe(tx, owed) })
	return err == nil
}
