package team

import (
	"context"
	"fmt"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/scan"
)

const (
	// via marks an answer that came through the team's database.
	via = "team"
	// takingTime is how long a reviewer waits to hear that the machine has taken an answer.
	takingTime = 2 * time.Second
)

var onceOnly = approval.Offer{WhyNoRule: "a standing answer is given on the call's own machine, or in the team's policy"}

// Sweep has nothing to do: a hold that has expired is read as such.
func (Store) Sweep() error { return nil }

// Forecast implements [approval.Inbox].
func (Store) Forecast(context.Context, int64) (approval.Forecast, error) {
	return approval.Forecast{Offer: onceOnly}, onceOnly.Check()
}

// Answer implements [approval.Inbox]. The call's machine decides which answer was first,
// so this waits a moment to hear that.
func (s Store) Answer(id int64, answer approval.Answer) (approval.Hold, error) {
	entry, err := s.Entry(id)
	if err != nil {
		return approval.Hold{}, err
	}
	if answer.Scope != approval.Once {
		return approval.Hold{}, onceOnly.Check()
	}
	var isFirst bool
	if err := s.Database.query(context.Background(), into(&isFirst), "SELECT mcpguard.answer($1, $2, $3)", id, answer.Approve, plain(scan.Mask(answer.Reason))); err != nil {
		return approval.Hold{}, err
	}
	for deadline := time.Now().Add(takingTime); entry.Outcome == audit.Pending && time.Now().Before(deadline); {
		time.Sleep(50 * time.Millisecond)
		if now, err := s.Entry(id); err == nil {
			entry = now
		}
	}
	hold := approval.Hold{ID: id, Outcome: audit.Rejected, Expires: entry.Expires}
	if answer.Approve {
		hold.Outcome = audit.Approved
	}
	switch {
	case entry.Outcome == audit.Pending && isFirst:
		hold.Note = "Its machine has not taken the answer yet, and one given there may still come first."
	case entry.Outcome == audit.Pending:
		return hold, fmt.Errorf("another reviewer has answered call %d\nhint: \"mcpguard log --team %[1]d\" shows who, once its machine has taken the answer", id)
	case !isFirst || entry.Via != via:
		return hold, approval.WhyNotPending(s, id)
	}
	return hold, nil
}
