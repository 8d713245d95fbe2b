// Package store is where people read calls and answer them. Commands and the dashboard work on a
// [Store], which is this machine's log or a team's. Start with [Store] and [Local].
//
// [Follow] streams calls as they happen. [PlanPrune] and [EnforceRetention] decide which of this
// machine's events may be removed. [Actions] and [Outcomes] have the words of a filter.
package store

import (
	"iter"

	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/store/stats"
)

// A Store has calls, their holds and their counts.
type Store interface {
	approval.Inbox
	stats.Source
	// Entries returns the entries that a filter picks, oldest first, as [audit.Log.Entries] does.
	Entries(audit.Filter) iter.Seq2[audit.Entry, error]
	// Newest returns the place from which to ask for later changes, and the id of the last call.
	Newest() (place, call int64, err error)
	// Changes returns the next few changes that follow a place, in order.
	// A call's result does not count as a change.
	Changes(after int64) ([]Change, error)
	// Chains returns the hash chain of each log in the store.
	Chains() ([]Chain, error)
}

// A Change says that a call has a new event.
type Change struct {
	Place   int64 // orders the changes of one store
	Call    int64 // the id of the call
	Kind    string
	Outcome string // empty if the event sets none
}

// A Chain is the hash chain of one machine's log.
type Chain struct {
	audit.Chain
	Machine string // empty for this machine's own
}
