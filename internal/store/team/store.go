package team

import (
	"context"
	"fmt"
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
	// Machine narrows it to the machines, or the roles, of that name; * matches any text.
	Machine string
}

// chosen is the condition on logs l, with [Store.Machine] as the first argument.
const chosen = "($1 = '' OR l.machine ILIKE $1 OR l.role::text ILIKE $1)"

func (s Store) query(each func(pgx.Rows) error, sql string, args ...any) error {
	return s.Database.query(context.Background(), each, sql, append([]any{database.Like(s.Machine)}, args...)...)
}

// horizon is the place below which every event is committed.
const horizon = "pg_snapshot_xmin(pg_current_snapshot())::text::bigint * 1024"

// Newest implements [store.Store].
func (s Store) Newest() (place, call int64, err error) {
	err = s.Database.query(context.Background(), into(&place, &call), "SELECT "+horizon+", coalesce(max(id), 0) FROM mcpguard.calls")
	return place, call, err
}

// Changes implements [store.Store].
func (s Store) Changes(after int64) (all []store.Change, err error) {
	err = s.query(func(row pgx.Rows) error {
		var c store.Change
		err := row.Scan(&c.Place, &c.Call, &c.Kind, &c.Outcome)
		all = append(all, c)
		return err
	}, `SELECT e.place, c.id, e.kind, e.outcome FROM mcpguard.events e JOIN mcpguard.calls c USING (log, call) JOIN mcpguard.logs l ON l.id = e.log
		WHERE `+chosen+` AND e.place > $2 AND e.place < `+horizon+` AND e.kind <> 'result' ORDER BY e.place LIMIT 200`, after)
	return all, err
}

const eventColumns = "e.seq, e.call, e.kind, e.time, e.session, e.server, e.tool, e.action, e.outcome, e.detail, e.hash"

func fieldsOf(e *audit.Event) []any {
	return []any{&e.Seq, &e.Call, &e.Kind, &e.Time, &e.Session, &e.Server, &e.Tool, &e.Action, &e.Outcome, &e.Detail, &e.Hash}
}

// Chains implements [store.Store].
func (s Store) Chains() (all []store.Chain, err error) {
	err = s.query(func(row pgx.Rows) error {
		var c store.Chain
		var log int64
		var user, machine, role string
		err := row.Scan(&log, &user, &machine, &role, &c.Start.Seq, &c.Start.Hash, &c.End)
		c.Machine = fmt.Sprintf("%s on %s (role %s, log %d)", user, machine, role, log)
		c.Events = func(yield func(audit.Event, error) bool) { s.walkChain(log, c.Start.Seq, yield) }
		all = append(all, c)
		return err
	}, "SELECT id, username, machine, role::text, start_seq, start_hash, seq FROM mcpguard.logs l WHERE "+chosen+" ORDER BY id")
	return all, err
}

func (s Store) walkChain(log, after int64, yield func(audit.Event, error) bool) {
	for {
		var page []audit.Event
		if err := s.Database.query(context.Background(), func(row pgx.Rows) error {
			page = append(page, audit.Event{})
			return row.Scan(fieldsOf(&page[len(page)-1])...)
		}, "SELECT "+eventColumns+" FROM mcpguard.events e WHERE log = $1 AND seq > $2 ORDER BY seq LIMIT $3", log, after, batchEvents); err != nil {
			yield(audit.Event{}, err)
			return
		}
		for _, e := range page {
			if after = e.Seq; !yield(e, nil) {
				return
			}
		}
		if len(page) < batchEvents {
			return
		}
	}
}

// CatchUp has nothing to do: each batch brings its own counts.
func (Store) CatchUp(context.Context) (bool, error) { return true, nil }

// Health is each machine's own business.
func (Store) Health() ([]stats.Health, error) { return []stats.Health{}, nil }

// Total implements [stats.Source].
func (s Store) Total() (stats.Tally, error) {
	hours, err := s.tallies("hour = $2", stats.AllTime)
	return hours[stats.AllTime], err
}

// Hours implements [stats.Source].
func (s Store) Hours(since time.Time) (map[string]stats.Tally, error) {
	return s.tallies(`hour >= $2 COLLATE "C"`, stats.HourOf(since))
}

func (s Store) tallies(condition, hour string) (map[string]stats.Tally, error) {
	hours := map[string]stats.Tally{}
	return hours, s.query(func(row pgx.Rows) error {
		var hour, key string
		var n int64
		err := row.Scan(&hour, &key, &n)
		if hours[hour] == nil {
			hours[hour] = stats.Tally{}
		}
		hours[hour][key] = n
		return err
	}, `SELECT hour, key, least(sum(greatest(value::numeric, 0)), 1e15)::bigint FROM mcpguard.tallies t JOIN mcpguard.logs l ON l.id = t.log, jsonb_each_text(counts)
		WHERE `+chosen+" AND "+condition+" GROUP BY hour, key", hour)
}
