package stats

import (
	"cmp"
	"context"
	"database/sql"
	"encoding/json"
	"maps"
	"math"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/database"
	"mcpguard/internal/engine/model"
)

const (
	// A step of counting is short, since it keeps its process's calls waiting.
	stepSize   = 256
	stepsSaved = 16
	hourLayout = "2006-01-02T15"
	// AllTime stands for the hour of the totals.
	AllTime = ""
)

// A Counter keeps the tallies of a log.
type Counter struct{ Log *audit.Log }

// read counts events by hour, up to a step of them, and returns the last one's number.
func (l Counter) read(after, through int64, hours map[string]Tally) (last int64, err error) {
	last = after
	err = database.View(l.Log, func(tx database.Tx) error {
		return database.Query(tx, func(row *sql.Rows) error {
			var e event
			if err := row.Scan(&e.seq, &e.kind, &e.time, &e.server, &e.tool, &e.action, &e.outcome, &e.detail, &e.heldBy, &e.waited); err != nil {
				return err
			}
			hour := e.time[:min(len(e.time), len(hourLayout))]
			if last = e.seq; hours[hour] == nil {
				hours[hour] = Tally{}
			}
			hours[hour].count(e)
			return nil
		}, `SELECT e.seq, e.kind, e.time, e.server, e.tool, e.action, e.outcome, e.detail,
			coalesce(iif(json_valid(c.detail), coalesce(nullif(c.detail ->> 'rule', ''), '(' || (c.detail ->> 'tier') || ')'), ''), ''),
			coalesce(max((unixepoch(e.time, 'subsec') - unixepoch(c.time, 'subsec')) * 1e6, 1), 0)
			FROM events e LEFT JOIN events c ON c.seq = iif(e.kind != 'answer', NULL, (SELECT min(seq) FROM events WHERE call = e.call
				AND NOT EXISTS (SELECT 1 FROM events WHERE call = e.call AND kind = 'answer' AND seq < e.seq)))
			WHERE e.seq > ? AND e.seq <= ? ORDER BY e.seq LIMIT ?`, after, through, stepSize)
	})
	return last, err
}

// CatchUp counts the events that are new, until ctx ends, and reports whether it got through them.
func (l Counter) CatchUp(ctx context.Context) (done bool, err error) {
	for !done && err == nil && ctx.Err() == nil {
		var from int64
		err = database.View(l.Log, func(tx database.Tx) (err error) {
			from, err = database.Cursor(tx, "tallies")
			return err
		})
		to, hours := from, map[string]Tally{}
		for step := 0; step < stepsSaved && !done && err == nil && ctx.Err() == nil; step++ {
			before := to
			to, err = l.read(to, math.MaxInt64, hours)
			done = to-before < stepSize
		}
		if err == nil && to > from {
			err = l.Log.Update(func(tx *audit.Tx) error {
				ours, err := database.Advance(tx, "tallies", from, to)
				if done = done && ours; !ours {
					return err
				}
				return save(tx, hours)
			})
		}
	}
	return done && err == nil, err
}

// HourOf names the hour that holds a time.
func HourOf(t time.Time) string { return t.UTC().Format(hourLayout) }

// Count returns the tallies of some events, by hour and in total.
func (l Counter) Count(after, through int64) (hours map[string]Tally, err error) {
	hours = map[string]Tally{}
	for before := int64(-1); after != before && after < through && err == nil; {
		before = after
		after, err = l.read(after, through, hours)
	}
	return withTotal(hours), err
}

func withTotal(hours map[string]Tally) map[string]Tally {
	total := Tally{}
	for _, t := range hours {
		total.sum(t)
	}
	hours[AllTime] = total
	return hours
}

func save(tx *audit.Tx, hours map[string]Tally) error {
	for hour, more := range withTotal(hours) {
		stored, err := load(tx, "hour = ?", hour)
		if err != nil {
			return err
		}
		t := Tally{}
		maps.Copy(t, stored[hour])
		t.merge(more)
		text, _ := json.Marshal(t) // strings and numbers always encode
		if _, err := database.Exec(tx, "INSERT OR REPLACE INTO tallies (hour, counts) VALUES (?, ?)", hour, string(text)); err != nil {
			return err
		}
	}
	return nil
}

func load(tx database.Tx, condition string, args ...any) (map[string]Tally, error) {
	hours := map[string]Tally{}
	return hours, database.Query(tx, func(row *sql.Rows) error {
		var hour string
		var counts []byte
		var t Tally
		err := row.Scan(&hour, &counts)
		err = cmp.Or(err, json.Unmarshal(counts, &t))
		hours[hour] = t
		return err
	}, "SELECT hour, counts FROM tallies WHERE "+condition, args...)
}

// Total returns the counts of all time. Pruning the log does not lower them.
func (l Counter) Total() (total Tally, err error) {
	err = database.View(l.Log, func(tx database.Tx) error {
		hours, err := load(tx, "hour = ?", AllTime)
		total = hours[AllTime]
		return err
	})
	return total, err
}

// Hours returns the tally of each hour from the one that holds since.
func (l Counter) Hours(since time.Time) (hours map[string]Tally, err error) {
	err = database.View(l.Log, func(tx database.Tx) (err error) {
		hours, err = load(tx, "hour >= ?", HourOf(since))
		return err
	})
	return hours, err
}

// A Health is what the proxies last saw of a model.
type Health struct {
	Model string `json:"model"`
	// State is "ready", "open" or "half-open" (the breaker), or "absent".
	State string    `json:"state"`
	Since time.Time `json:"since"`
}

// NoteHealth records a change in a model's state.
func (l Counter) NoteHealth(model, state string) error {
	return l.Log.Update(func(tx *audit.Tx) error {
		_, err := database.Exec(tx, "INSERT OR REPLACE INTO health (model, state, since) VALUES (?, ?, ?)", model, state, time.Now().UnixMilli())
		return err
	})
}

// Health returns the models that were used last, newest first.
func (l Counter) Health() (all []Health, err error) {
	all = []Health{}
	err = database.View(l.Log, func(tx database.Tx) error {
		return database.Query(tx, func(row *sql.Rows) error {
			var h Health
			var since int64
			err := row.Scan(&h.Model, &h.State, &since)
			if h.Since = time.UnixMilli(since).UTC(); h.State == "open" && time.Since(h.Since) > model.Pause {
				h.State = "half-open"
			}
			all = append(all, h)
			return err
		}, "SELECT model, state, since FROM health ORDER BY since DESC LIMIT 5")
	})
	return all, err
}
