package guard

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/intent"
	"mcpguard/internal/verdict"
	"mcpguard/internal/workspace"
	"mcpguard/internal/workspace/snapshot"
)

// A snapshot is taken after a call is decided and before it is recorded, so that its entry can say what
// was saved. A call that is decided at once lets no later one pass meanwhile, since that could change the
// same files. One that has waited for a person or a model has been overtaken already.

// unhurried is how long the look for a snapshot may take, after that for the verdict has run out of time.
const unhurried = 5 * time.Second

const undoIsOff = "undo is turned off"

// saveFiles takes the snapshots of calls that are about to run. If a call had passed on account of one that
// fails, or of a look that was cut short, it reports that the request is to be settled again.
func (g *Guard) saveFiles(r *request) (mustSettleAgain bool) {
	for i := range r.stakes {
		entry := &r.entries[i]
		if entry.Undo != nil {
			continue
		}
		tookLonger := r.stakes[i].TimedOut
		var err error
		entry.Undo, err = g.snapshotOf(&r.stakes[i])
		if entry.Undo == nil {
			entry.Undo = unseenLoss(*entry)
		}
		if entry.Action == verdict.Safe && (err != nil || tookLonger) && g.judgeAgain(r, i, err != nil) {
			mustSettleAgain = true
		}
	}
	return mustSettleAgain
}

// judgeAgain judges a safe call by what its snapshot has shown, and reports whether that stops it.
func (g *Guard) judgeAgain(r *request, index int, snapshotFailed bool) (isStopped bool) {
	input := g.inputFor(r, r.calls[index])
	input.Grants = g.holds().Grants(r.session.Name(), g.Server)
	input.NoModel = true
	input.NoSnapshot = snapshotFailed
	if !snapshotFailed {
		input.Stakes = &r.stakes[index]
	}
	judged := g.Engine.Judge(g.lifetime, input)
	// What only lacks the model's opinion has had that already.
	if judged.Action == verdict.Safe || judged.Tier == verdict.TierDefault {
		return false
	}
	entry := &r.entries[index]
	entry.Verdict = judged
	// It gets a new snapshot if it is approved.
	if !snapshotFailed {
		entry.Undo = nil
	}
	return true
}

// snapshotOf saves what is at stake in a call, and returns what the log is to say of that. After an error,
// that is why there is no snapshot. It is nil if there is nothing to say.
func (g *Guard) snapshotOf(stakes *workspace.Stakes) (*audit.Undo, error) {
	store := g.Engine.Snapshots()
	if stakes.Call.Intents == nil || store.Keep == 0 {
		return nil, nil
	}
	if stakes.TimedOut {
		ctx, cancel := context.WithTimeout(g.lifetime, unhurried)
		defer cancel()
		*stakes = workspace.Weigh(ctx, stakes.Call)
	}
	saved, err := store.Save(stakes.Wish)
	if err != nil {
		g.Notice("no snapshot was taken: " + err.Error())
		return &audit.Undo{Gap: whyNoSnapshot(err)}, err
	}
	gap := stakes.Gap
	if saved.LeftOut != nil {
		gap = cmp.Or(gap, filepath.Base(saved.LeftOut[0])+" is too large to be saved, but can be made again")
	}
	if saved.Name == "" && gap == "" {
		return nil, nil
	}
	return &audit.Undo{Snapshot: saved.Name, Files: saved.Files, Gap: gap}, nil
}

func whyNoSnapshot(err error) string {
	if errors.Is(err, snapshot.ErrTooLarge) {
		return err.Error()
	}
	// The name of a file in the store would tell a person nothing.
	if onFile, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Sprintf("no snapshot can be taken (%s: %v)", filepath.Dir(onFile.Path), onFile.Err)
	}
	return fmt.Sprintf("no snapshot can be taken (%v)", err)
}

// assignSnapshot lets "mcpguard undo" find a recorded call's snapshot, if it has one, by the call's id.
func (g *Guard) assignSnapshot(undo *audit.Undo, id int64) error {
	if undo == nil || undo.Snapshot == "" {
		return nil
	}
	if err := g.Engine.Snapshots().Assign(snapshot.Snapshot{Name: undo.Snapshot}, id); err != nil {
		return fmt.Errorf("the call's snapshot was lost: %w", err)
	}
	return nil
}

// forecastUndo says on a held call's card whether it could be undone once it is approved.
func (g *Guard) forecastUndo(entry *audit.Entry, stakes workspace.Stakes) {
	if entry.Undo != nil {
		return
	}
	if stakes.Wish.Paths == nil && stakes.Gap == "" {
		entry.Undo = unseenLoss(*entry)
		return
	}
	store := g.Engine.Snapshots()
	entry.Undo = &audit.Undo{Files: stakes.Files, Gap: stakes.Gap}
	if store.Keep == 0 {
		entry.Undo = &audit.Undo{Gap: undoIsOff}
	} else if err := store.Check(); err != nil {
		entry.Undo = &audit.Undo{Gap: whyNoSnapshot(err)}
	}
}

// unseenLoss warns of a call that is stopped for a loss of which the look could find no file to save.
func unseenLoss(entry audit.Entry) *audit.Undo {
	for _, it := range entry.Intents {
		target := intent.Target(it.Target)
		isLocal := target == intent.Project || target == intent.History
		losesWork := isLocal && slices.Contains(it.Traits, "irreversible")
		hidesItsFiles := target == intent.Unknown && intent.Operation(it.Operation) == intent.Delete
		if it.Action != verdict.Safe && (losesWork || hidesItsFiles) {
			return &audit.Undo{Gap: "no file of it was found that could be saved beforehand"}
		}
	}
	return nil
}

// saveApproved takes the snapshot of a call that a person has approved, and adds it to the call's entry.
// brokenPromise is set if that failed after the card had said that the call could be undone.
func (g *Guard) saveApproved(id int64, stakes workspace.Stakes) (brokenPromise *audit.Undo, err error) {
	undo, failure := g.snapshotOf(&stakes)
	if undo == nil {
		return nil, nil
	}
	wasPromised := failure != nil && g.cardPromisedUndo(id)
	if err := g.Log.Update(func(tx *audit.Tx) error { return tx.Saved(id, *undo) }); err != nil {
		return nil, err
	}
	if wasPromised {
		return undo, nil
	}
	return nil, g.assignSnapshot(undo, id)
}

// cardPromisedUndo reads the card that the person saw, which for a retry is that of its first try.
func (g *Guard) cardPromisedUndo(id int64) bool {
	shown, err := g.holds().Entry(id)
	if err == nil && shown.RetryOf != 0 {
		shown, err = g.holds().Entry(shown.RetryOf)
	}
	return err != nil || (shown.Undo != nil && (shown.Undo.Gap == "" || shown.Undo.Files > 0))
}

// tidySnapshots removes those that have expired, also while no call takes a new one.
func (g *Guard) tidySnapshots() {
	if err := g.Engine.Snapshots().Tidy(); err != nil {
		g.Notice("old snapshots were not removed: " + err.Error())
	}
}
