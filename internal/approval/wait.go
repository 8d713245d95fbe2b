package approval

import (
	"context"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/database"
)

const (
	pollInterval = 50 * time.Millisecond
	// claimTime is how long an approval is kept for the newest request on a hold. An
	// older one is most often a request that its client has given up on.
	claimTime    = time.Second
	stillPending = "call = ? AND digest = ? AND outcome = 'pending'"
	// Taken is the outcome of a wait whose approval an identical call has used.
	Taken audit.Outcome = "taken"
)

// Wait returns once the hold is answered, ctx ends, or the client has waited long
// enough, which leaves it pending. An approval that it returns is the caller's alone.
func (h Holds) Wait(ctx context.Context, hold Hold) (Hold, error) {
	mine, deadline := hold.waiter, hold.WaitingUntil
	h.while(ctx, deadline, stillPending, hold.ID, hold.digest)
	h.while(ctx, time.Now().Add(claimTime), "call = ? AND outcome = 'approved' AND waiter != ? AND waiting_until > 0", hold.ID, mine)
	err := h.Log.Update(func(tx *audit.Tx) error {
		found, err := find(tx, "call = ? AND digest = ?", hold.ID, hold.digest)
		if len(found) == 0 || err != nil {
			hold.Outcome = Taken
			return err
		}
		now := time.Now()
		switch hold = found[0]; {
		case ctx.Err() != nil && hold.Outcome != audit.Rejected:
			if hold.Outcome = audit.Cancelled; hold.waiter != mine {
				return nil // the hold is a retry's now
			}
			if err := tx.Settle(hold.ID, audit.Settlement{Outcome: audit.Cancelled, DecidedBy: "client", Note: "The call was cancelled, or its connection closed."}); err != nil {
				return err
			}
		case hold.Outcome == audit.Pending && now.Before(hold.Expires):
			_, err := database.Exec(tx, "UPDATE holds SET waiting_until = 0 WHERE call = ? AND waiter = ?", hold.ID, mine)
			return err
		case hold.Outcome == audit.Pending:
			hold.Outcome = audit.Expired
			return expire(tx, now)
		}
		return use(tx, hold)
	})
	if err == nil && hold.Outcome == Taken {
		// Whoever removed the hold has written why.
		var entry audit.Entry
		if entry, err = h.Entry(hold.ID); entry.Outcome != audit.Approved {
			hold.Outcome, hold.Note = entry.Outcome, entry.Note
		}
	}
	return hold, err
}

// WhilePending returns a context that ends once a hold is answered or gone.
func (h Holds) WhilePending(ctx context.Context, hold Hold) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	if found, err := h.find(stillPending, hold.ID, hold.digest); err != nil || found == nil {
		cancel()
	}
	go func() {
		defer cancel()
		h.while(ctx, hold.Expires, stillPending, hold.ID, hold.digest)
	}()
	return ctx, cancel
}

// while returns once no hold meets the condition. It waits on through a look that fails.
func (h Holds) while(ctx context.Context, deadline time.Time, condition string, args ...any) {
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
