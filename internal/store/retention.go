package store

import (
	"cmp"
	"context"
	"database/sql"
	"math"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/database"
	"mcpguard/internal/store/stats"
)

// ShippedCursor is the cursor up to which a team's database has the events.
const ShippedCursor = "shipped"

// A PrunePlan is the events that can go.
type PrunePlan struct {
	// Through is the last of them.
	Through, Events int64
	// Kept says why older events than were asked for stay, if some do.
	Kept string
}

// PlanPrune plans to prune what is older than a time. On a team's machine, that must have been shipped.
func PlanPrune(ctx context.Context, log *audit.Log, limit time.Time, inTeam bool) (p PrunePlan, err error) {
	// The counts outlast the events.
	if _, err := (stats.Counter{Log: log}).CatchUp(ctx); err != nil {
		return p, err
	}
	err = database.View(log, func(tx database.Tx) error {
		var first, held int64
		var shipped sql.NullInt64
		counted, err := database.Cursor(tx, "tallies")
		err = cmp.Or(err, database.Query(tx, database.Into(&first, &p.Through, &held, &shipped), `SELECT
			coalesce((SELECT min(seq) FROM events), 1),
			coalesce((SELECT seq - 1 FROM events WHERE time >= ? ORDER BY seq LIMIT 1), (SELECT max(seq) FROM events), 0),
			coalesce((SELECT min(seq) - 1 FROM events WHERE call IN (SELECT call FROM holds)), ?),
			(SELECT seq FROM cursors WHERE name = ?)`, database.Timestamp(limit), int64(math.MaxInt64), ShippedCursor))
		if p.Through = min(p.Through, counted); held < p.Through {
			p.Through, p.Kept = held, "Events from a call that is still held onward are kept."
		}
		if (inTeam || shipped.Valid) && shipped.Int64 < p.Through {
			p.Through, p.Kept = shipped.Int64, `Events that have not reached your team are kept; "mcpguard team sync" ships them.`
		}
		p.Events = max(p.Through-first+1, 0)
		return err
	})
	return p, err
}

// StopAwaitingTeam lets events be pruned that no team has got.
func StopAwaitingTeam(log *audit.Log) error {
	return log.Update(func(tx *audit.Tx) error {
		_, err := database.Exec(tx, "DELETE FROM cursors WHERE name = ?", ShippedCursor)
		return err
	})
}

// slack keeps each start from pruning a few more events.
const slack = time.Hour

// EnforceRetention prunes what has outlived a retention. It does nothing, cheaply, while little has.
func EnforceRetention(ctx context.Context, log *audit.Log, retention time.Duration, inTeam bool) error {
	var oldest time.Time
	err := database.View(log, func(tx database.Tx) error {
		return database.Query(tx, func(row *sql.Rows) error {
			var text string
			err := row.Scan(&text)
			oldest, _ = time.Parse(time.RFC3339, text)
			return err
		}, "SELECT time FROM events ORDER BY seq LIMIT 1")
	})
	if err != nil || oldest.IsZero() || time.Since(oldest) < retention+slack {
		return err
	}
	// A short-lived process still does its share.
	counting, cancel := context.WithTimeout(context.WithoutCancel(ctx), 200*time.Millisecond)
	defer cancel()
	plan, err := PlanPrune(counting, log, time.Now().Add(-retention), inTeam)
	if err != nil || plan.Events == 0 {
		return err
	}
	return log.Prune(ctx, plan.Through)
}
