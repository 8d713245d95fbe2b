package team

import (
	"cmp"
	"fmt"
	"iter"
	"math"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/database"
)

const (
	pageSize = 200
	// A machine that is off cannot say that its hold has expired.
	outcomeNow = "CASE WHEN c.outcome = 'pending' AND c.expires <= now() THEN 'expired' ELSE c.outcome END"
)

// Entries implements [store.Store].
func (s Store) Entries(f audit.Filter) iter.Seq2[audit.Entry, error] {
	return func(yield func(audit.Entry, error) bool) {
		var newest []audit.Entry
		for more := true; more && (f.Limit == 0 || len(newest) < f.Limit); {
			page, err := s.page(f)
			if more = len(page) == pageSize; err != nil {
				yield(audit.Entry{}, err)
				return
			}
			for _, e := range page {
				if f.Limit > 0 {
					f.Before = e.ID
				} else {
					f.After = e.ID
				}
				switch {
				case !e.Mentions(f.Text):
				case f.Limit > 0:
					newest = append(newest, e)
				case !yield(e, nil):
					return
				}
			}
		}
		for _, e := range slices.Backward(newest[:min(len(newest), f.Limit)]) {
			if !yield(e, nil) {
				return
			}
		}
	}
}

func conditionsOf(f audit.Filter) (where string, args []any) {
	add := func(given bool, condition string, arg any) {
		if given {
			args = append(args, arg)
			where += " AND " + strings.Replace(condition, "?", fmt.Sprint("$", len(args)+1), 1)
		}
	}
	add(true, "c.id > ?", f.After)
	add(true, "c.id < ?", cmp.Or(f.Before, math.MaxInt64))
	add(f.ID != 0, "c.id = ?", f.ID)
	add(!f.Since.IsZero(), "c.time >= ?", f.Since)
	add(!f.Until.IsZero(), "c.time < ?", f.Until)
	add(f.Server != "", "c.server ILIKE ?", database.Like(f.Server))
	add(f.Tool != "", "c.tool ILIKE ?", database.Like(f.Tool))
	add(f.Session != "", "c.session ILIKE ?", database.Like(f.Session))
	add(f.Rule != "", "c.rule = ?", f.Rule)
	add(len(f.Actions) > 0, "c.action = ANY(?::text[])", strings.Fields(strings.Trim(fmt.Sprint(f.Actions), "[]")))
	add(len(f.Outcomes) > 0, outcomeNow+" = ANY(?::text[])", strings.Fields(strings.Trim(fmt.Sprint(f.Outcomes), "[]")))
	holding := database.Holding(f.Text)
	add(holding != "", "EXISTS (SELECT FROM mcpguard.events e WHERE e.log = c.log AND e.call = c.call AND concat_ws(' ', e.server, e.tool, e.detail) ILIKE ?)",
		holding)
	return where, args
}

// page returns the first entries that the filter picks, or with a limit the last, newest first.
func (s Store) page(f audit.Filter) (page []audit.Entry, err error) {
	where, args := conditionsOf(f)
	order := ""
	if f.Limit > 0 {
		order = "DESC"
	}
	err = s.query(func(row pgx.Rows) error {
		var event audit.Event
		var known audit.Entry
		if err := row.Scan(append(fieldsOf(&event), &known.ID, &known.Machine, &known.User, &known.Role, (*string)(&known.Outcome))...); err != nil {
			return err
		}
		if page == nil || page[len(page)-1].ID != known.ID {
			page = append(page, audit.Entry{})
		}
		// These come after the event, so that no machine can pose as another.
		e := &page[len(page)-1]
		e.Apply(event)
		e.ID, e.Machine, e.User, e.Role, e.Outcome = known.ID, known.Machine, known.User, known.Role, known.Outcome
		return nil
	}, fmt.Sprintf(`SELECT %s, c.id, c.machine, c.username, c.role::text, c.outcome FROM (
			SELECT c.id, c.log, c.call, l.machine, l.username, l.role, %s AS outcome FROM mcpguard.calls c JOIN mcpguard.logs l ON l.id = c.log
			WHERE %s ORDER BY c.id %s LIMIT %d
		) c JOIN mcpguard.events e USING (log, call) ORDER BY c.id %[4]s, e.seq`, eventColumns, outcomeNow, chosen+where, order, pageSize), args...)
	return page, err
}

// Entry implements [approval.Inbox].
func (s Store) Entry(id int64) (audit.Entry, error) {
	page, err := s.page(audit.Filter{ID: id})
	if page == nil || err != nil {
		return audit.Entry{}, cmp.Or(err, fmt.Errorf("%w %d in the team\nhint: \"mcpguard log --team\" shows the team's ids, which are not each machine's", approval.ErrNoCall, id))
	}
	return page[0], nil
}

// Waiting implements [approval.Inbox].
func (s Store) Waiting() (holds []approval.Hold, err error) {
	err = s.query(func(row pgx.Rows) error {
		holds = append(holds, approval.Hold{Outcome: audit.Pending, Offer: onceOnly})
		return row.Scan(&holds[len(holds)-1].ID, &holds[len(holds)-1].Expires)
	}, `SELECT c.id, c.expires FROM mcpguard.calls c JOIN mcpguard.logs l ON l.id = c.log
		WHERE `+chosen+` AND c.outcome = 'pending' AND c.expires > now() AND NOT EXISTS (SELECT FROM mcpguard.answers WHERE call = c.id) ORDER BY c.id`)
	return holds, err
}
