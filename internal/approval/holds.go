// Package approval keeps held calls until a person answers. A hold is a row in
// the log's database, so any process can answer it, and the first answer wins.
package approval

import (
	"cmp"
	"database/sql"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/database"
	"mcpguard/internal/scan"
)

const (
	// MaxPending is how many calls to one server may wait at once.
	MaxPending = 100
	// RejectionMemory is how long a call is refused unasked, once the agent has
	// heard of its rejection. It is short, since a person may change their mind.
	RejectionMemory = 2 * time.Minute
)

// A Holds is where holds are opened and answered.
type Holds struct{ Log *audit.Log }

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
	// New says that [Holds.Open] made the hold, and did not join one.
	New   bool
	Offer Offer

	// digest tells it from a hold with the same id in a log that has replaced ours.
	digest          string
	server, session string
	waiter          int     // the newest request on it
	others          []int64 // that its answer settled too
}

// find returns the holds that meet a condition, oldest first.
func find(tx database.Tx, condition string, args ...any) (holds []Hold, err error) {
	err = database.Query(tx, func(row *sql.Rows) error {
		var h Hold
		var waitingUntil, expires int64
		var offer []byte
		err := row.Scan(&h.ID, &h.Outcome, &h.DecidedBy, &h.Note, &waitingUntil, &expires, &h.server, &h.session, &h.waiter, &offer, &h.digest)
		err = cmp.Or(err, json.Unmarshal(offer, &h.Offer))
		h.WaitingUntil, h.Expires = time.UnixMilli(waitingUntil), time.UnixMilli(expires)
		holds = append(holds, h)
		return err
	}, "SELECT call, outcome, decided_by, note, waiting_until, expires, server, session, waiter, offer, digest FROM holds WHERE "+condition+" ORDER BY call", args...)
	return holds, err
}

func (h Holds) find(condition string, args ...any) (holds []Hold, err error) {
	err = database.View(h.Log, func(tx database.Tx) (err error) {
		holds, err = find(tx, condition, args...)
		return err
	})
	return holds, err
}

func remove(tx *audit.Tx, id int64) error {
	_, err := database.Exec(tx, "DELETE FROM holds WHERE call = ?", id)
	return err
}

// IsRetry reports whether [Holds.Open] would find an earlier hold of this call.
func (h Holds) IsRetry(entry audit.Entry) bool {
	earlier, err := h.find("digest = ? AND expires > ?", digestOf(entry), time.Now().UnixMilli())
	return err != nil || earlier != nil
}

// Terms say how long a call is held, and what else a person may answer than "once".
type Terms struct {
	Wait, Expires time.Duration
	Offer         Offer
}

// Open records a call that needs a person. If the identical call was held before,
// this one takes its answer or joins it. A call past [MaxPending] is blocked.
func (h Holds) Open(entry audit.Entry, terms Terms) (hold Hold, err error) {
	digest := digestOf(entry)
	err = h.Log.Update(func(tx *audit.Tx) error {
		now := time.Now()
		if err := expire(tx, now); err != nil {
			return err
		}
		earlier, err := find(tx, "digest = ? AND expires > ?", digest, now.UnixMilli())
		// An answer covers no change of tools that its card did not show.
		earlier = slices.DeleteFunc(earlier, func(h Hold) bool {
			return terms.Offer.Changes != nil && h.Outcome != audit.Rejected && !slices.Equal(h.Offer.Changes, terms.Offer.Changes)
		})
		switch {
		case err != nil:
			return err
		case len(earlier) == 0:
			hold, err = create(tx, entry, digest, terms)
			return err
		}
		if hold = earlier[0]; hold.Outcome == audit.Pending {
			hold.waiter++
			hold.WaitingUntil = now.Add(min(terms.Wait, hold.Expires.Sub(now)))
			_, err = database.Exec(tx, "UPDATE holds SET waiting_until = max(waiting_until, ?), waiter = ?, session = ? WHERE call = ?",
				hold.WaitingUntil.UnixMilli(), hold.waiter, entry.Session, hold.ID)
			return err
		}
		entry.Outcome, entry.DecidedBy, entry.Note, entry.RetryOf = hold.Outcome, hold.DecidedBy, hold.Note, hold.ID
		if err := use(tx, hold); err != nil {
			return err
		}
		hold.ID, err = tx.Record(entry)
		return err
	})
	return hold, err
}

func create(tx *audit.Tx, entry audit.Entry, digest string, terms Terms) (hold Hold, err error) {
	var pending int
	if err := database.Query(tx, database.Into(&pending),
		"SELECT count(*) FROM holds WHERE server = ? AND outcome = 'pending'", entry.Server); err != nil {
		return hold, err
	}
	if pending >= MaxPending {
		hold = Hold{Outcome: audit.Blocked, Note: fmt.Sprintf("%d calls to this server already wait for an answer.", pending)}
		entry.Outcome, entry.DecidedBy, entry.Note = audit.Blocked, "policy", hold.Note
		hold.ID, err = tx.Record(entry)
		return hold, err
	}
	now := time.Now()
	hold = Hold{New: true, digest: digest, Outcome: audit.Pending, Offer: terms.Offer,
		WaitingUntil: now.Add(min(terms.Wait, terms.Expires)), Expires: now.Add(terms.Expires).Truncate(time.Millisecond)}
	entry.Outcome, entry.Expires = audit.Pending, hold.Expires
	if hold.ID, err = tx.Record(entry); err != nil {
		return hold, err
	}
	offer, _ := json.Marshal(terms.Offer) // strings always encode
	_, err = database.Exec(tx, `INSERT INTO holds (call, digest, outcome, waiting_until, expires, arguments, server, session, offer)
		VALUES (?, ?, 'pending', ?, ?, ?, ?, ?, ?)`, hold.ID, digest, hold.WaitingUntil.UnixMilli(), hold.Expires.UnixMilli(),
		string(scan.MaskJSON(entry.Arguments)), entry.Server, entry.Session, string(offer))
	return hold, err
}

// use takes an answer: an approval is then gone, and a rejection lasts a little longer.
func use(tx *audit.Tx, hold Hold) error {
	if hold.Outcome != audit.Rejected {
		return remove(tx, hold.ID)
	}
	_, err := database.Exec(tx, "UPDATE holds SET expires = min(expires, ?) WHERE call = ?", time.Now().Add(RejectionMemory).UnixMilli(), hold.ID)
	return err
}

// overdue spares an answer that a waiting proxy is about to take.
const overdue = "expires <= ?1 AND (outcome = 'pending' OR expires + ?2 <= ?1)"

func expire(tx *audit.Tx, now time.Time) error {
	holds, err := find(tx, overdue, now.UnixMilli(), 2*claimTime.Milliseconds())
	for _, hold := range holds {
		if err == nil && hold.Outcome == audit.Pending {
			err = tx.Settle(hold.ID, audit.Settlement{Outcome: audit.Expired, DecidedBy: "timeout"})
		}
		// After an answer that stands, the retry passes under its rule.
		if err == nil && hold.Outcome == audit.Approved && hold.Note == "" {
			err = tx.Settle(hold.ID, audit.Settlement{Outcome: audit.Approved, DecidedBy: hold.DecidedBy, Note: "It never ran: the agent did not try again in time."})
		}
		if err == nil {
			err = remove(tx, hold.ID)
		}
	}
	return err
}

// Sweep marks the holds that nobody answered in time as expired. Readers call
// it, since no process may have been running when the time came.
func (h Holds) Sweep() error {
	holds, err := h.find(overdue, time.Now().UnixMilli(), 2*claimTime.Milliseconds())
	if len(holds) == 0 {
		return err
	}
	return h.Log.Update(func(tx *audit.Tx) error { return expire(tx, time.Now()) })
}
