package guard

import (
	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/database"
	"mcpguard/internal/engine/sequence"
	"mcpguard/internal/session"
	"mcpguard/proxy"
)

// A HookResult is how a hook's call ended.
type HookResult struct {
	// Body is what the tool returned, as a JSON object.
	Body   string
	Result audit.Result
	// CanReplace says that the client lets a hook change what the model reads, and not only add to it.
	CanReplace bool
}

// ScreenHook records that a hook's call has run, and scans its result as [Guard.Screen] does a server's.
func (g *Guard) ScreenHook(call HookCall, result HookResult) proxy.Edit {
	delivery := proxy.Delivery{Method: "tools/call", Body: result.Body}
	source := textSource{session: g.session, name: call.Tool, cannotReplace: !result.CanReplace}
	id, err := g.endHookCall(call.Key)
	// If the log fails, so does the recording of any finding, and the result is then withheld.
	if err == nil && id != 0 {
		g.Log.Finish(id, result.Result)
		delivery.ID = id
		source.generation = database.Generation(g.Log)
		if entry, err := g.holds().Entry(id); err == nil {
			source.readsSecret = sequence.ReadsSecret(entry.Verdict)
		}
	}
	return g.screenText(delivery, source)
}

// endHookCall returns the id of the call that has run, or 0 if the log does not have it. That
// it ran shows that the person said yes, if the client asked them.
func (g *Guard) endHookCall(key session.CallKey) (id int64, err error) {
	err = g.Log.Update(func(tx *audit.Tx) error {
		open, err := session.OpenHookCalls(tx, key)
		if err != nil || len(open) == 0 {
			return err
		}
		call := open[0]
		id = call.ID
		if call.State == session.HookAsked || call.State == session.HookUnanswered {
			if err := tx.Settle(id, answerInClient(audit.Approved, "")); err != nil {
				return err
			}
		}
		return session.SetHookState(tx, id, session.HookEnded)
	})
	return id, err
}

// SettleUnanswered takes the calls that a client asked about, and did not run before the user's
// next request, for rejected. A client tells its hooks nothing of a no.
func (g *Guard) SettleUnanswered(conversation string) error {
	const note = "The client asked, and had not run it by the user's next request."
	return g.Log.Update(func(tx *audit.Tx) error {
		unanswered, err := session.UnansweredHookCalls(tx, conversation)
		if err != nil {
			return err
		}
		for _, call := range unanswered {
			if err := tx.Settle(call.ID, answerInClient(audit.Rejected, note)); err != nil {
				return err
			}
			if err := session.SetHookState(tx, call.ID, session.HookUnanswered); err != nil {
				return err
			}
		}
		return nil
	})
}

func answerInClient(outcome audit.Outcome, note string) audit.Settlement {
	return audit.Settlement{Outcome: outcome, DecidedBy: "user:" + approval.UserName(), Via: "client", Note: note}
}
