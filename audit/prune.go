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
	// A step is short, since it keeps every process's calls waiting.
	pruneStep  = 2000 // events
	prunePause = 2 * time.Millisecond
	// Pruning frees the place after an old tip, where an event would then fit without complaint.
	// So a tip is trusted for less time than an event must have stood before it can be pruned.
	tipLife = 100 * time.Millisecond

	lastPrune = "FROM events WHERE call = 0 AND kind = 'prune' AND json_valid(detail) ORDER BY seq DESC LIMIT 1"
)

// A cut is the detail of a prune event, by which the chain itself says where it now starts.
type cut struct {
	Through  Head  `json:"through"`
	LastCall int64 `json:"last_call"` // so that no id is used again
}

func startOf(tx database.Tx) (Head, error) {
	var c cut
	err := database.Query(tx, func(row *sql.Rows) error {
		var detail []byte
		err := row.Scan(&detail)
		_ = json.Unmarshal(detail, &c) // if it was altered, the chain has no start
		return err
	}, "SELECT detail "+lastPrune)
	return c.Through, err
}

// Prune removes the events up to and including one, and gives their space back to the disk.
// It refuses if they do not verify. If ctx ends first, the next prune goes on with it.
func (l *Log) Prune(ctx context.Context, through int64) error {
	through, err := l.verified(ctx, through)
	if err != nil {
		return err
	}
	var start Head
	err = l.Update(func(tx *Tx) (err error) {
		if start, err = startOf(tx); err != nil || through <= start.Seq {
			return err
		}
		end, err := readTip(tx)
		err = cmp.Or(err, database.Query(tx, database.Into(&start.Seq, &start.Hash),
			"SELECT seq, hash FROM events WHERE seq <= ? ORDER BY seq DESC LIMIT 1", through))
		text, _ := encode(cut{start, end.call}) // numbers and text always encode
		if err == nil {
			_, err = tx.append(Event{Kind: kindPrune, Time: database.Timestamp(time.Now()), Detail: text})
		}
		return err
	})
	time.Sleep(2 * tipLife)
	for more := true; more && err == nil; time.Sleep(prunePause) {
		err = l.Update(func(tx *Tx) (err error) {
			more, err = tx.drop(start.Seq)
			return err
		})
		more = more && ctx.Err() == nil
	}
	// The file shrinks at a checkpoint.
	return cmp.Or(err, database.View(l, func(tx database.Tx) error { return database.Query(tx, ignore, "PRAGMA wal_checkpoint(PASSIVE)") }))
}

// verified checks the events up to one, and returns how far it got before ctx ended.
// The chain's new start vouches for all before it, so a break there would be wiped out.
func (l *Log) verified(ctx context.Context, through int64) (int64, error) {
	whole, err := l.Chain()
	if err != nil || through <= whole.Start.Seq {
		return through, err
	}
	var unread error
	part := Chain{Start: whole.Start, Events: func(yield func(Event, error) bool) {
		for e, err := range whole.Events {
			if unread = err; !yield(e, err) || e.Seq >= through || ctx.Err() != nil && e.Seq >= whole.Start.Seq+pruneStep {
				return
			}
		}
	}}
	head, err := part.Verify()
	if err == nil {
		return head.Seq, nil
	}
	if now, _ := l.Chain(); now.Start.Seq > whole.Start.Seq {
		return l.verified(ctx, through) // another process has pruned meanwhile
	}
	problem, _, _ := strings.Cut(err.Error(), "\n")
	return 0, cmp.Or(unread, fmt.Errorf("nothing was pruned, since %s\nhint: move the log aside to keep it as it is; \"mcpguard doctor\" starts a new one", problem))
}

func ignore(*sql.Rows) error { return nil }

func (tx *Tx) drop(through int64) (more bool, err error) {
	result, err := database.Exec(tx, "DELETE FROM events WHERE seq <= min(?, (SELECT min(seq) FROM events) + ? - 1)", through, pruneStep)
	if err != nil {
		return false, err
	}
	dropped, _ := result.RowsAffected()
	if dropped == 0 {
		_, err = database.Exec(tx, "DELETE FROM spans WHERE chunk < coalesce((SELECT min(call) FROM events WHERE call > 0) / ?, chunk + 1)", chunkSize)
	}
	return dropped > 0, cmp.Or(err, database.Query(tx, ignore, "PRAGMA incremental_vacuum"))
}
