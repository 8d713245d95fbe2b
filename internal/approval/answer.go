package approval

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"os/user"
	"strings"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/database"
	"mcpguard/internal/scan"
)

// ErrNoCall says that the log has no call with an id.
var ErrNoCall = errors.New("there is no call")

// An Inbox is where a person finds holds and answers them: a [Holds], or a team's database.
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
func Pending(h Inbox) (entries []audit.Entry, err error) {
	holds, err := h.Waiting()
	for _, hold := range holds {
		entry, err := h.Entry(hold.ID)
		if err != nil {
			return nil, err
		}
		entries = append(entries, entry)
	}
	return entries, err
}

// Entry returns one call, with its arguments whole if it is still pending.
func (h Holds) Entry(id int64) (audit.Entry, error) {
	for entry, err := range h.Log.Entries(audit.Filter{ID: id}) {
		if err != nil || entry.Cut == nil {
			return entry, err
		}
		err = database.View(h.Log, func(tx database.Tx) error {
			return database.Query(tx, func(row *sql.Rows) error {
				entry.Cut = nil
				return row.Scan((*[]byte)(&entry.Arguments))
			}, "SELECT arguments FROM holds WHERE call = ? AND outcome = 'pending'", id)
		})
		return entry, err
	}
	if chain, err := h.Log.Chain(); err == nil && chain.Start.Seq > 0 {
		for _, err := range h.Log.Entries(audit.Filter{After: id, Limit: 1}) {
			if err != nil {
				return audit.Entry{}, err
			}
			return audit.Entry{}, fmt.Errorf("%w %d any more, since it was pruned\nhint: \"mcpguard log\" shows what is left", ErrNoCall, id)
		}
	}
	return audit.Entry{}, fmt.Errorf("%w %d\nhint: \"mcpguard log\" and \"mcpguard pending\" show the ids", ErrNoCall, id)
}

// An Answer is what a person says to a hold. The zero value rejects it.
type Answer struct {
	Approve bool
	Scope   Scope  // of an approval
	Reason  string // of a rejection, for the agent
	Via     string // the way that they were asked
	By      string // who gave it, if not this machine's user
}

// UserName is that of this process's user.
func UserName() string {
	if account, err := user.Current(); err == nil {
		return account.Username
	}
	return "unknown"
}

// Answer settles a pending call, and returns its hold as it then stands.
func (h Holds) Answer(id int64, answer Answer) (hold Hold, err error) {
	err = h.Log.Update(func(tx *audit.Tx) error {
		if err := expire(tx, time.Now()); err != nil {
			return err
		}
		found, err := find(tx, "call = ? AND outcome = 'pending'", id)
		if found == nil || err != nil {
			return err
		}
		hold = found[0]
		if hold.Outcome, hold.DecidedBy, hold.Note = audit.Rejected, cmp.Or(answer.By, "user:"+UserName()), scan.Mask(answer.Reason); answer.Approve {
			hold.Outcome, hold.Note = audit.Approved, ""
		}
		// Inside the transaction, a rule is written only for the answer that wins, and one at a time.
		expires := hold.Expires
		if answer.Approve && answer.Scope != Once {
			// A retry passes under the rule, so no spare approval may stay behind.
			expires = time.Now().Add(claimTime)
			if hold.Note, err = stand(tx, hold, answer.Scope); err != nil {
				return err
			}
			// The other holds that this answer would have spared need no question of their own.
			if found, err = find(tx, `outcome = 'pending' AND offer = (SELECT offer FROM holds WHERE call = ?) AND (? OR session = ?)`,
				id, answer.Scope == Always, hold.session); err != nil {
				return err
			}
		}
		if answer.Approve && hold.Offer.Changes != nil {
			hold.Note = "The changed tool definitions are accepted."
			if found, err = acceptChanges(tx, hold); err != nil {
				return err
			}
		}
		for _, settled := range found {
			if settled.ID != id {
				hold.others = append(hold.others, settled.ID)
			}
			if _, err := database.Exec(tx, "UPDATE holds SET outcome = ?, decided_by = ?, note = ?, arguments = '', expires = min(expires, ?) WHERE call = ?",
				string(hold.Outcome), hold.DecidedBy, hold.Note, expires.UnixMilli(), settled.ID); err != nil {
				return err
			}
			if err := tx.Settle(settled.ID, audit.Settlement{Outcome: hold.Outcome, DecidedBy: hold.DecidedBy, Via: answer.Via, Note: hold.Note}); err != nil {
				return err
			}
		}
		return nil
	})
	if err == nil && hold.ID == 0 {
		err = WhyNotPending(h, id)
	}
	return hold, err
}

// Receipt tells the person what their answer did.
func (h Hold) Receipt() string {
	text := strings.TrimSpace(fmt.Sprintf("Approved call %d. %s", h.ID, h.Note))
	if h.others != nil {
		text += " That also approves " + listCalls(h.others) + "."
	}
	switch {
	case h.Outcome != audit.Approved && h.DecidedBy == "":
		return strings.TrimSpace(fmt.Sprintf("Rejected call %d. %s", h.ID, h.Note))
	case h.Outcome != audit.Approved:
		return fmt.Sprintf("Rejected call %d.", h.ID)
	case time.Now().Before(h.WaitingUntil):
		return text
	}
	return fmt.Sprintf("%s If the agent has stopped waiting, tell it to try again before %s.", text, h.Expires.Format(time.TimeOnly))
}

// WhyNotPending is the error for an answer to a call that does not wait for one.
func WhyNotPending(h Inbox, id int64) error {
	entry, err := h.Entry(id)
	if err != nil {
		return err
	}
	problem := fmt.Sprintf("call %d was already %s by %s\nhint: \"mcpguard pending\" lists the calls that wait", id, entry.Outcome, entry.DecidedBy)
	switch entry.Outcome {
	case audit.Expired, audit.Cancelled:
		problem = fmt.Sprintf("call %d was not run and is no longer held (%s)\nhint: have the agent make the call again", id, entry.Outcome)
	case audit.Blocked:
		problem = fmt.Sprintf("call %d was blocked, and only held calls take an answer\nhint: \"mcpguard log %d\" says why; a rule in your policy can change that", id, id)
	}
	return errors.New(problem)
}
