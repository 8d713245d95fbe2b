package approval

import (
	"database/sql"
	"errors"
	"fmt"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/scan"
)

// Pending returns the calls that wait for an answer, with their arguments whole.
func (d Desk) Pending() ([]audit.Entry, error) {
	var holds []Hold
	err := d.Log.View(func(tx *audit.Tx) (err error) {
		holds, err = find(tx, "outcome = 'pending' AND expires > ?", time.Now().UnixMilli())
		return err
	})
	var entries []audit.Entry
	for _, hold := range holds {
		entry, err := d.Entry(hold.ID)
		if err != nil {
			return nil, err
		}
		entries = append(entries, entry)
	}
	return entries, err
}

// Entry returns one call, with its arguments whole if it is still pending.
func (d Desk) Entry(id int64) (audit.Entry, error) {
	for entry, err := range d.Log.Entries(audit.Filter{ID: id}) {
		if err != nil || entry.Cut == nil {
			return entry, err
		}
		err = d.Log.View(func(tx *audit.Tx) error {
			return tx.Query(func(row *sql.Rows) error {
				entry.Cut = nil
				return row.Scan((*[]byte)(&entry.Arguments))
			}, "SELECT arguments FROM holds WHERE call = ? AND outcome = 'pending'", id)
		})
		return entry, err
	}
	return audit.Entry{}, fmt.Errorf("there is no call %d\nhint: \"mcpguard log\" and \"mcpguard pending\" show the ids", id)
}

// Answer approves or rejects a pending call, and returns its hold as it then stands.
func (d Desk) Answer(id int64, outcome audit.Outcome, decidedBy, note string) (Hold, error) {
	var found []Hold
	err := d.Log.Update(func(tx *audit.Tx) (err error) {
		now := time.Now()
		if err := expire(tx, now); err != nil {
			return err
		}
		if found, err = find(tx, "call = ? AND outcome = 'pending'", id); len(found) == 0 || err != nil {
			return err
		}
		if _, err := tx.Exec(`UPDATE holds SET outcome = ?, decided_by = ?, note = ?, arguments = '',
			waiting_until = min(waiting_until, ?) WHERE call = ?`,
			string(outcome), decidedBy, scan.Mask(note), now.Add(claimTime).UnixMilli(), id); err != nil {
			return err
		}
		return tx.Settle(id, outcome, decidedBy, note)
	})
	switch {
	case err != nil:
		return Hold{}, err
	case len(found) == 0:
		return Hold{}, d.whyNotPending(id)
	}
	return found[0], nil
}

func (d Desk) whyNotPending(id int64) error {
	entry, err := d.Entry(id)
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
