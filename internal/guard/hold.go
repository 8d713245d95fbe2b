package guard

import (
	"context"
	"fmt"
	"slices"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/approval/ask"
	"mcpguard/internal/approval/card"
	"mcpguard/internal/policy"
	"mcpguard/internal/verdict"
	"mcpguard/internal/workspace"
	"mcpguard/proxy"
)

// hold puts a call to a person, unless they have answered it already.
func (g *Guard) hold(r request) proxy.Decision {
	// Only an answer that mcpguard hears, to a card that shows them, can accept changed tools.
	if r.changedTools == nil {
		if g.askInClient != nil {
			return g.askInClient(r)
		}
		if r.resumes != 0 {
			return g.resume(r)
		}
	}
	settings := g.Engine.LastPolicy().Approval
	entry := &r.entries[0]
	entry.Consequences = withoutRepeats(entry.Consequences, r.stakes[0].Consequences)
	g.forecastUndo(entry, r.stakes[0])
	if !workspace.HasPreview(heldCallOf(entry)) || g.holds().IsRetry(*entry) {
		return g.openHold(r, settings)
	}
	// The look at the disk takes time, so other messages pass meanwhile.
	return proxy.Decision{Wait: func(ctx context.Context) proxy.Decision {
		addPreview(ctx, entry)
		if ctx.Err() != nil {
			return g.record(r, audit.Cancelled, "client")
		}
		return g.openHold(r, settings)
	}}
}

// holdForClient holds a call that would have been allowed, because a hook kept the client from
// asking about it in the belief that it would be held.
func (g *Guard) holdForClient(r request) proxy.Decision {
	entry := &r.entries[0]
	entry.DecidedBy = ""
	entry.Undo = nil
	const reason = "Your client would have asked you about this call, and mcpguard asks in its place."
	verdict.Tighten(&entry.Verdict, verdict.TierFallback, verdict.Opinion{Action: verdict.Warn, Reason: reason})
	return g.hold(r)
}

// addPreview adds to an entry the diff of what it overwrites, or what its push would drop.
func addPreview(ctx context.Context, entry *audit.Entry) {
	ctx, cancel := context.WithTimeout(ctx, workspace.Timeout())
	defer cancel()
	preview := workspace.PreviewOf(ctx, heldCallOf(entry))
	entry.Consequences = withoutRepeats(entry.Consequences, preview.Consequences)
	if entry.Diff == nil {
		entry.Diff = preview.Diff
	}
}

func heldCallOf(entry *audit.Entry) workspace.Held {
	return workspace.Held{Tool: entry.Tool, Arguments: entry.Arguments, Project: entry.Project, Intents: entry.Intents}
}

// withoutRepeats adds to some lines those of others that they lack, since a call can be held a second time.
func withoutRepeats(lines, others []string) []string {
	for _, line := range others {
		if !slices.Contains(lines, line) {
			lines = append(slices.Clip(lines), line)
		}
	}
	return lines
}

// resume lets an approved call go on after the server's own question.
func (g *Guard) resume(r request) proxy.Decision {
	approved, err := g.holds().Entry(r.resumes)
	if err != nil {
		return g.refuseUnrecorded(err)
	}
	r.entries[0].RetryOf = approved.ID
	r.entries[0].Note = "It answers the server's own question."
	decision := g.record(r, audit.Approved, approved.DecidedBy)
	decision.Resumable = true
	return decision
}

// openHold records the call as held, tells the person, and has the proxy wait for their answer.
func (g *Guard) openHold(r request, settings policy.Approval) proxy.Decision {
	hold, err := g.holds().Open(r.entries[0], g.termsFor(r, settings))
	if err != nil {
		return g.refuseUnrecorded(err)
	}
	// If this fails, the person is at worst asked about an identical call once more.
	_ = g.Log.Update(func(tx *audit.Tx) error { return approval.Repay(tx, r.calls[0]) })
	if hold.Outcome != audit.Pending {
		return g.actOnAnswer(r, hold)
	}
	g.Notice(fmt.Sprintf("call %d (%.60q) waits for you until %s; see \"mcpguard approve\"",
		hold.ID, r.entries[0].Tool, hold.Expires.Format(time.TimeOnly)))
	g.joinTeam()
	cardIsReady := g.announce(r, hold, settings)
	if r.asking == proxy.CannotAsk {
		return g.awaitAnswer(r, hold)
	}
	return proxy.Decision{Held: true, Wait: func(ctx context.Context) proxy.Decision {
		form := g.formFor(ctx, hold, cardIsReady)
		if form != nil && r.asking == proxy.AskAndRepeat {
			return proxy.Decision{Question: form}
		}
		waiting := g.awaitAnswer(r, hold)
		waiting.Question = form
		return waiting
	}}
}

func (g *Guard) termsFor(r request, settings policy.Approval) approval.Terms {
	terms := approval.Terms{
		Wait:    time.Duration(settings.Hold),
		Expires: time.Duration(settings.Expires),
		Offer:   g.offerFor(r),
	}
	if g.MaxHold > 0 {
		terms.Wait = min(terms.Wait, g.MaxHold)
	}
	// Such a client does the waiting itself, and then repeats the call.
	if r.asking == proxy.AskAndRepeat {
		terms.Wait = 0
	}
	return terms
}

// offerFor works out the rules that an answer for the session, or for always, would add.
func (g *Guard) offerFor(r request) approval.Offer {
	held := r.entries[0].Verdict
	if r.changedTools != nil {
		return approval.Offer{
			WhyNoRule:   "its server's tools have changed",
			Changes:     r.changedTools,
			OnlyChanges: held.Rule == changedToolRule,
		}
	}
	if r.concealed {
		return approval.Offer{WhyNoRule: approval.ErrHoldsSecret.Error()}
	}
	input := g.inputFor(&r, r.calls[0])
	return approval.NewOffer(g.Engine.PolicyFile(), func(reach policy.Reach) (policy.Draft, error) {
		return g.Engine.Draft(input, held, reach)
	})
}

// formFor returns the question for the user's client once the card is ready. It is nil if the
// hold is answered before then, or cannot be read.
func (g *Guard) formFor(ctx context.Context, hold approval.Hold, cardIsReady <-chan struct{}) *proxy.Question {
	pending, cancel := g.holds().WhilePending(ctx, hold)
	defer cancel()
	select {
	case <-cardIsReady:
	case <-pending.Done():
	}
	entry, err := g.holds().Entry(hold.ID)
	if err != nil || pending.Err() != nil {
		return nil
	}
	return ask.Form(card.Of(entry), g.holds().Forecasts(pending, hold), func(answer approval.Answer) {
		// If another answer was first, it stands.
		_, _ = g.holds().Answer(hold.ID, answer)
	})
}

func (g *Guard) awaitAnswer(r request, hold approval.Hold) proxy.Decision {
	return proxy.Decision{
		Held:     true,
		Progress: fmt.Sprintf("mcpguard holds this call (#%d) for your approval; see \"mcpguard approve\"", hold.ID),
		Wait: func(ctx context.Context) proxy.Decision {
			answered, err := g.holds().Wait(ctx, hold)
			if err != nil {
				return g.refuseUnrecorded(err)
			}
			return g.actOnAnswer(r, answered)
		},
	}
}

// actOnAnswer releases an approved call, and tells the agent why any other did not run.
func (g *Guard) actOnAnswer(r request, hold approval.Hold) proxy.Decision {
	if hold.Outcome != audit.Approved {
		return proxy.Decision{Reason: heldText(hold, r.entries[0])}
	}
	return g.release(r, hold.ID)
}

// release forwards an approved call, unless a rule has come to block it meanwhile.
func (g *Guard) release(r request, id int64) proxy.Decision {
	call := r.calls[0]
	// The disk may have changed while the call was held, so it gets a new look.
	var stakes workspace.Stakes
	input := g.inputFor(&r, call)
	input.NoModel = true
	input.Stakes = &stakes
	judged := g.Engine.Judge(g.lifetime, input)
	again := request{entries: []audit.Entry{g.entry(r.session, call, judged)}}
	if err := g.checkTools(&again); err != nil {
		return g.refuseUnrecorded(err)
	}
	isEnforced := true
	if g.monitors() {
		isEnforced = again.leaveToTeam()
	}
	now := again.entries[0]
	// Only a rule overrules the person. The default action and the score of a sequence do not.
	if isEnforced && now.Action == verdict.Block && now.Rule != "" {
		return g.blockAfterAll(id, now)
	}
	brokenPromise, err := g.saveApproved(id, stakes)
	if err != nil {
		return g.refuseUnrecorded(err)
	}
	// The person may have agreed only because it could be undone, so they are asked again.
	if brokenPromise != nil {
		r.entries[0].Undo = brokenPromise
		return g.hold(r)
	}
	if memories := r.session.OfCall(g.Engine, call, r.entries[0].Verdict); memories != nil {
		err := g.Log.Update(func(tx *audit.Tx) error { return r.session.Keep(tx, id, memories) })
		if err != nil {
			return g.refuseUnrecorded(err)
		}
	}
	decision := g.forward(r, id)
	decision.Resumable = true
	return decision
}

func (g *Guard) blockAfterAll(id int64, entry audit.Entry) proxy.Decision {
	settlement := audit.Settlement{
		Outcome:   audit.Blocked,
		DecidedBy: "policy",
		Note:      "While it was held, it came under the block rule " + entry.Rule + ".",
	}
	err := g.Log.Update(func(tx *audit.Tx) error { return tx.Settle(id, settlement) })
	if err != nil {
		return g.refuseUnrecorded(err)
	}
	return proxy.Decision{Reason: blockedText(id, entry, false)}
}
