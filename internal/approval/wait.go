package approval

import (
	"context"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/database"
)

// Taken is the outcome of a wait whose approval an identical call has used.
const Taken audit.Outcome = "taken"

const (
	pollInterval = 50 * time.Millisecond
	// claimTime is how long an approval is kept for the newest request on a hold. An older one
	// is most often a request that its client has given up on.
	claimTime = time.Second

	stillPending     = "call = ? AND digest = ? AND outcome = 'pending'"
	approvedForRetry = "call = ? AND outcome = 'approved' AND waiter != ? AND waiting_until > 0"
)

// Wait returns once the hold is answered, ctx ends, or the client has waited long enough,
// which leaves the hold pending. An approval that it returns is the caller's alone.
func (h Holds) Wait(ctx context.Context, hold Hold) (Hold, error) {
	h.waitWhile(ctx, hold.WaitingUntil, stillPending, hold.ID, hold.digest)
	h.waitWhile(ctx, time.Now().Add(claimTime), approvedForRetry, hold.ID, hold.waiter)
	isGone := false
	err := h.Log.Update(func(tx *audit.Tx) error {
		found, err := find(tx, "call = ? AND digest = ?", hold.ID, hold.digest)
		if err != nil {
			return err
		}
		if found == nil {
			isGone = true
			return nil
		}
		hold, err = endWait(tx, found[0], hold.waiter, ctx.Err() != nil)
		return err
	})
	if err != nil || !isGone {
		return hold, err
	}
	// Whoever removed the hold has written in the log why.
	entry, err := h.Entry(hold.ID)
	if entry.Outcome == audit.Approved {
		hold.Outcome = Taken
		return hold, err
	}
	hold.Outcome = entry.Outcome
	hold.Note = entry.Note
	return hold, err
}

// endWait takes one request off a hold, and returns the hold with that request's outcome.
func endWait(tx *audit.Tx, hold Hold, waiter int, cancelled bool) (Hold, error) {
	if cancelled && hold.Outcome != audit.Rejected {
		hold.Outcome = audit.Cancelled
		// A retry has joined, and the hold is its to end.
		if hold.waiter != waiter {
			return hold, nil
		}
		return hold, cancel(tx, hold.ID)
	}
	if hold.Outcome != audit.Pending {
		return hold, useAnswer(tx, hold)
	}
	now := time.Now()
	if !now.Before(hold.Expires) {
		hold.Outcome = audit.Expired
		return hold, expireOverdue(tx, now)
	}
	// The hold stays open for a retry, with nobody waiting on it.
	_, err := database.Exec(tx, "UPDATE holds SET waiting_until = 0 WHERE call = ? AND waiter = ?", hold.ID, waiter)
	return hold, err
}

func cancel(tx *audit.Tx, id int64) error {
	err := tx.Settle(id, audit.Settlement{
		Outcome:   audit.Cancelled,
		DecidedBy: "client",
		Note:      "The call was cancelled, or its connection closed.",
	})
	if err != nil {
		return err
	}
	return remove(tx, id)
}

// WhilePending returns a context that ends once a hold is answered or gone.
func (h Holds) WhilePending(ctx context.Context, hold Hold) (context.Context, context.CancelFunc) {
	ctx, end := context.WithCancel(ctx)
	if found, err := h.find(stillPending, hold.ID, hold.digest); err != nil || found == nil {
		end()
	}
	go func() {
		defer end()
		h.waitWhile(ctx, hold.Expires, stillPending, hold.ID, hold.digest)
	}()
	return ctx, end
}

// waitWhile returns once no hold meets an SQL condition, or the time is up. A look that fails
// does not end the wait.
func (h Holds) waitWhile(ctx context.Context, deadline time.Time, condition string, args ...any) {
	for ctx.Err() == nil && time.Now().Before(deadline) {
		if found, err := h.find(condition, args...); err == nil && found == nil {
			return
		}
		select {
		case <-ctx.Done():
		case <-time.After(min(pollInterval, time.Until(deadline))):
		}
	}
}
