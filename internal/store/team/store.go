package team

import (
	"context"
	"fmt"
	"iter"
	"time"

	"github.com/jackc/pgx/v5"

	"mcpguard/audit"
	"mcpguard/internal/database"
	"mcpguard/internal/store"
	"mcpguard/internal/store/stats"
)

// A Store is the [store.Store] of a whole team. A call's id in it is the team's, not its machine's.
type Store struct {
	*Database
	// Machine narrows the store to the machines, or the roles, of that name. A * matches any text.
	Machine string
}

// These are pieces of SQL. In all of this package's queries, l is logs, e is events and c is calls.
const (
	// matchesMachine is the condition that [Store.Machine] puts on l. [Store.queryMachines] supplies $1.
	matchesMachine = "($1 = '' OR l.machine ILIKE $1 OR l.role::text ILIKE $1)"
	// firstOpenPlace is the place below which every event is committed. schema.sql explains places.
	firstOpenPlace = "pg_snapshot_xmin(pg_current_snapshot())::text::bigint * 1024"
	// eventColumns are in the order of [eventFields].
	eventColumns = "e.seq, e.call, e.kind, e.time, e.session, e.server, e.tool, e.action, e.outcome, e.detail, e.hash"
)

// eventFields returns the destinations into which eventColumns are scanned.
func eventFields(e *audit.Event) []any {
	return []any{
		&e.Seq, &e.Call, &e.Kind, &e.Time, &e.Session, &e.Server, &e.Tool, &e.Action, &e.Outcome, &e.Detail, &e.Hash,
	}
}

// queryMachines runs a query that uses matchesMachine. The caller's own arguments start at $2.
func (s Store) queryMachines(readRow func(pgx.Rows) error, sql string, args ...any) error {
	args = append([]any{database.Like(s.Machine)}, args...)
	return s.query(context.Background(), readRow, sql, args...)
}

// Newest implements [store.Store].
func (s Store) Newest() (place, call int64, err error) {
	const query = "SELECT " + firstOpenPlace + ", coalesce(max(id), 0) FROM mcpguard.calls"
	err = s.query(context.Background(), into(&place, &call), query)
	return place, call, err
}

// Changes implements [store.Store].
func (s Store) Changes(after int64) ([]store.Change, error) {
	const query = `SELECT e.place, c.id, e.kind, e.outcome
		FROM mcpguard.events e
		JOIN mcpguard.calls c USING (log, call)
		JOIN mcpguard.logs l ON l.id = e.log
		WHERE ` + matchesMachine + ` AND e.place > $2 AND e.place < ` + firstOpenPlace + ` AND e.kind <> 'result'
		ORDER BY e.place LIMIT 200`
	var changes []store.Change
	readRow := func(row pgx.Rows) error {
		var change store.Change
		err := row.Scan(&change.Place, &change.Call, &change.Kind, &change.Outcome)
		changes = append(changes, change)
		return err
	}
	err := s.queryMachines(readRow, query, after)
	return changes, err
}

// Chains implements [store.Store].
func (s Store) Chains() ([]store.Chain, error) {
	const query = `SELECT id, username, machine, role::text, start_seq, start_hash, seq
		FROM mcpguard.logs l WHERE ` + matchesMachine + ` ORDER BY id`
	var chains []store.Chain
	readRow := func(row pgx.Rows) error {
		var chain store.Chain
		var logID int64
		var user, machine, role string
		err := row.Scan(&logID, &user, &machine, &role, &chain.Start.Seq, &chain.Start.Hash, &chain.End)
		chain.Machine = fmt.Sprintf("%s on %s (role %s, log %d)", user, machine, role, logID)
		chain.Events = s.events(logID, chain.Start.Seq)
		chains = append(chains, chain)
		return err
	}
	err := s.queryMachines(readRow, query)
	return chains, err
}

// events returns the events of one log that follow start. They are read a page at a time.
func (s Store) events(logID, start int64) iter.Seq2[audit.Event, error] {
	return func(yield func(audit.Event, error) bool) {
		after := start
		for {
			page, err := s.eventPage(logID, after)
			if err != nil {
				yield(audit.Event{}, err)
				return
			}
			for _, event := range page {
				if !yield(event, nil) {
					return
				}
				after = event.Seq
			}
			if len(page) < maxBatchEvents {
				return
			}
		}
	}
}

// eventPage returns up to maxBatchEvents events of one log that follow an event.
func (s Store) eventPage(logID, after int64) ([]audit.Event, error) {
	const query = "SELECT " + eventColumns + " FROM mcpguard.events e WHERE log = $1 AND seq > $2 ORDER BY seq LIMIT $3"
	var page []audit.Event
	readRow := func(row pgx.Rows) error {
		page = append(page, audit.Event{})
		event := &page[len(page)-1]
		return row.Scan(eventFields(event)...)
	}
	err := s.query(context.Background(), readRow, query, logID, after, maxBatchEvents)
	return page, err
}

// CatchUp implements [stats.Source]. It has nothing to do, since each batch brings its own counts.
func (Store) CatchUp(context.Context) (bool, error) {
	return true, nil
}

// Health implements [stats.Source]. It is empty, since the state of a model stays on its machine.
func (Store) Health() ([]stats.Health, error) {
	return []stats.Health{}, nil
}

// Total implements [stats.Source].
func (s Store) Total() (stats.Tally, error) {
	hours, err := s.tallies("hour = $2", stats.AllTime)
	return hours[stats.AllTime], err
}

// Hours implements [stats.Source].
func (s Store) Hours(since time.Time) (map[string]stats.Tally, error) {
	return s.tallies(`hour >= $2 COLLATE "C"`, stats.HourOf(since))
}

// tallies sums the machines' tallies for each hour that meets an SQL condition, in which $2 is hour.
func (s Store) tallies(condition, hour string) (map[string]stats.Tally, error) {
	// A machine can send any counts, so negative ones are ignored and the sum is kept from overflowing.
	query := `SELECT hour, key, least(sum(greatest(value::numeric, 0)), 1e15)::bigint
		FROM mcpguard.tallies t JOIN mcpguard.logs l ON l.id = t.log, jsonb_each_text(counts)
		WHERE ` + matchesMachine + ` AND ` + condition + `
		GROUP BY hour, key`
	hours := map[string]stats.Tally{}
	readRow := func(row pgx.Rows) error {
		var name, key string
		var count int64
		err := row.Scan(&name, &key, &count)
		if hours[name] == nil {
			hours[name] = stats.Tally{}
		}
		hours[name][key] = count
		return err
	}
	err := s.queryMachines(readRow, query, hour)
	return hours, err
}
