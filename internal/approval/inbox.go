package approval

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/database"
)

// ErrNoCall says that the log has no call with an id.
var ErrNoCall = errors.New("there is no call")

// An Inbox is where a person finds holds and answers them: this machine's [Holds], or a
// team's database.
type Inbox interface {
	Waiting() ([]Hold, error)
	Entry(id int64) (audit.Entry, error)
	Answer(id int64, answer Answer) (Hold, error)
	Forecast(ctx context.Context, id int64) (Forecast, error)
	Sweep() error
}

// Waiting returns the holds that wait for an answer, oldest first.
func (h Holds) Waiting() ([]Hold, error) {
	return h.find("outcome = 'pending' AND expires > ?", time.Now().UnixMilli())
}

// Pending returns the calls that wait for an answer.
func Pending(inbox Inbox) ([]audit.Entry, error) {
	waiting, err := inbox.Waiting()
	if err != nil {
		return nil, err
	}
	var entries []audit.Entry
	for _, hold := range waiting {
		entry, err := inbox.Entry(hold.ID)
		if err != nil {
			return nil, err
		}
		entries = append(entries, entry)
	}
	return entries, nil
}

// Entry returns one call, with its arguments whole if it is still pending.
func (h Holds) Entry(id int64) (audit.Entry, error) {
	for entry, err := range h.Log.Entries(audit.Filter{ID: id}) {
		if err == nil && entry.Cut != nil {
			err = h.restoreArguments(&entry)
		}
		return entry, err
	}
	return audit.Entry{}, h.whyNoEntry(id)
}

// restoreArguments lets a person read all of a call that they are asked about.
func (h Holds) restoreArguments(entry *audit.Entry) error {
	const query = "SELECT arguments FROM holds WHERE call = ? AND outcome = 'pending'"
	restore := func(row *sql.Rows) error {
		entry.Cut = nil
		return row.Scan((*[]byte)(&entry.Arguments))
	}
	return database.View(h.Log, func(tx database.Tx) error { return database.Query(tx, restore, query, entry.ID) })
}

// whyNoEntry takes a call for pruned if the log has been pruned and has a later one.
func (h Holds) whyNoEntry(id int64) error {
	if chain, err := h.Log.Chain(); err == nil && chain.Start.Seq > 0 {
		for _, err := range h.Log.Entries(audit.Filter{After: id, Limit: 1}) {
			if err != nil {
				return err
			}
			return fmt.Errorf("%w %d any more, since it was pruned\n"+
				"hint: \"mcpguard log\" shows what is left", ErrNoCall, id)
		}
	}
	return fmt.Errorf("%w %d\nhint: \"mcpguard log\" and \"mcpguard pending\" show the ids", ErrNoCall, id)
}

// WhyNotPending is the error for an answer to a call that does not wait for one.
func WhyNotPending(inbox Inbox, id int64) error {
	entry, err := inbox.Entry(id)
	if err != nil {
		return err
	}
	switch entry.Outcome {
	case audit.Expired, audit.Cancelled:
		return fmt.Errorf("call %d was not run and is no longer held (%s)\n"+
			"hint: have the agent make the call again", id, entry.Outcome)
	case audit.Blocked:
		return fmt.Errorf("call %d was blocked, and only held calls take an answer\n"+
			"hint: \"mcpguard log %d\" says why; a rule in your policy can change that", id, id)
	}
	return fmt.Errorf("call %d was already %s by %s\n"+
		"hint: \"mcpguard pending\" lists the calls that wait", id, entry.Outcome, entry.DecidedBy)
}
