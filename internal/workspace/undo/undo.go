// Package undo takes a logged call back, from the snapshot that was taken before it ran. The command and
// the dashboard both use it. Start with [Desk.Plan] and [Desk.Undo].
package undo

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/verdict"
	"mcpguard/internal/workspace/snapshot"
)

// These are the server and the tool under which an undo is logged.
const (
	server = "mcpguard"
	tool   = "undo"
)

const listHint = `"mcpguard undo" lists what can be undone`

// ErrNoCall is the error for an id that the log does not have.
var ErrNoCall = errors.New("the log has no such call")

// A Desk brings the log and the snapshots together.
type Desk struct {
	Log   *audit.Log
	Store snapshot.Store
}

// A Call is one that can be undone.
type Call struct {
	audit.Entry
	// Until is when its snapshot expires, unless newer ones need the room first.
	Until time.Time `json:"undo_until"`

	snapshot snapshot.Snapshot
}

// List returns at most limit calls that can be undone, the newest first, and whether there are more.
func (d Desk) List(limit int) (calls []Call, hasMore bool, err error) {
	snapshots, err := d.Store.List()
	if err != nil {
		return nil, false, err
	}
	for _, taken := range snapshots {
		entry, err := d.entry(taken.Call)
		if err != nil && !errors.Is(err, ErrNoCall) {
			return nil, false, err
		}
		if !isOf(taken, entry) {
			continue
		}
		if len(calls) == limit {
			return calls, true, nil
		}
		calls = append(calls, d.callOf(entry, taken))
	}
	return calls, false, nil
}

// isOf reports whether a snapshot is that of a call which may have run. The id alone does not tell, since
// a new log counts from 1 again.
func isOf(taken snapshot.Snapshot, entry audit.Entry) bool {
	return entry.Undo != nil && entry.Undo.Snapshot == taken.Name && entry.Outcome.MayRun()
}

func (d Desk) callOf(entry audit.Entry, taken snapshot.Snapshot) Call {
	return Call{Entry: entry, Until: taken.Time().Add(d.Store.Keep), snapshot: taken}
}

func (d Desk) entry(id int64) (audit.Entry, error) {
	for entry, err := range d.Log.Entries(audit.Filter{ID: id}) {
		return entry, err
	}
	return audit.Entry{}, fmt.Errorf("%w: %d\nhint: %s", ErrNoCall, id, listHint)
}

// find returns the call with an id, or the retry as which it ran. The error says why it cannot be undone.
func (d Desk) find(id int64) (Call, error) {
	entry, err := d.entry(id)
	if err != nil {
		return Call{}, err
	}
	snapshots, err := d.Store.List()
	if err != nil && entry.Undo != nil && entry.Undo.Snapshot != "" {
		return Call{}, err
	}
	if at := slices.IndexFunc(snapshots, func(s snapshot.Snapshot) bool { return isOf(s, entry) }); at >= 0 {
		return d.callOf(entry, snapshots[at]), nil
	}
	for _, taken := range snapshots {
		if entry.Outcome != audit.Approved || taken.Call <= id {
			break
		}
		if retry, err := d.entry(taken.Call); err == nil && retry.RetryOf == id && isOf(taken, retry) {
			return d.callOf(retry, taken), nil
		}
	}
	return Call{}, fmt.Errorf("call %d cannot be undone: %s", id, d.whyNot(entry))
}

func (d Desk) whyNot(entry audit.Entry) string {
	switch {
	case !entry.Outcome.MayRun():
		return "it has not run\nhint: " + listHint
	case d.Store.Keep == 0:
		return "undo is turned off\nhint: take \"keep: 0\" out of undo in your policy, for calls from then on"
	case entry.Undo != nil && entry.Undo.Snapshot != "":
		return "its snapshot has expired, or has made room for newer ones\n" +
			"hint: undo.keep and undo.size in your policy say how much is kept"
	case entry.Undo != nil && entry.Undo.Gap != "":
		return entry.Undo.Gap + "\nhint: git or a backup may still have what it lost"
	}
	return "mcpguard saw it remove or overwrite nothing on this disk that needed saving\nhint: " + listHint
}

// A Plan is what undoing a call would change.
type Plan struct {
	Call    Call              `json:"call"`
	Changes []snapshot.Change `json:"changes"`
}

// Plan compares a call's snapshot with the disk. It changes nothing.
func (d Desk) Plan(id int64) (Plan, error) {
	call, err := d.find(id)
	if err != nil {
		return Plan{}, err
	}
	changes, err := d.Store.Plan(call.snapshot)
	return Plan{Call: call, Changes: append([]snapshot.Change{}, changes...)}, err
}

// A Receipt tells what an undo has done.
type Receipt struct {
	// ID is that of the undo's own entry, by which it can be undone in turn. It is 0 if nothing was changed.
	ID      int64  `json:"id"`
	Message string `json:"message"`
}

// NothingToDo is what a person is told if the disk is as a snapshot has it.
func NothingToDo(id int64) string {
	return fmt.Sprintf("Everything is as it was before call %d, so there is nothing to put back.", id)
}

// Undo puts a call's files back, and logs that. user and via say who asked for it, and where.
func (d Desk) Undo(id int64, user, via string) (Receipt, error) {
	call, err := d.find(id)
	if err != nil {
		return Receipt{}, err
	}
	began := time.Now()
	var receipt Receipt
	logIt := func(saved snapshot.Saved, changes []snapshot.Change) (int64, error) {
		entry := entryOf(call, saved, changes)
		entry.DecidedBy = "user:" + user
		entry.Note = "It was asked for in the " + via + "."
		err := d.Log.Update(func(tx *audit.Tx) (err error) {
			receipt.ID, err = tx.Record(entry)
			return err
		})
		return receipt.ID, err
	}
	changes, err := d.Store.Restore(call.snapshot, logIt)
	if receipt.ID != 0 {
		d.Log.Finish(receipt.ID, resultOf(err, time.Since(began)))
	}
	if err != nil {
		return Receipt{}, err
	}
	receipt.Message = NothingToDo(id)
	if receipt.ID != 0 {
		receipt.Message = fmt.Sprintf(`Undid call %d: %s. "mcpguard undo %d" takes this back.`,
			id, summaryOf(changes), receipt.ID)
	}
	return receipt, nil
}

func entryOf(call Call, saved snapshot.Saved, changes []snapshot.Change) audit.Entry {
	// A map of numbers always encodes.
	arguments, _ := json.Marshal(map[string]int64{"call": call.ID})
	return audit.Entry{
		Session:   tool,
		Server:    server,
		Tool:      tool,
		Arguments: arguments,
		Project:   call.Project,
		Undo:      &audit.Undo{Snapshot: saved.Name, Files: saved.Files},
		Outcome:   audit.Allowed,
		Verdict: verdict.Verdict{
			Action: verdict.Safe,
			Tier:   verdict.TierRule,
			Rule:   tool,
			Reason: fmt.Sprintf("You undid call %d: %s.", call.ID, summaryOf(changes)),
		},
	}
}

func resultOf(err error, took time.Duration) audit.Result {
	result := audit.Result{Status: "ok", DurationMS: float64(took.Microseconds()) / 1000}
	if err != nil {
		result.Status = "error"
		result.Error = err.Error()
	}
	return result
}

// summaryOf counts the files and links that an undo changes. Folders count only if there is nothing else.
func summaryOf(changes []snapshot.Change) string {
	var putBack, removed int
	for _, change := range changes {
		switch {
		case change.Kind == "folder":
		case change.Action == snapshot.Removes:
			removed++
		default:
			putBack++
		}
	}
	switch {
	case putBack+removed == 0:
		return "changed " + display.Counted(len(changes), "folder")
	case removed == 0:
		return "put back " + display.Counted(putBack, "file")
	case putBack == 0:
		return "removed " + display.Counted(removed, "file")
	}
	return fmt.Sprintf("put back %s and removed %d", display.Counted(putBack, "file"), removed)
}
