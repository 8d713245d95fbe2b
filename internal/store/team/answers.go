package team

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"

	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/policy"
	"mcpguard/internal/scan"
)

const (
	// viaTeam marks an answer that came through the team's database.
	viaTeam = "team"
	// confirmTimeout is how long a reviewer waits to hear that the machine has taken an answer.
	confirmTimeout      = 2 * time.Second
	confirmPollInterval = 50 * time.Millisecond
)

// onceOnly is the offer of each hold in a team's store: a reviewer cannot give a standing answer.
var onceOnly = approval.Offer{
	WhyNoRule: "a standing answer is given on the call's own machine, or in the team's policy",
}

// Waiting implements [approval.Inbox]. It leaves out the holds that a reviewer has answered.
func (s Store) Waiting() ([]approval.Hold, error) {
	const query = `SELECT c.id, c.expires FROM mcpguard.calls c JOIN mcpguard.logs l ON l.id = c.log
		WHERE ` + matchesMachine + ` AND c.outcome = 'pending' AND c.expires > now()
			AND NOT EXISTS (SELECT FROM mcpguard.answers WHERE call = c.id)
		ORDER BY c.id`
	var holds []approval.Hold
	readRow := func(row pgx.Rows) error {
		hold := approval.Hold{Outcome: audit.Pending, Offer: onceOnly}
		err := row.Scan(&hold.ID, &hold.Expires)
		holds = append(holds, hold)
		return err
	}
	err := s.queryMachines(readRow, query)
	return holds, err
}

// Sweep implements [approval.Inbox]. It has nothing to do, since an overdue hold is read as expired.
func (Store) Sweep() error {
	return nil
}

// Forecast implements [approval.Inbox]. It always fails, and says that a reviewer approves only once.
func (Store) Forecast(_ context.Context, _ int64, reach policy.Reach) (approval.Forecast, error) {
	_, err := onceOnly.Take(reach)
	return approval.Forecast{}, err
}

// Answer implements [approval.Inbox]. The call's machine decides which answer was first,
// so this waits a moment to hear that.
func (s Store) Answer(id int64, answer approval.Answer) (approval.Hold, error) {
	entry, err := s.Entry(id)
	if err != nil {
		return approval.Hold{}, err
	}
	if answer.Scope != approval.Once {
		_, err := onceOnly.Take(answer.Reach)
		return approval.Hold{}, err
	}
	isFirstReviewer, err := s.insertAnswer(id, answer)
	if err != nil {
		return approval.Hold{}, err
	}
	entry = s.awaitOutcome(id, entry)

	hold := approval.Hold{ID: id, Outcome: audit.Rejected, Expires: entry.Expires}
	if answer.Approve {
		hold.Outcome = audit.Approved
	}
	isPending := entry.Outcome == audit.Pending
	switch {
	case isPending && isFirstReviewer:
		hold.Note = "Its machine has not taken the answer yet, and one given there may still come first."
	case isPending:
		return hold, fmt.Errorf("another reviewer has answered call %d\n"+
			"hint: \"mcpguard log --team %[1]d\" shows who, once its machine has taken the answer", id)
	case !isFirstReviewer || entry.Via != viaTeam:
		return hold, approval.WhyNotPending(s, id)
	}
	return hold, nil
}

// insertAnswer leaves an answer for the call's machine to fetch. It reports whether that is the first
// answer in the team's database to a call that still waits.
func (s Store) insertAnswer(id int64, answer approval.Answer) (isFirst bool, err error) {
	const query = "SELECT mcpguard.answer($1, $2, $3)"
	reason := storableText(scan.Mask(answer.Reason))
	err = s.query(context.Background(), into(&isFirst), query, id, answer.Approve, reason)
	return isFirst, err
}

// awaitOutcome reads a call's entry again until it is no longer pending or confirmTimeout has passed.
// It returns the last entry that it could read.
func (s Store) awaitOutcome(id int64, entry audit.Entry) audit.Entry {
	deadline := time.Now().Add(confirmTimeout)
	for entry.Outcome == audit.Pending && time.Now().Before(deadline) {
		time.Sleep(confirmPollInterval)
		if latest, err := s.Entry(id); err == nil {
			entry = latest
		}
	}
	return entry
}
