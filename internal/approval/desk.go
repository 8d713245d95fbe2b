// Package approval keeps held calls until a person answers. A hold is a row in
// the log's database, so any process can answer it, and the first answer wins.
package approval

import (
	"context"
	"database/sql"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/scan"
)

const (
	pollInterval = 50 * time.Millisecond
	// claimTime is how long an answer is kept for the proxy that waits on it. One
	// that has not taken it by then is dead, and a retry may.
	claimTime = time.Second
)

// A Desk is where holds are opened and answered.
type Desk struct{ Log *audit.Log }

// A Hold is the state of a held call.
type Hold struct {
	// ID is the entry in the log that the call's result belongs to.
	ID        int64
	Outcome   audit.Outcome
	DecidedBy string
	Note      string
	// WaitingUntil is when the client is told that the call is still waiting.
	WaitingUntil time.Time
	Expires      time.Time
	// New says that [Desk.Open] made the hold, and did not join one.
	New bool
}

// find returns the holds that meet a condition, oldest first.
func find(tx *audit.Tx, condition string, args ...any) (holds []Hold, err error) {
	err = tx.Query(func(row *sql.Rows) error {
		var h Hold
		var waitingUntil, expires int64
		err := row.Scan(&h.ID, &h.Outcome, &h.DecidedBy, &h.Note, &waitingUntil, &expires)
		h.WaitingUntil, h.Expires = time.UnixMilli(waitingUntil), time.UnixMilli(expires)
		holds = append(holds, h)
		return err
	}, "SELECT call, outcome, decided_by, note, waiting_until, expires FROM holds WHERE "+condition+" ORDER BY call", args...)
	return holds, err
}

func remove(tx *audit.Tx, id int64) error {
	_, err := tx.Exec("DELETE FROM holds WHERE call = ?", id)
	return err
}

func waitUntil(tx *audit.Tx, id int64, until time.Time) error {
	_, err := tx.Exec("UPDATE holds SET waiting_until = ? WHERE call = ?", until.UnixMilli(), id)
	return err
}

// unattended returns the holds of a call that no proxy waits on.
func unattended(tx *audit.Tx, digest string, now time.Time) ([]Hold, error) {
	return find(tx, "digest = ?1 AND waiting_until <= ?2 AND expires > ?2", digest, now.UnixMilli())
}

// IsRetry reports whether [Desk.Open] would find an earlier hold of this call.
func (d Desk) IsRetry(entry audit.Entry, project []string) bool {
	var earlier []Hold
	err := d.Log.View(func(tx *audit.Tx) (err error) {
		earlier, err = unattended(tx, digestOf(entry, project), time.Now())
		return err
	})
	return err != nil || earlier != nil
}

// Open records a call that needs a person. If the identical call was held before
// and nobody waits on it now, this one takes over its answer or its place.
func (d Desk) Open(entry audit.Entry, project []string, wait, expires time.Duration) (hold Hold, err error) {
	digest, arguments := digestOf(entry, project), scan.MaskJSON(entry.Arguments)
	err = d.Log.Update(func(tx *audit.Tx) error {
		now := time.Now()
		if err := expire(tx, now); err != nil {
			return err
		}
		earlier, err := unattended(tx, digest, now)
		if err != nil {
			return err
		}
		for _, hold = range earlier {
			if hold.Outcome != audit.Pending {
				entry.Outcome, entry.DecidedBy, entry.Note, entry.RetryOf = hold.Outcome, hold.DecidedBy, hold.Note, hold.ID
				if hold.ID, err = tx.Record(entry); err != nil {
					return err
				}
				return remove(tx, entry.RetryOf)
			}
		}
		if earlier != nil {
			hold.WaitingUntil = now.Add(min(wait, hold.Expires.Sub(now)))
			return waitUntil(tx, hold.ID, hold.WaitingUntil)
		}
		hold = Hold{New: true, Outcome: audit.Pending, WaitingUntil: now.Add(min(wait, expires)), Expires: now.Add(expires).Truncate(time.Millisecond)}
		entry.Outcome, entry.Expires = audit.Pending, hold.Expires
		if hold.ID, err = tx.Record(entry); err != nil {
			return err
		}
		_, err = tx.Exec("INSERT INTO holds (call, digest, outcome, waiting_until, expires, arguments) VALUES (?, ?, ?, ?, ?, ?)",
			hold.ID, digest, string(audit.Pending), hold.WaitingUntil.UnixMilli(), hold.Expires.UnixMilli(), string(arguments))
		return err
	})
	return hold, err
}

// Wait returns once the hold is answered, ctx ends, or the client has waited long
// enough, which leaves it pending. An approval that it returns is the caller's alone.
func (d Desk) Wait(ctx context.Context, hold Hold) (Hold, error) {
	for ctx.Err() == nil && time.Now().Before(hold.WaitingUntil) && d.unanswered(hold.ID) {
		select {
		case <-ctx.Done():
		case <-time.After(min(pollInterval, time.Until(hold.WaitingUntil))):
		}
	}
	err := d.Log.Update(func(tx *audit.Tx) error {
		found, err := find(tx, "call = ?", hold.ID)
		if len(found) == 0 || err != nil {
			hold.Outcome = audit.Expired // or an identical call took the answer
			return err
		}
		switch hold = found[0]; {
		case ctx.Err() != nil && hold.Outcome != audit.Rejected:
			hold.Outcome = audit.Cancelled
			if err := tx.Settle(hold.ID, audit.Cancelled, "client", "The call was cancelled, or its connection closed."); err != nil {
				return err
			}
		case hold.Outcome == audit.Pending && time.Now().Before(hold.Expires):
			return waitUntil(tx, hold.ID, time.Now())
		case hold.Outcome == audit.Pending:
			hold.Outcome = audit.Expired
			return expire(tx, time.Now())
		}
		return remove(tx, hold.ID)
	})
	return hold, err
}

// unanswered treats a failed look as no answer: the last look, in Wait, reports it.
func (d Desk) unanswered(id int64) bool {
	var found []Hold
	err := d.Log.View(func(tx *audit.Tx) (err error) {
		found, err = find(tx, "call = ? AND outcome = 'pending'", id)
		return err
	})
	return err != nil || len(found) > 0
}

// overdue spares an answer that a waiting proxy is about to take.
func overdue(tx *audit.Tx, now time.Time) ([]Hold, error) {
	return find(tx, "expires <= ?1 AND (outcome = 'pending' OR expires + ?2 <= ?1)", now.UnixMilli(), claimTime.Milliseconds())
}

func expire(tx *audit.Tx, now time.Time) error {
	holds, err := overdue(tx, now)
	for _, hold := range holds {
		if err == nil && hold.Outcome == audit.Pending {
			err = tx.Settle(hold.ID, audit.Expired, "timeout", "")
		}
		if err == nil && hold.Outcome == audit.Approved {
			err = tx.Settle(hold.ID, audit.Approved, hold.DecidedBy, "It never ran: the agent did not try again in time.")
		}
		if err == nil {
			err = remove(tx, hold.ID)
		}
	}
	return err
}

// Sweep marks the holds that nobody answered in time as expired. Readers call
// it, since no process may have been running when the time came.
func (d Desk) Sweep() error {
	var holds []Hold
	err := d.Log.View(func(tx *audit.Tx) (err error) {
		holds, err = overdue(tx, time.Now())
		return err
	})
	if len(holds) == 0 {
		return err
	}
	return d.Log.Update(func(tx *audit.Tx) error { return expire(tx, time.Now()) })
}
