package approval

import (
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
	// RejectionMemory is how long a call is refused unasked, once the agent has heard of its
	// rejection. It is short, since a person may change their mind.
	RejectionMemory = 2 * time.Minute

	sameCall = "digest = ? AND expires > ?"
)

// Terms say how long a call is held, and what else a person may answer than "once".
type Terms struct {
	// Wait is how long the request waits, and Expires how long a retry can still get an answer.
	Wait, Expires time.Duration
	Offer         Offer
}

// IsRetry reports whether [Holds.Open] might find an earlier hold of this call. If the holds
// cannot be read, it might.
func (h Holds) IsRetry(entry audit.Entry) bool {
	earlier, err := h.find(sameCall, digestOf(entry), time.Now().UnixMilli())
	return err != nil || earlier != nil
}

// Open records a call that needs a person. If the identical call was held before, this one
// takes its answer or joins it. A call past [MaxPending] is blocked.
func (h Holds) Open(entry audit.Entry, terms Terms) (hold Hold, err error) {
	digest := digestOf(entry)
	err = h.Log.Update(func(tx *audit.Tx) error {
		now := time.Now()
		if err := expireOverdue(tx, now); err != nil {
			return err
		}
		earlier, err := find(tx, sameCall, digest, now.UnixMilli())
		if err != nil {
			return err
		}
		at := slices.IndexFunc(earlier, func(other Hold) bool { return other.standsFor(terms.Offer) })
		switch {
		case at < 0:
			hold, err = create(tx, entry, digest, terms)
		case earlier[at].Outcome == audit.Pending:
			hold, err = join(tx, earlier[at], entry.Session, now.Add(terms.Wait))
		default:
			hold, err = takeAnswer(tx, earlier[at], entry)
		}
		return err
	})
	return hold, err
}

// standsFor reports whether an earlier hold of a call can stand for its retry. An approval
// covers no change of tools that its card did not show.
func (h Hold) standsFor(retry Offer) bool {
	return retry.Changes == nil || h.Outcome == audit.Rejected || slices.Equal(h.Offer.Changes, retry.Changes)
}

func create(tx *audit.Tx, entry audit.Entry, digest string, terms Terms) (Hold, error) {
	const countPending = "SELECT count(*) FROM holds WHERE server = ? AND outcome = 'pending'"
	var pending int
	if err := database.Query(tx, database.Into(&pending), countPending, entry.Server); err != nil {
		return Hold{}, err
	}
	if pending >= MaxPending {
		return blockOneTooMany(tx, entry, pending)
	}
	now := time.Now()
	hold := Hold{
		Outcome:      audit.Pending,
		WaitingUntil: now.Add(min(terms.Wait, terms.Expires)),
		Expires:      now.Add(terms.Expires).Truncate(time.Millisecond),
		New:          true,
		Offer:        terms.Offer,
		digest:       digest,
	}
	entry.Outcome = audit.Pending
	entry.Expires = hold.Expires
	id, err := tx.Record(entry)
	if err != nil {
		return Hold{}, err
	}
	hold.ID = id
	// An offer always encodes. The arguments are kept whole, which the log does not do for long ones.
	offer, _ := json.Marshal(terms.Offer)
	arguments := scan.MaskJSON(entry.Arguments)
	const insert = `INSERT INTO holds (call, digest, outcome, waiting_until, expires, arguments, server, session, offer)
		VALUES (?, ?, 'pending', ?, ?, ?, ?, ?, ?)`
	_, err = database.Exec(tx, insert, hold.ID, digest, hold.WaitingUntil.UnixMilli(), hold.Expires.UnixMilli(),
		string(arguments), entry.Server, entry.Session, string(offer))
	return hold, err
}

func blockOneTooMany(tx *audit.Tx, entry audit.Entry, pending int) (Hold, error) {
	entry.Outcome = audit.Blocked
	entry.DecidedBy = "policy"
	entry.Note = fmt.Sprintf("%d calls to this server already wait for an answer.", pending)
	id, err := tx.Record(entry)
	return Hold{ID: id, Outcome: audit.Blocked, Note: entry.Note}, err
}

// join lets a retry wait on the hold that is already open, so that the person is asked only once.
func join(tx *audit.Tx, hold Hold, session string, waitUntil time.Time) (Hold, error) {
	hold.waiter++
	hold.WaitingUntil = waitUntil
	if hold.Expires.Before(waitUntil) {
		hold.WaitingUntil = hold.Expires
	}
	const update = "UPDATE holds SET waiting_until = max(waiting_until, ?), waiter = ?, session = ? WHERE call = ?"
	_, err := database.Exec(tx, update, hold.WaitingUntil.UnixMilli(), hold.waiter, session, hold.ID)
	return hold, err
}

// takeAnswer records a retry with the answer that its first try got.
func takeAnswer(tx *audit.Tx, hold Hold, retry audit.Entry) (Hold, error) {
	if err := useAnswer(tx, hold); err != nil {
		return hold, err
	}
	retry.Outcome = hold.Outcome
	retry.DecidedBy = hold.DecidedBy
	retry.Note = hold.Note
	retry.RetryOf = hold.ID
	id, err := tx.Record(retry)
	hold.ID = id
	return hold, err
}

// useAnswer ends a hold that has been acted on. An approval is gone at once, and a rejection
// lasts a little longer.
func useAnswer(tx *audit.Tx, hold Hold) error {
	if hold.Outcome != audit.Rejected {
		return remove(tx, hold.ID)
	}
	forgetAt := time.Now().Add(RejectionMemory)
	const update = "UPDATE holds SET expires = min(expires, ?) WHERE call = ?"
	_, err := database.Exec(tx, update, forgetAt.UnixMilli(), hold.ID)
	return err
}
