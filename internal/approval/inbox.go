package approval

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"strings"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/database"
	"mcpguard/internal/policy"
	"mcpguard/internal/verdict"
)

// ErrNoCall says that the log has no call with an id.
var ErrNoCall = errors.New("there is no call")

// An Inbox is where a person finds holds and answers them: this machine's [Holds], or a
// team's database.
type Inbox interface {
	Waiting() ([]Hold, error)
	Entry(id int64) (audit.Entry, error)
	Answer(id int64, answer Answer) (Hold, error)
	Forecast(ctx context.Context, id int64, reach policy.Reach) (Forecast, error)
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
	if errors.Is(err, ErrNoCall) {
		return withHint(err, waitingHint(inbox))
	}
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
	hint := waitingHint(inbox)
	if entry.Action == verdict.Warn && entry.Machine == "" {
		hint += fmt.Sprintf("; %q allows calls like it from now on", AllowCommand(id, policy.Similar))
	}
	if entry.Outcome == audit.Asked {
		return fmt.Errorf("call %d is answered in the client's own prompt\nhint: %s", id, hint)
	}
	return fmt.Errorf("call %d was already %s by %s\nhint: %s", id, entry.Outcome, entry.DecidedBy, hint)
}

// waitingHint names the calls that do take an answer.
func waitingHint(inbox Inbox) string {
	// Without the list, the hint is only less useful.
	waiting, _ := inbox.Waiting()
	if len(waiting) == 0 {
		return `no call waits now, as "mcpguard pending" shows`
	}
	var ids []int64
	for _, hold := range waiting {
		ids = append(ids, hold.ID)
	}
	return fmt.Sprintf(`waiting now: %s, as "mcpguard pending" shows`, listCalls(ids))
}

// A hintedError is an error with another hint in place of its own.
type hintedError struct {
	error
	hint string
}

func withHint(err error, hint string) error { return hintedError{error: err, hint: hint} }

func (e hintedError) Unwrap() error { return e.error }

func (e hintedError) Error() string {
	problem, _, _ := strings.Cut(e.error.Error(), "\nhint: ")
	return problem + "\nhint: " + e.hint
}
