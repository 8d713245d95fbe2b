package guard

import (
	"context"
	"fmt"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/approval/ask"
	"mcpguard/internal/approval/card"
	"mcpguard/internal/database"
	"mcpguard/internal/policy"
	"mcpguard/internal/sequence"
	"mcpguard/internal/verdict"
	"mcpguard/internal/workspace"
	"mcpguard/proxy"
)

// adviceWait is how long a question that cannot be redrawn waits for the model's analysis.
const adviceWait = time.Second

func (g *Guard) desk() approval.Holds { return approval.Holds{Log: g.Log} }

// hold puts a call to a person, unless they have answered it already.
func (g *Guard) hold(d docket, settings policy.Approval) proxy.Decision {
	entry := &d.entries[0]
	switch {
	case g.delegate != nil && d.changes == nil:
		return g.delegate(d)
	case d.resumes != 0 && d.changes == nil:
		return g.resume(d)
	case !workspace.Applies(*entry) || g.desk().IsRetry(*entry):
		return g.open(d, settings)
	}
	return proxy.Decision{Wait: func(ctx context.Context) proxy.Decision {
		looking, cancel := context.WithTimeout(ctx, workspace.Patience)
		defer cancel()
		sight := workspace.Look(looking, *entry)
		if entry.Consequences, entry.Diff = append(entry.Consequences, sight.Consequences...), append(entry.Diff, sight.Diff...); ctx.Err() != nil {
			return g.record(d, audit.Cancelled, "client")
		}
		return g.open(d, settings)
	}}
}

// resume lets an approved call go on after the server's own question.
func (g *Guard) resume(d docket) proxy.Decision {
	approved, err := g.desk().Entry(d.resumes)
	if err != nil {
		return g.unrecorded(err)
	}
	d.entries[0].RetryOf, d.entries[0].Note = approved.ID, "It answers the server's own question."
	decision := g.record(d, audit.Approved, approved.DecidedBy)
	decision.Resumable = true
	return decision
}

func (g *Guard) offer(d docket) approval.Offer {
	offer, held := approval.Offer{PolicyFile: g.Judge.PolicyFile(), Changes: d.changes}, d.entries[0].Verdict
	var err error
	switch {
	case d.changes != nil:
		offer.WhyNoRule, offer.OnlyChanges = "its server's tools have changed", held.Rule == changedTool
	case d.concealed:
		offer.WhyNoRule = "its rule would have to hold a secret"
	case held.Tier == sequence.Tier || held.Sequence != nil && held.Sequence.Class != "normal":
		offer.WhyNoRule = "it is held for what came before it in its session"
	default:
		if offer.Rules, err = g.Judge.Propose(d.calls[0], held); err != nil {
			offer.WhyNoRule = err.Error()
		}
	}
	return offer
}

func (g *Guard) open(d docket, settings policy.Approval) proxy.Decision {
	terms := approval.Terms{Wait: time.Duration(settings.Hold), Expires: time.Duration(settings.Expires), Offer: g.offer(d)}
	if g.MaxHold > 0 {
		terms.Wait = min(terms.Wait, g.MaxHold)
	}
	if d.asking == proxy.AskAndRepeat {
		terms.Wait = 0 // the client does the waiting
	}
	hold, err := g.desk().Open(d.entries[0], terms)
	if err != nil || hold.Outcome != audit.Pending {
		return g.act(d, hold, err)
	}
	g.Notice(fmt.Sprintf("call %d (%.60q) waits for you until %s; see \"mcpguard approve\"",
		hold.ID, d.entries[0].Tool, hold.Expires.Format(time.TimeOnly)))
	g.joinTeam()
	advised := g.announce(d, hold, settings)
	waiting := proxy.Decision{
		Held:     true,
		Progress: fmt.Sprintf("mcpguard holds this call (#%d) for your approval; see \"mcpguard approve\"", hold.ID),
		Wait: func(ctx context.Context) proxy.Decision {
			hold, err := g.desk().Wait(ctx, hold)
			return g.act(d, hold, err)
		},
	}
	if d.asking == proxy.CannotAsk {
		return waiting
	}
	return proxy.Decision{Held: true, Wait: func(ctx context.Context) proxy.Decision {
		pending, cancel := g.desk().WhilePending(ctx, hold)
		defer cancel()
		select {
		case <-advised:
		case <-pending.Done():
		}
		entry, err := g.desk().Entry(hold.ID)
		if err != nil || pending.Err() != nil {
			return waiting
		}
		// If another answer was first, it stands.
		waiting.Question = ask.Form(card.Of(entry), hold.Offer, func(answer approval.Answer) { _, _ = g.desk().Answer(hold.ID, answer) })
		if d.asking == proxy.AskAndRepeat {
			return proxy.Decision{Question: waiting.Question}
		}
		return waiting
	}}
}

// announce tells the desktop and the webhook of a new hold. The channel closes when
// the card is as complete as it will be for them.
func (g *Guard) announce(d docket, hold approval.Hold, settings policy.Approval) <-chan struct{} {
	advising, advised := context.WithTimeout(g.lifetime, adviceWait)
	if !hold.New || d.entries[0].Model != nil {
		advised()
	} else {
		generation := database.Generation(g.Log)
		go func() {
			defer advised()
			// The advice changes no verdict, so it may be lost if the process ends first.
			if advice := g.Judge.Advise(g.lifetime, d.calls[0]); advice != nil && g.lifetime.Err() == nil {
				_ = g.Log.Update(func(tx *audit.Tx) error {
					if generation != database.Generation(tx) {
						return nil
					}
					return tx.Advise(hold.ID, *advice)
				})
			}
		}()
	}
	tell := func(wanted bool, name string, way func() error) {
		if wanted && hold.New {
			g.errands.Go(func() {
				<-advising.Done()
				if err := way(); err != nil {
					g.Notice(fmt.Sprintf("%s was not told of call %d: %v", name, hold.ID, err))
				}
			})
		}
	}
	tell(settings.Desktop, "the desktop", func() error { return g.desktop.Ask(g.lifetime, hold) })
	tell(settings.Webhook != "", "approval.webhook", func() error {
		entry, err := g.desk().Entry(hold.ID)
		if err != nil || entry.Outcome != audit.Pending {
			return err
		}
		entry.Diff = nil // what is on this disk stays on this machine
		return ask.Webhook(context.WithoutCancel(g.lifetime), string(settings.Webhook), card.Of(entry))
	})
	return advising.Done()
}

func (g *Guard) act(d docket, hold approval.Hold, err error) proxy.Decision {
	switch {
	case err != nil:
		return g.unrecorded(err)
	case hold.Outcome == audit.Approved:
		return g.release(hold.ID, d)
	}
	return proxy.Decision{Reason: heldText(hold, d.entries[0])}
}

// release forwards an approved call, unless a rule has come to block it meanwhile.
func (g *Guard) release(id int64, d docket) proxy.Decision {
	now := docket{entries: []audit.Entry{g.entry(d.calls[0], g.Judge.WithoutModel(d.calls[0], g.session))}}
	if err := g.checkTools(&now); err != nil {
		return g.unrecorded(err)
	}
	binds := !g.monitors() || now.leaveToTeam()
	entry := now.entries[0]
	if !binds || entry.Action != verdict.Block || entry.Rule == "" {
		if memories := g.Judge.Memories(d.calls[0], d.entries[0].Verdict, g.session); memories != nil {
			if err := g.Log.Update(func(tx *audit.Tx) error { return g.session.Keep(tx, id, memories) }); err != nil {
				return g.unrecorded(err)
			}
		}
		decision := g.forward(d, id)
		decision.Resumable = true
		return decision
	}
	note := "While it was held, it came under the block rule " + entry.Rule + "."
	if err := g.Log.Update(func(tx *audit.Tx) error {
		return tx.Settle(id, audit.Settlement{Outcome: audit.Blocked, DecidedBy: "policy", Note: note})
	}); err != nil {
		return g.unrecorded(err)
	}
	return proxy.Decision{Reason: blockedText(id, entry, false)}
}
