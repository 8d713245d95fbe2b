// Package store is where people read calls and answer them. Commands and the dashboard work
// on a [Store], which is this machine's log or a team's.
package store

import (
	"context"
	"iter"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/store/stats"
	"mcpguard/internal/verdict"
)

// What a filter can choose from.
var (
	Actions  = []verdict.Action{verdict.Safe, verdict.Warn, verdict.Block}
	Outcomes = []audit.Outcome{audit.Allowed, audit.Blocked, audit.Pending, audit.Approved, audit.Rejected, audit.Expired, audit.Cancelled, audit.Asked}
)

// A Store holds calls, their holds and their counts.
type Store interface {
	approval.Inbox
	stats.Source
	// Entries is [audit.Log.Entries].
	Entries(audit.Filter) iter.Seq2[audit.Entry, error]
	// Newest returns the place of the last change, and the id of the last call.
	Newest() (place, call int64, err error)
	// Changes returns the next few that follow a place, in order. A call's result is none.
	Changes(after int64) ([]Change, error)
	Chains() ([]Chain, error)
}

// A Change is an event of a call.
type Change struct {
	Place, Call   int64
	Kind, Outcome string
}

// A Chain is that of one log.
type Chain struct {
	audit.Chain
	Machine string // empty for this machine's own
}

// PollInterval is how often a reader looks for changes.
const PollInterval = 100 * time.Millisecond

// Follow returns the entries that a filter picks, and then waits for more until ctx ends.
// A held call comes again when it is settled.
func Follow(ctx context.Context, store Store, f audit.Filter) iter.Seq2[audit.Entry, error] {
	return func(yield func(audit.Entry, error) bool) {
		place, _, err := store.Newest()
		// shown keeps an entry that was written during a pass from coming twice.
		shown := map[int64]audit.Outcome{}
		show := func(f audit.Filter) bool {
			for e, err := range store.Entries(f) {
				if (err != nil || shown[e.ID] != e.Outcome) && !yield(e, err) {
					return false
				}
				shown[e.ID] = e.Outcome
			}
			return true
		}
		if err == nil && !show(f) {
			return
		}
		for polls := 1; err == nil && ctx.Err() == nil; polls++ {
			var changes []Change
			if changes, err = store.Changes(place); changes == nil {
				clear(shown)
				time.Sleep(PollInterval)
			}
			for _, change := range changes {
				if place, f.ID = change.Place, change.Call; change.Outcome != "" && !show(f) {
					return
				}
			}
			if polls%10 == 0 {
				_ = store.Sweep() // lets holds expire while no proxy runs
			}
		}
		if err != nil {
			yield(audit.Entry{}, err)
		}
	}
}
