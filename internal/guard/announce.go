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
	"mcpguard/internal/verdict"
)

// adviceWait is how long a question that cannot be redrawn waits for the model's analysis.
const adviceWait = time.Second

// announce tells the desktop and the webhook of a new hold. The channel that it returns closes
// once the card is as complete as it will be for them.
func (g *Guard) announce(r request, hold approval.Hold, settings policy.Approval) <-chan struct{} {
	advising, endAdvising := context.WithTimeout(g.lifetime, adviceWait)
	cardIsReady := advising.Done()
	if hold.New && r.entries[0].Model == nil {
		generation := database.Generation(g.Log)
		// The advice changes no verdict, so nothing waits for it when the process ends.
		go func() {
			defer endAdvising()
			g.addAdvice(r.calls[0], hold.ID, generation)
		}()
	} else {
		endAdvising()
	}
	// A retry joins a hold that has been announced already.
	if !hold.New {
		return cardIsReady
	}
	tell := func(who string, send func() error) {
		g.background.Go(func() {
			<-cardIsReady
			if err := send(); err != nil {
				g.Notice(fmt.Sprintf("%s was not told of call %d: %v", who, hold.ID, err))
			}
		})
	}
	if settings.Desktop {
		tell("the desktop", func() error { return g.desktop.Ask(g.lifetime, hold) })
	}
	if settings.Webhook != "" {
		tell("approval.webhook", func() error { return g.postToWebhook(string(settings.Webhook), hold.ID) })
	}
	return cardIsReady
}

// addAdvice puts the model's analysis on the card of a call that a rule holds.
func (g *Guard) addAdvice(call verdict.Call, id, generation int64) {
	advice := g.Engine.Advise(g.lifetime, call)
	if advice == nil || g.lifetime.Err() != nil {
		return
	}
	_ = g.Log.Update(func(tx *audit.Tx) error {
		// In a log that has replaced the call's own, its id is another call's.
		if generation != database.Generation(tx) {
			return nil
		}
		return tx.Advise(id, *advice)
	})
}

func (g *Guard) postToWebhook(address string, id int64) error {
	entry, err := g.holds().Entry(id)
	if err != nil || entry.Outcome != audit.Pending {
		return err
	}
	// What is on this disk stays on this machine.
	entry.Diff = nil
	return ask.Webhook(context.WithoutCancel(g.lifetime), address, card.Of(entry))
}
