package audit

import (
	"database/sql"
	"encoding/json"
	"maps"
	"slices"
	"strconv"
	"strings"

	"mcpguard/internal/database"
)

// An index on the events would cost every call a write. So the table spans, which is
// filled in the background, only says which chunks of calls hold a server, a tool and so on.

const (
	chunkSize = 256 // calls
	indexStep = 512 // events
)

type span struct {
	field, value string
	chunk        int64
}

// index catches up, in steps that are short enough not to hold up a call.
func (l *Log) index() error {
	for {
		var from, to int64
		spans := map[span]bool{} // false takes one out
		err := database.View(l, func(tx database.Tx) (err error) {
			if from, err = database.Cursor(tx, "spans"); err != nil {
				return err
			}
			return database.Query(tx, func(row *sql.Rows) error {
				var call int64
				var e Event
				err := row.Scan(&to, &call, &e.Time, &e.Session, &e.Server, &e.Tool, &e.Action, &e.Outcome)
				for field, value := range map[string]string{"hour": e.Time, "session": e.Session, "server": e.Server, "tool": e.Tool, "action": e.Action, "outcome": e.Outcome} {
					if value != "" {
						spans[span{field, foldASCII(value), call / chunkSize}] = true
					}
				}
				// Each call that still waits has a span of its own, as nearly every chunk had one that did.
				if isPending := e.Outcome == string(Pending); isPending || e.Time == "" && e.Outcome != "" {
					spans[span{"pending", strconv.FormatInt(call, 10), call / chunkSize}] = isPending
				}
				return err
			}, "SELECT seq, call, iif(kind = 'call', substr(time, 1, 13), ''), session, server, tool, action, outcome FROM events WHERE seq > ? ORDER BY seq LIMIT ?", from, indexStep)
		})
		if err != nil || to == 0 {
			return err
		}
		if err := l.Update(func(tx *Tx) error { return tx.addSpans(spans, from, to) }); err != nil || to-from < indexStep {
			return err
		}
	}
}

func (tx *Tx) addSpans(spans map[span]bool, from, to int64) error {
	ours, err := database.Advance(tx, "spans", from, to)
	for s, holds := range spans {
		statement := "DELETE FROM spans WHERE field = ? AND value = ? AND chunk = ?"
		if holds {
			statement = "INSERT OR IGNORE INTO spans (field, value, chunk) VALUES (?, ?, ?)"
		}
		if ours && err == nil {
			_, err = database.Exec(tx, statement, s.field, s.value, s.chunk)
		}
	}
	return err
}

// foldASCII folds letter case as SQLite's LIKE does.
func foldASCII(text string) string {
	return strings.Map(func(r rune) rune {
		if 'A' <= r && r <= 'Z' {
			return r + 'a' - 'A'
		}
		return r
	}, text)
}

// A stretch is the calls from one id to another, both included.
type stretch struct{ first, last int64 }

// stretches returns where the calls that a filter picks may be, in order.
func stretchesOf(tx database.Tx, f Filter, all stretch) (found []stretch, err error) {
	var candidates map[int64]bool
	narrow := func(given bool, query string, args ...any) {
		if !given || err != nil {
			return
		}
		kept := map[int64]bool{}
		err = database.Query(tx, func(row *sql.Rows) error {
			var chunk int64
			err := row.Scan(&chunk)
			if candidates == nil || candidates[chunk] {
				kept[chunk] = true
			}
			return err
		}, query, args...)
		candidates = kept
	}
	// What is not indexed yet is read first: the index may move on meanwhile, but not back.
	narrow(true, "SELECT DISTINCT call / ? FROM events WHERE seq > coalesce((SELECT seq FROM cursors WHERE name = 'spans'), 0)", chunkSize)
	unindexed := candidates
	candidates = nil
	const within = "SELECT DISTINCT chunk FROM spans WHERE field = ? AND "
	for field, name := range map[string]string{"server": f.Server, "tool": f.Tool, "session": f.Session} {
		narrow(name != "" && !strings.Contains(name, "*"), within+"value = ?", field, foldASCII(name))
		narrow(strings.Contains(name, "*"), within+`value LIKE ? ESCAPE '\'`, field, database.Like(name))
	}
	actions, _ := json.Marshal(f.Actions)
	outcomes, _ := json.Marshal(f.Outcomes)
	narrow(len(f.Actions) > 0, within+"value IN (SELECT value FROM json_each(?))", "action", string(actions))
	narrow(len(f.Outcomes) > 0, within+"value IN (SELECT value FROM json_each(?) WHERE value != 'pending') UNION SELECT chunk FROM spans WHERE field = 'pending'",
		"outcome", string(outcomes))
	narrow(!f.Since.IsZero(), within+"value >= ?", "hour", foldASCII(database.Timestamp(f.Since)[:13]))
	narrow(!f.Until.IsZero(), within+"value <= ?", "hour", foldASCII(database.Timestamp(f.Until)[:13]))
	if candidates == nil || err != nil {
		return []stretch{all}, err
	}
	maps.Copy(candidates, unindexed)
	for _, chunk := range slices.Sorted(maps.Keys(candidates)) {
		switch s := (stretch{max(chunk*chunkSize, all.first), min((chunk+1)*chunkSize-1, all.last)}); {
		case s.first > s.last:
		case found != nil && found[len(found)-1].last+1 == s.first:
			found[len(found)-1].last = s.last
		default:
			found = append(found, s)
		}
	}
	return found, nil
}
