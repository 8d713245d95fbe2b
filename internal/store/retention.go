package store

import (
	"context"
	"database/sql"
	"math"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/database"
	"mcpguard/internal/store/stats"
)

// ShippedCursor names the cursor up to which a team's database has this log's events.
const ShippedCursor = "shipped"

const (
	// retentionSlack is how far past the retention the oldest event must be before anything is
	// pruned. Without it, each start of a process would prune a few more events.
	retentionSlack = time.Hour
	// countingTime is how long [EnforceRetention] may spend on counting events before it prunes.
	countingTime = 200 * time.Millisecond
)

// A PrunePlan says which events can be removed from the start of the log.
type PrunePlan struct {
	Through int64 // the number of the last such event
	Events  int64 // how many there are
	// Kept says why some events stay although they are old enough, if any do.
	Kept string
}

// PlanPrune plans to remove the events that are older than limit. It spares those that are not yet
// counted, and all from the first call that is still held. On a machine that is in a team, or has
// shipped to one, it also spares those that have not been shipped.
func PlanPrune(ctx context.Context, log *audit.Log, limit time.Time, inTeam bool) (PrunePlan, error) {
	// The counts outlast the events, so the events are counted before they go.
	counter := stats.Counter{Log: log}
	if _, err := counter.CatchUp(ctx); err != nil {
		return PrunePlan{}, err
	}
	bounds, err := readPruneBounds(log, limit)
	if err != nil {
		return PrunePlan{}, err
	}

	plan := PrunePlan{Through: min(bounds.lastOld, bounds.lastCounted)}
	if bounds.lastBeforeHolds < plan.Through {
		plan.Through = bounds.lastBeforeHolds
		plan.Kept = "Events from a call that is still held onward are kept."
	}
	awaitsTeam := inTeam || bounds.lastShipped.Valid
	if awaitsTeam && bounds.lastShipped.Int64 < plan.Through {
		plan.Through = bounds.lastShipped.Int64
		plan.Kept = `Events that have not reached your team are kept; "mcpguard team sync" ships them.`
	}
	plan.Events = max(plan.Through-bounds.first+1, 0)
	return plan, nil
}

// pruneBounds are the numbers of the events that limit a prune.
type pruneBounds struct {
	first           int64         // the oldest in the log
	lastOld         int64         // the last before the first that is too young
	lastCounted     int64         // the last that the tallies include
	lastBeforeHolds int64         // the last before any held call, or math.MaxInt64
	lastShipped     sql.NullInt64 // null unless the log has a ShippedCursor
}

func readPruneBounds(log *audit.Log, limit time.Time) (pruneBounds, error) {
	const query = `SELECT
		coalesce((SELECT min(seq) FROM events), 1),
		coalesce((SELECT seq - 1 FROM events WHERE time >= ? ORDER BY seq LIMIT 1), (SELECT max(seq) FROM events), 0),
		coalesce((SELECT min(seq) - 1 FROM events WHERE call IN (SELECT call FROM holds)), ?),
		(SELECT seq FROM cursors WHERE name = ?)`
	var bounds pruneBounds
	err := database.View(log, func(tx database.Tx) (err error) {
		bounds.lastCounted, err = database.Cursor(tx, stats.CountedCursor)
		if err != nil {
			return err
		}
		readRow := database.Into(&bounds.first, &bounds.lastOld, &bounds.lastBeforeHolds, &bounds.lastShipped)
		return database.Query(tx, readRow, query, database.Timestamp(limit), int64(math.MaxInt64), ShippedCursor)
	})
	return bounds, err
}

// StopAwaitingTeam allows events to be pruned although they were never shipped to a team.
func StopAwaitingTeam(log *audit.Log) error {
	return log.Update(func(tx *audit.Tx) error {
		_, err := database.Exec(tx, "DELETE FROM cursors WHERE name = ?", ShippedCursor)
		return err
	})
}

// EnforceRetention prunes the events that are older than the retention.
// While few are, it costs one small query and does nothing.
func EnforceRetention(ctx context.Context, log *audit.Log, retention time.Duration, inTeam bool) error {
	oldest, err := oldestEventTime(log)
	if err != nil {
		return err
	}
	if oldest.IsZero() || time.Since(oldest) < retention+retentionSlack {
		return nil
	}
	// Counting goes on for a moment after ctx ends, so that a short-lived process still does its share.
	counting, cancel := context.WithTimeout(context.WithoutCancel(ctx), countingTime)
	defer cancel()
	plan, err := PlanPrune(counting, log, time.Now().Add(-retention), inTeam)
	if err != nil {
		return err
	}
	if plan.Events == 0 {
		return nil
	}
	return log.Prune(ctx, plan.Through)
}

// oldestEventTime returns the zero time if the log is empty, or its first event's time does not parse.
func oldestEventTime(log *audit.Log) (time.Time, error) {
	var text string
	err := database.View(log, func(tx database.Tx) error {
		return database.Query(tx, database.Into(&text), "SELECT time FROM events ORDER BY seq LIMIT 1")
	})
	oldest, _ := time.Parse(time.RFC3339, text)
	return oldest, err
}
