package guard

import (
	"encoding/json"
	"errors"
	"slices"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/database"
	"mcpguard/internal/engine/sequence"
	"mcpguard/internal/session"
	"mcpguard/internal/verdict"
	"mcpguard/proxy"
)

// maxMalformed is more of a line than the log keeps, so that the log masks it before it cuts it.
const maxMalformed = 128 << 10

var (
	errStale = errors.New("the session has learned more")
	errOwed  = errors.New("the client left its question about this call to mcpguard")
)

// record commits one outcome for all the calls of a request, and only then acts on it.
func (g *Guard) record(r request, outcome audit.Outcome, decidedBy string) proxy.Decision {
	if outcome.MayRun() && g.saveFiles(&r) {
		return g.settle(r)
	}
	memories := make([][]session.Memory, len(r.entries))
	if outcome.MayRun() {
		for i, call := range r.calls {
			memories[i] = r.session.OfCall(g.Engine, call, r.entries[i].Verdict)
		}
	}
	r.setOutcome(outcome, decidedBy)
	began := time.Now()
	ids, err := g.commit(&r, memories)
	if errors.Is(err, errOwed) && !r.batch {
		return g.holdForClient(r)
	}
	if err != nil {
		return g.refuseUnrecorded(err)
	}
	r.commitTime = time.Since(began)
	for i, id := range ids {
		if err := g.assignSnapshot(r.entries[i].Undo, id); err != nil {
			return g.refuseUnrecorded(err)
		}
	}
	if ids[0]%tidyEvery == 0 {
		g.background.Go(g.tidy)
	}
	switch {
	case outcome.MayRun():
		return g.forward(r, ids...)
	case outcome == audit.Cancelled:
		return proxy.Decision{}
	}
	culprit := slices.IndexFunc(r.entries, isUnsafe)
	return proxy.Decision{Reason: blockedText(ids[culprit], r.entries[culprit], r.batch)}
}

func (r *request) setOutcome(outcome audit.Outcome, decidedBy string) {
	for i := range r.entries {
		entry := &r.entries[i]
		entry.Outcome = outcome
		entry.DecidedBy = decidedBy
		if outcome == audit.Allowed && r.grants != nil && approval.UsesRules(entry.Verdict, r.grants...) {
			entry.DecidedBy = "session"
		}
		if r.batch && outcome == audit.Blocked {
			entry.Note = "It came in a batch, which runs only if all its calls are safe."
		}
	}
}

// commit writes a request's entries and memories in one transaction, and returns the calls' ids.
func (g *Guard) commit(r *request, memories [][]session.Memory) ([]int64, error) {
	ids := make([]int64, len(r.entries))
	write := func(tx *audit.Tx) (err error) {
		if r.entries[0].Outcome == audit.Allowed {
			if err := failIfOwed(tx, r.calls); err != nil {
				return err
			}
		}
		for i, entry := range r.entries {
			ids[i], err = tx.Record(entry)
			if err != nil {
				return err
			}
			if err := r.session.Keep(tx, ids[i], memories[i]); err != nil {
				return err
			}
			if entry.Outcome != audit.Allowed {
				continue
			}
			if err := approval.NoteUses(tx, entry.Verdict); err != nil {
				return err
			}
		}
		return nil
	}
	g.conceal(r)
	err := g.Log.Update(func(tx *audit.Tx) error {
		// Another process may have seen a secret that these entries hold. Asking inside the
		// transaction spares every call a lock of its own for that.
		if r.session.IsStale(tx) {
			return errStale
		}
		return write(tx)
	})
	if errors.Is(err, errStale) {
		r.session.Refresh()
		g.conceal(r)
		err = g.Log.Update(write)
	}
	return ids, err
}

func failIfOwed(tx *audit.Tx, calls []verdict.Call) error {
	owed, err := approval.IsOwed(tx, calls)
	if owed {
		return errOwed
	}
	return err
}

// conceal masks the secrets that the session's results have shown.
func (g *Guard) conceal(r *request) {
	for i := range r.entries {
		if r.session.Conceal(&r.entries[i]) {
			r.concealed = true
		}
	}
}

// forward lets recorded calls go to the server, and logs how each of them ends.
func (g *Guard) forward(r request, ids ...int64) proxy.Decision {
	generation := database.Generation(g.Log)
	for i, id := range ids {
		readsSecret := sequence.ReadsSecret(r.entries[i].Verdict)
		g.forwarded.Store(id, textSource{session: r.session, readsSecret: readsSecret, generation: generation})
	}
	done := func(index int, result proxy.Result) {
		id := ids[index]
		g.forwarded.Delete(id)
		if generation != database.Generation(g.Log) {
			return
		}
		g.Log.Finish(id, audit.Result{
			Status:     result.Status,
			Error:      result.Error,
			DurationMS: float64(result.Duration.Microseconds()) / 1000,
			RecordedUS: r.commitTime.Microseconds(),
		})
	}
	return proxy.Decision{Forward: true, IDs: ids, Done: done}
}

// refuseUnrecorded is the decision whenever the log fails, since nothing may run unrecorded.
func (g *Guard) refuseUnrecorded(err error) proxy.Decision {
	g.Notice(err.Error())
	return proxy.Decision{Reason: unrecordedText(err)}
}

// Malformed is the proxy's [proxy.Proxy.Malformed]. It logs a line that the proxy has refused.
func (g *Guard) Malformed(line []byte, reason string) {
	message := string(line[:min(len(line), maxMalformed)])
	// A map of strings always encodes.
	arguments, _ := json.Marshal(map[string]string{"message": message})
	call := verdict.Call{Tool: "(malformed)", Arguments: arguments}
	judged := verdict.Verdict{Action: verdict.Block, Tier: verdict.TierRule, Rule: "malformed_message", Reason: reason}
	entry := g.entry(g.session, call, judged)
	g.record(request{entries: []audit.Entry{entry}, session: g.session}, audit.Blocked, "policy")
}
