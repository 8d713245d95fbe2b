package guard

import (
	"encoding/json"
	"errors"
	"slices"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/database"
	"mcpguard/internal/sequence"
	"mcpguard/internal/verdict"
	"mcpguard/proxy"
)

// conceal masks the secrets that the session's results have shown.
func (g *Guard) conceal(d *docket) {
	for i := range d.entries {
		d.concealed = g.session.Conceal(&d.entries[i]) || d.concealed
	}
}

var errStale = errors.New("the session has learned more")

// record commits one outcome for all the calls of a request, and acts on it.
func (g *Guard) record(d docket, outcome audit.Outcome, decidedBy string) proxy.Decision {
	ids, memories := make([]int64, len(d.entries)), make([][]sequence.Memory, len(d.entries))
	for i, call := range d.calls {
		if outcome.MayRun() {
			memories[i] = g.Judge.Memories(call, d.entries[i].Verdict, g.session)
		}
	}
	began := time.Now()
	commit := func(tx *audit.Tx) (err error) {
		for i := 0; i < len(ids) && err == nil; i++ {
			entry := d.entries[i]
			entry.Outcome, entry.DecidedBy = outcome, decidedBy
			if outcome == audit.Allowed && d.grants != nil && approval.UsesRules(entry.Verdict, d.grants...) {
				entry.DecidedBy = "session"
			}
			if d.batch && outcome == audit.Blocked {
				entry.Note = "It came in a batch, which runs only if all its calls are safe."
			}
			if ids[i], err = tx.Record(entry); err == nil {
				err = g.session.Keep(tx, ids[i], memories[i])
			}
		}
		return err
	}
	g.conceal(&d)
	err := g.Log.Update(func(tx *audit.Tx) error {
		// Another process may have seen a secret. Asked in here, that takes no locks of its own.
		if g.session.IsStale(tx) {
			return errStale
		}
		return commit(tx)
	})
	if errors.Is(err, errStale) {
		g.session.Refresh()
		g.conceal(&d)
		err = g.Log.Update(commit)
	}
	if d.recorded = time.Since(began); ids[0]%countEvery == 0 && err == nil {
		g.errands.Go(g.tidy)
	}
	switch {
	case err != nil:
		return g.unrecorded(err)
	case outcome.MayRun():
		return g.forward(d, ids...)
	case outcome == audit.Cancelled:
		return proxy.Decision{}
	}
	first := slices.IndexFunc(d.entries, isUnsafe)
	return proxy.Decision{Reason: blockedText(ids[first], d.entries[first], d.batch)}
}

// A flight is what a call's result is read by.
type flight struct {
	readsSecret bool
	// generation is the log's when the call was recorded. In a later one, its id is another call's.
	generation int64
}

func (g *Guard) forward(d docket, ids ...int64) proxy.Decision {
	generation := database.Generation(g.Log)
	for i, id := range ids {
		g.flights.Store(id, flight{sequence.ReadsSecret(d.entries[i].Verdict), generation})
	}
	return proxy.Decision{Forward: true, IDs: ids, Done: func(index int, result proxy.Result) {
		if g.flights.Delete(ids[index]); generation != database.Generation(g.Log) {
			return
		}
		milliseconds := float64(result.Duration.Microseconds()) / 1000
		g.Log.Finish(ids[index], audit.Result{Status: result.Status, Error: result.Error, DurationMS: milliseconds, RecordedUS: d.recorded.Microseconds()})
	}}
}

func (g *Guard) unrecorded(err error) proxy.Decision {
	g.Notice(err.Error())
	return proxy.Decision{Reason: unrecordedText(err)}
}

// Malformed is the proxy's [proxy.Proxy.Malformed].
func (g *Guard) Malformed(line []byte, reason string) {
	// More than the log keeps, so that it masks before it cuts.
	arguments, _ := json.Marshal(map[string]string{"message": string(line[:min(len(line), 128<<10)])})
	judged := verdict.Verdict{Action: verdict.Block, Tier: "rule", Rule: "malformed_message", Reason: reason}
	g.record(docket{entries: []audit.Entry{g.entry(verdict.Call{Tool: "(malformed)", Arguments: arguments}, judged)}}, audit.Blocked, "policy")
}
