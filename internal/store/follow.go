package store

import (
	"context"
	"iter"
	"time"

	"mcpguard/audit"
)

// PollInterval is how often a reader looks for changes.
const PollInterval = 100 * time.Millisecond

// pollsPerSweep is how many polls pass between two checks for expired holds.
const pollsPerSweep = 10

// Follow returns the entries that a filter picks, and then waits for more until ctx ends.
// A held call comes again when it is settled.
func Follow(ctx context.Context, store Store, filter audit.Filter) iter.Seq2[audit.Entry, error] {
	return func(yield func(audit.Entry, error) bool) {
		f := follower{store: store, filter: filter, yield: yield, shown: map[int64]audit.Outcome{}}
		if err := f.run(ctx); err != nil {
			yield(audit.Entry{}, err)
		}
	}
}

// A follower is the state of one loop over [Follow].
type follower struct {
	store  Store
	filter audit.Filter
	yield  func(audit.Entry, error) bool
	// shown has the outcome with which each call was last yielded. A call that is written while
	// entries are being read is both among them and among the next changes, and must come only once.
	shown map[int64]audit.Outcome
}

// run yields entries until ctx ends, the reader stops, or the store cannot list its changes.
func (f *follower) run(ctx context.Context) error {
	place, _, err := f.store.Newest()
	if err != nil {
		return err
	}
	if !f.show(f.filter) {
		return nil
	}
	for polls := 1; ctx.Err() == nil; polls++ {
		// The changes that were read before an error are still shown.
		changes, err := f.store.Changes(place)
		if changes == nil {
			clear(f.shown)
			time.Sleep(PollInterval)
		}
		for _, change := range changes {
			place = change.Place
			if !f.showChange(change) {
				return nil
			}
		}
		if polls%pollsPerSweep == 0 {
			// This lets holds expire while no proxy runs.
			_ = f.store.Sweep()
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// showChange yields the changed call, if the change set an outcome and the filter picks the call.
// It reports whether the reader wants more.
func (f *follower) showChange(change Change) bool {
	if change.Outcome == "" {
		return true
	}
	oneCall := f.filter
	oneCall.ID = change.Call
	return f.show(oneCall)
}

// show yields the entries that a filter picks, except those already shown with the same outcome.
// It reports whether the reader wants more.
func (f *follower) show(filter audit.Filter) bool {
	for entry, err := range f.store.Entries(filter) {
		isRepeat := err == nil && f.shown[entry.ID] == entry.Outcome
		if !isRepeat && !f.yield(entry, err) {
			return false
		}
		f.shown[entry.ID] = entry.Outcome
	}
	return true
}
