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
	"mcpguard/internal/policy"
)

const (
	entriesPerPage = 200
	// currentOutcome is SQL for a call's outcome. It reads an overdue hold as expired, since a machine
	// that is off cannot say so.
	currentOutcome = "CASE WHEN c.outcome = 'pending' AND c.expires <= now() THEN 'expired' ELSE c.outcome END"
)

// Entries implements [store.Store].
func (s Store) Entries(filter audit.Filter) iter.Seq2[audit.Entry, error] {
	return func(yield func(audit.Entry, error) bool) {
		if filter.Limit == 0 {
			s.yieldAll(filter, yield)
			return
		}
		newest, err := s.newestEntries(filter)
		if err != nil {
			yield(audit.Entry{}, err)
			return
		}
		for _, entry := range slices.Backward(newest) {
			if !yield(entry, nil) {
				return
			}
		}
	}
}

// yieldAll yields the entries that a filter without a limit picks, oldest first.
func (s Store) yieldAll(filter audit.Filter, yield func(audit.Entry, error) bool) {
	for {
		page, err := s.entryPage(filter)
		if err != nil {
			yield(audit.Entry{}, err)
			return
		}
		for _, entry := range page {
			filter.After = entry.ID
			if entry.Mentions(filter.Text) && !yield(entry, nil) {
				return
			}
		}
		if len(page) != entriesPerPage {
			return
		}
	}
}

// newestEntries returns the entries that a filter with a limit picks, newest first.
func (s Store) newestEntries(filter audit.Filter) ([]audit.Entry, error) {
	var newest []audit.Entry
	for len(newest) < filter.Limit {
		page, err := s.entryPage(filter)
		if err != nil {
			return nil, err
		}
		for _, entry := range page {
			filter.Before = entry.ID
			if entry.Mentions(filter.Text) {
				newest = append(newest, entry)
			}
		}
		if len(page) != entriesPerPage {
			break
		}
	}
	return newest[:min(len(newest), filter.Limit)], nil
}

// Entry implements [approval.Inbox].
func (s Store) Entry(id int64) (audit.Entry, error) {
	page, err := s.entryPage(audit.Filter{ID: id})
	if err != nil {
		return audit.Entry{}, err
	}
	if page == nil {
		const hint = `"mcpguard log --team" shows the team's ids, which are not each machine's`
		return audit.Entry{}, fmt.Errorf("%w %d in the team\nhint: %s", approval.ErrNoCall, id, hint)
	}
	return page[0], nil
}

// entryPage returns a page of the oldest entries that a filter picks or, if the filter has a limit,
// of the newest, newest first. The caller must still check each entry for the filter's text.
func (s Store) entryPage(filter audit.Filter) ([]audit.Entry, error) {
	// The inner query picks a page of calls, and the outer one adds a row for each of their events.
	const queryFormat = `SELECT ` + eventColumns + `, c.id, c.machine, c.username, c.role::text, c.outcome
		FROM (
			SELECT c.id, c.log, c.call, l.machine, l.username, l.role, ` + currentOutcome + ` AS outcome
			FROM mcpguard.calls c JOIN mcpguard.logs l ON l.id = c.log
			WHERE %[1]s
			ORDER BY c.id %[2]s LIMIT %[3]d
		) c JOIN mcpguard.events e USING (log, call)
		ORDER BY c.id %[2]s, e.seq`
	order := "ASC"
	if filter.Limit > 0 {
		order = "DESC"
	}
	where := conditionsOf(filter)
	query := fmt.Sprintf(queryFormat, where.sql, order, entriesPerPage)

	var page []audit.Entry
	readRow := func(row pgx.Rows) error {
		var event audit.Event
		var id int64
		var machine, user, role, outcome string
		fields := append(eventFields(&event), &id, &machine, &user, &role, &outcome)
		if err := row.Scan(fields...); err != nil {
			return err
		}
		if page == nil || page[len(page)-1].ID != id {
			page = append(page, audit.Entry{})
		}
		entry := &page[len(page)-1]
		entry.Apply(event)
		// These are set after the event is applied, so that no machine can pose as another.
		entry.ID = id
		entry.Machine = machine
		entry.User = user
		entry.Role = role
		entry.Outcome = audit.Outcome(outcome)
		return nil
	}
	err := s.queryMachines(readRow, query, where.args...)
	return page, err
}

// conditions are a WHERE clause for [Store.queryMachines], with its arguments from $2 on.
type conditions struct {
	sql  string
	args []any
}

// add appends a condition, in which one ? stands for the argument.
func (c *conditions) add(condition string, arg any) {
	c.args = append(c.args, arg)
	placeholder := fmt.Sprintf("$%d", len(c.args)+1)
	c.sql += " AND " + strings.Replace(condition, "?", placeholder, 1)
}

// conditionsOf turns a filter into conditions on calls and their logs.
func conditionsOf(filter audit.Filter) conditions {
	where := conditions{sql: matchesMachine}
	where.add("c.id > ?", filter.After)
	where.add("c.id < ?", cmp.Or(filter.Before, math.MaxInt64))
	if filter.ID != 0 {
		where.add("c.id = ?", filter.ID)
	}
	if !filter.Since.IsZero() {
		where.add("c.time >= ?", filter.Since)
	}
	if !filter.Until.IsZero() {
		where.add("c.time < ?", filter.Until)
	}
	if filter.Server != "" {
		where.add("c.server ILIKE ?", database.Like(filter.Server))
	}
	if filter.Tool != "" {
		where.add("c.tool ILIKE ?", database.Like(filter.Tool))
	}
	if filter.Session != "" {
		where.add("c.session ILIKE ?", database.Like(filter.Session))
	}
	if filter.Rule != "" {
		where.add("c.rule = ANY(?::text[])", policy.WithParts(filter.Rule))
	}
	if len(filter.Actions) > 0 {
		where.add("c.action = ANY(?::text[])", wordsOf(filter.Actions))
	}
	if len(filter.Outcomes) > 0 {
		where.add(currentOutcome+" = ANY(?::text[])", wordsOf(filter.Outcomes))
	}
	// This only narrows the search for a text. [audit.Entry.Mentions] has the last word.
	if pattern := database.Holding(filter.Text); pattern != "" {
		const hasText = `EXISTS (SELECT FROM mcpguard.events e
			WHERE e.log = c.log AND e.call = c.call AND concat_ws(' ', e.server, e.tool, e.detail) ILIKE ?)`
		where.add(hasText, pattern)
	}
	return where
}

// wordsOf turns a list of one-word values into plain strings, for an argument of type text[].
func wordsOf[T ~string](values []T) []string {
	printed := strings.Trim(fmt.Sprint(values), "[]")
	return strings.Fields(printed)
}
