package stats

import (
	"context"
	"database/sql"
	"encoding/json"
	"maps"
	"math"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/database"
)

const (
	// AllTime takes the place of an hour's name for the tally of all hours together.
	AllTime = ""
	// CountedCursor names the cursor up to which the stored tallies include the log's events.
	CountedCursor = "tallies"
)

const (
	// eventsPerStep is small, since the process's calls wait for the log while a step is read.
	eventsPerStep = 256
	stepsPerSave  = 16
	// hourLayout names an hour. It is the start of an event's time, so the names sort by time.
	hourLayout = "2006-01-02T15"
)

// A Counter keeps the tallies of a log.
type Counter struct{ Log *audit.Log }

// HourOf names the hour that holds a time.
func HourOf(t time.Time) string {
	return t.UTC().Format(hourLayout)
}

// CatchUp adds the new events to the stored tallies, until ctx ends.
// It reports whether it got through all of them.
func (c Counter) CatchUp(ctx context.Context) (done bool, err error) {
	for !done && ctx.Err() == nil {
		done, err = c.countAndSave(ctx)
		if err != nil {
			return false, err
		}
	}
	return done, nil
}

// countAndSave counts up to stepsPerSave steps of new events, and saves the counts.
// It reports whether the stored tallies then reach the end of the log.
func (c Counter) countAndSave(ctx context.Context) (done bool, err error) {
	var from int64
	err = database.View(c.Log, func(tx database.Tx) (err error) {
		from, err = database.Cursor(tx, CountedCursor)
		return err
	})
	if err != nil {
		return false, err
	}

	hours := map[string]Tally{}
	to := from
	for range stepsPerSave {
		if done || ctx.Err() != nil {
			break
		}
		last, err := c.countStep(to, math.MaxInt64, hours)
		if err != nil {
			return false, err
		}
		done = last-to < eventsPerStep
		to = last
	}
	if to == from {
		return done, nil
	}

	err = c.Log.Update(func(tx *audit.Tx) error {
		advanced, err := database.Advance(tx, CountedCursor, from, to)
		if err != nil {
			return err
		}
		if !advanced {
			// Another process has counted from the same event, so these counts are dropped.
			done = false
			return nil
		}
		return save(tx, hours)
	})
	return done, err
}

// Count returns the tallies of the events that follow one event, through another.
// They are by hour, with their total under [AllTime]. Nothing is stored.
func (c Counter) Count(after, through int64) (map[string]Tally, error) {
	hours := map[string]Tally{}
	for after < through {
		last, err := c.countStep(after, through, hours)
		if err != nil {
			return nil, err
		}
		if last == after {
			break
		}
		after = last
	}
	addTotal(hours)
	return hours, nil
}

// eventsQuery selects the fields of [event]. Only the first answer to a call is joined with c, the
// call's first event, which gives the decider and the start of the wait.
const eventsQuery = `SELECT e.seq, e.kind, e.time, e.server, e.tool, e.action, e.outcome, e.detail,
		coalesce(iif(json_valid(c.detail),
			coalesce(nullif(c.detail ->> 'rule', ''), '(' || (c.detail ->> 'tier') || ')'),
			''), ''),
		coalesce(max((unixepoch(e.time, 'subsec') - unixepoch(c.time, 'subsec')) * 1e6, 1), 0),
		c.outcome IS 'asked'
	FROM events e
	LEFT JOIN events c ON c.seq = iif(e.kind != 'answer', NULL,
		(SELECT min(seq) FROM events WHERE call = e.call
			AND NOT EXISTS (SELECT 1 FROM events WHERE call = e.call AND kind = 'answer' AND seq < e.seq)))
	WHERE e.seq > ? AND e.seq <= ?
	ORDER BY e.seq LIMIT ?`

// countStep adds up to eventsPerStep events to the tallies in hours. It returns the number of the
// last one, or after if there was none.
func (c Counter) countStep(after, through int64, hours map[string]Tally) (last int64, err error) {
	last = after
	countRow := func(row *sql.Rows) error {
		var e event
		err := row.Scan(&e.seq, &e.kind, &e.time, &e.server, &e.tool, &e.action, &e.outcome, &e.detail,
			&e.heldBy, &e.waited, &e.wasAsked)
		if err != nil {
			return err
		}
		last = e.seq
		hour := e.time[:min(len(e.time), len(hourLayout))]
		if hours[hour] == nil {
			hours[hour] = Tally{}
		}
		hours[hour].count(e)
		return nil
	}
	err = database.View(c.Log, func(tx database.Tx) error {
		return database.Query(tx, countRow, eventsQuery, after, through, eventsPerStep)
	})
	return last, err
}

// addTotal puts the sum of the hours under [AllTime].
func addTotal(hours map[string]Tally) {
	total := Tally{}
	for _, tally := range hours {
		total.addAll(tally)
	}
	hours[AllTime] = total
}

// save adds new counts to the stored tally of each hour, and to that of all time.
func save(tx *audit.Tx, hours map[string]Tally) error {
	const insert = "INSERT OR REPLACE INTO tallies (hour, counts) VALUES (?, ?)"
	addTotal(hours)
	for hour, more := range hours {
		stored, err := load(tx, "hour = ?", hour)
		if err != nil {
			return err
		}
		tally := Tally{}
		maps.Copy(tally, stored[hour])
		tally.addBounded(more)
		// Strings and numbers always encode.
		counts, _ := json.Marshal(tally)
		if _, err := database.Exec(tx, insert, hour, string(counts)); err != nil {
			return err
		}
	}
	return nil
}

// load returns the stored tallies that meet an SQL condition, whose one parameter is an hour.
func load(tx database.Tx, condition, hour string) (map[string]Tally, error) {
	hours := map[string]Tally{}
	readRow := func(row *sql.Rows) error {
		var name string
		var counts []byte
		if err := row.Scan(&name, &counts); err != nil {
			return err
		}
		var tally Tally
		err := json.Unmarshal(counts, &tally)
		hours[name] = tally
		return err
	}
	err := database.Query(tx, readRow, "SELECT hour, counts FROM tallies WHERE "+condition, hour)
	return hours, err
}

// Total returns the counts of all time. Pruning the log does not lower them.
func (c Counter) Total() (total Tally, err error) {
	err = database.View(c.Log, func(tx database.Tx) error {
		hours, err := load(tx, "hour = ?", AllTime)
		total = hours[AllTime]
		return err
	})
	return total, err
}

// Hours returns the tally of each hour, starting with the hour that holds since.
func (c Counter) Hours(since time.Time) (hours map[string]Tally, err error) {
	err = database.View(c.Log, func(tx database.Tx) (err error) {
		hours, err = load(tx, "hour >= ?", HourOf(since))
		return err
	})
	return hours, err
}
