// Package approval keeps held calls until a person answers. A hold is a row in the log's
// database, so any process can answer it, and the first answer wins.
//
// Start with [Holds]. The guard opens a hold in open.go and waits for it in wait.go, and a
// person settles it in answer.go, unless pause.go lets it pass.
//
// An answer may outlast its call. offer.go has the choices for that, forecast.go tries one on the log,
// and standing.go gives it. allow.go does so for a call that waits no longer, allowed.go lists and
// revokes such answers, and repeated.go finds the questions that want one.
//
// The packages below this one word the question (card), put it to the person (ask), and keep the
// tool definitions that a person has accepted (pins).
package approval

import (
	"database/sql"
	"encoding/json"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/database"
)

// Holds are the held calls of one log.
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

	// digest is the same for a call and its retries. It also tells this hold from one with
	// the same id in a log that has replaced this one.
	digest          string
	server, session string
	// waiter counts the retries that joined the hold, so it names the newest request on it.
	waiter int
	// alsoSettled are the other calls that its answer settled.
	alsoSettled []int64
}

const selectHolds = `SELECT call, outcome, decided_by, note, waiting_until, expires,
	server, session, waiter, offer, digest FROM holds WHERE `

// find returns the holds that meet an SQL condition, oldest first.
func find(tx database.Tx, condition string, args ...any) ([]Hold, error) {
	var found []Hold
	err := database.Query(tx, func(row *sql.Rows) error {
		hold, err := scanHold(row)
		found = append(found, hold)
		return err
	}, selectHolds+condition+" ORDER BY call", args...)
	return found, err
}

func scanHold(row *sql.Rows) (Hold, error) {
	var hold Hold
	var waitingUntil, expires int64
	var offer []byte
	err := row.Scan(&hold.ID, &hold.Outcome, &hold.DecidedBy, &hold.Note, &waitingUntil, &expires,
		&hold.server, &hold.session, &hold.waiter, &offer, &hold.digest)
	if err != nil {
		return hold, err
	}
	hold.WaitingUntil = time.UnixMilli(waitingUntil)
	hold.Expires = time.UnixMilli(expires)
	err = json.Unmarshal(offer, &hold.Offer)
	return hold, err
}

// find is the function above, for a caller that is in no transaction.
func (h Holds) find(condition string, args ...any) (found []Hold, err error) {
	err = database.View(h.Log, func(tx database.Tx) (err error) {
		found, err = find(tx, condition, args...)
		return err
	})
	return found, err
}

func remove(tx *audit.Tx, id int64) error {
	_, err := database.Exec(tx, "DELETE FROM holds WHERE call = ?", id)
	return err
}

// overdue picks the holds whose time is up. An answered one gets a little longer, since a
// waiting proxy may be about to take the answer.
const (
	overdue     = "expires <= ?1 AND (outcome = 'pending' OR expires + ?2 <= ?1)"
	answerGrace = 2 * claimTime
)

// Sweep marks the holds that nobody answered in time as expired. Readers call it, since no
// process may have been running when the time came.
func (h Holds) Sweep() error {
	found, err := h.find(overdue, time.Now().UnixMilli(), answerGrace.Milliseconds())
	if len(found) == 0 {
		return err
	}
	return h.Log.Update(func(tx *audit.Tx) error { return expireOverdue(tx, time.Now()) })
}

func expireOverdue(tx *audit.Tx, now time.Time) error {
	found, err := find(tx, overdue, now.UnixMilli(), answerGrace.Milliseconds())
	if err != nil {
		return err
	}
	for _, hold := range found {
		if err := logExpiry(tx, hold); err != nil {
			return err
		}
		if err := remove(tx, hold.ID); err != nil {
			return err
		}
	}
	return nil
}

// logExpiry says in the log that a call never ran, unless the log shows that already.
func logExpiry(tx *audit.Tx, hold Hold) error {
	if hold.Outcome == audit.Pending {
		return tx.Settle(hold.ID, audit.Settlement{Outcome: audit.Expired, DecidedBy: "timeout"})
	}
	// An approval with a note is one that stands, and the retry passes under its rule.
	if hold.Outcome == audit.Approved && hold.Note == "" {
		return tx.Settle(hold.ID, audit.Settlement{
			Outcome:   audit.Approved,
			DecidedBy: hold.DecidedBy,
			Note:      "It never ran: the agent did not try again in time.",
		})
	}
	return nil
}
