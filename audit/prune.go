package audit

import (
	"cmp"
	"context"
	"database/sql"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"mcpguard/internal/database"
)

const (
	// A step is short, since it keeps every process's calls waiting. They get their turn in the pause after it.
	eventsPerPruneStep = 2000
	prunePause         = 2 * time.Millisecond

	// fromLastPrune is the end of a query on the newest prune event.
	fromLastPrune = "FROM events WHERE call = 0 AND kind = 'prune' AND json_valid(detail) ORDER BY seq DESC LIMIT 1"
)

// A pruneDetail is the detail of a prune event, by which the chain itself says where it starts.
type pruneDetail struct {
	Through  Head  `json:"through"`
	LastCall int64 `json:"last_call"` // so that no id is used again
}

// readStart returns the last event that was pruned, or zero.
func readStart(tx database.Tx) (Head, error) {
	var pruned pruneDetail
	err := database.Query(tx, func(row *sql.Rows) error {
		var text []byte
		if err := row.Scan(&text); err != nil {
			return err
		}
		// If the detail was altered so that it does not decode, the chain has no start.
		_ = json.Unmarshal(text, &pruned)
		return nil
	}, "SELECT detail "+fromLastPrune)
	return pruned.Through, err
}

// Prune removes the events up to and including the one numbered through, and gives their space back
// to the disk. It refuses if they do not verify. If ctx ends first, the next prune goes on with it.
func (l *Log) Prune(ctx context.Context, through int64) error {
	through, err := l.verifyThrough(ctx, through)
	if err != nil {
		return err
	}
	var start Head
	err = l.transact(func(tx *Tx) (err error) {
		start, err = tx.moveStart(through)
		return err
	})
	// No process may still trust a tip among the events that are about to go.
	time.Sleep(2 * tipLife)
	if err == nil {
		err = l.deleteThrough(ctx, start.Seq)
	}
	// The file shrinks at a checkpoint.
	checkpointErr := database.View(l, func(tx database.Tx) error {
		return database.Query(tx, ignoreRow, "PRAGMA wal_checkpoint(PASSIVE)")
	})
	return cmp.Or(err, checkpointErr)
}

// verifyThrough checks the events up to one, and returns how far it got before ctx ended.
// The chain's new start vouches for all before it, so a break there would be wiped out.
func (l *Log) verifyThrough(ctx context.Context, through int64) (int64, error) {
	whole, err := l.Chain()
	if err != nil || through <= whole.Start.Seq {
		return through, err
	}
	// One step is checked even if ctx has ended, so that every prune gets somewhere.
	endOfFirstStep := whole.Start.Seq + eventsPerPruneStep
	var readErr error
	events := func(yield func(Event, error) bool) {
		for e, err := range whole.Events {
			readErr = err
			if !yield(e, err) || e.Seq >= through {
				return
			}
			if ctx.Err() != nil && e.Seq >= endOfFirstStep {
				return
			}
		}
	}
	head, err := Chain{Start: whole.Start, Events: events}.Verify()
	if err == nil {
		return head.Seq, nil
	}
	if current, _ := l.Chain(); current.Start.Seq > whole.Start.Seq {
		// Another process has pruned meanwhile.
		return l.verifyThrough(ctx, through)
	}
	if readErr != nil {
		return 0, readErr
	}
	problem, _, _ := strings.Cut(err.Error(), "\n")
	return 0, fmt.Errorf("nothing was pruned, since %s\n"+
		"hint: move the log aside to keep it as it is; \"mcpguard doctor\" starts a new one", problem)
}

// moveStart appends the prune event that makes the chain start after through, unless it
// starts there or later already. It returns the chain's start.
func (tx *Tx) moveStart(through int64) (Head, error) {
	start, err := readStart(tx)
	if err != nil || through <= start.Seq {
		return start, err
	}
	end, err := readTip(tx)
	if err != nil {
		return start, err
	}
	const query = "SELECT seq, hash FROM events WHERE seq <= ? ORDER BY seq DESC LIMIT 1"
	if err := database.Query(tx, database.Into(&start.Seq, &start.Hash), query, through); err != nil {
		return start, err
	}
	// Numbers and text always encode.
	text, _ := encode(pruneDetail{Through: start, LastCall: end.lastCall})
	_, err = tx.append(Event{Kind: kindPrune, Time: timestampNow(), Detail: text})
	return start, err
}

// deleteThrough deletes the events up to one in steps, until they are gone or ctx ends. It takes at least one step.
func (l *Log) deleteThrough(ctx context.Context, through int64) error {
	for {
		var deletedSome bool
		err := l.transact(func(tx *Tx) (err error) {
			deletedSome, err = tx.deleteStep(through)
			return err
		})
		goOn := deletedSome && ctx.Err() == nil
		time.Sleep(prunePause)
		if err != nil || !goOn {
			return err
		}
	}
}

// deleteStep deletes the oldest events, but none after through, and frees their pages.
// Once no such event is left, it deletes the spans of the calls that are gone.
func (tx *Tx) deleteStep(through int64) (deletedSome bool, err error) {
	const (
		deleteEvents = "DELETE FROM events WHERE seq <= min(?, (SELECT min(seq) FROM events) + ? - 1)"
		// If no call is left, every span goes.
		deleteSpans = "DELETE FROM spans " +
			"WHERE chunk < coalesce((SELECT min(call) FROM events WHERE call > 0) / ?, chunk + 1)"
	)
	result, err := database.Exec(tx, deleteEvents, through, eventsPerPruneStep)
	if err != nil {
		return false, err
	}
	deleted, _ := result.RowsAffected()
	if deleted == 0 {
		if _, err := database.Exec(tx, deleteSpans, callsPerChunk); err != nil {
			return false, err
		}
	}
	err = database.Query(tx, ignoreRow, "PRAGMA incremental_vacuum")
	return deleted > 0, err
}

func ignoreRow(*sql.Rows) error { return nil }
