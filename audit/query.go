package audit

import (
	"cmp"
	"database/sql"
	"encoding/json"
	"fmt"
	"iter"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"mcpguard/internal/database"
	"mcpguard/internal/verdict"
)

const pageSize = 200

// A Filter picks entries. A zero field picks all.
type Filter struct {
	ID int64
	// After and Before are ids, and are not included.
	After, Before int64
	Since, Until  time.Time
	// Server, Tool and Session match in any letter case, and * matches any text.
	Server, Tool, Session string
	// Rule is the name of the rule that decided.
	Rule     string
	Actions  []verdict.Action
	Outcomes []Outcome
	// Text is sought, in any letter case, in the names, arguments and reasons.
	Text string
	// Limit keeps only so many of the newest entries.
	Limit int
}

// Entries returns the entries that the filter picks, oldest first.
func (l *Log) Entries(f Filter) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		var newest []Entry
		for e, err := range l.walk(f, f.Limit > 0) {
			if err != nil || f.Limit <= 0 {
				if !yield(e, err) || err != nil {
					return
				}
			} else if newest = append(newest, e); len(newest) == f.Limit {
				break
			}
		}
		for _, e := range slices.Backward(newest) {
			if !yield(e, nil) {
				return
			}
		}
	}
}

// walk reads a page at a time, so that a slow reader keeps no lock.
func (l *Log) walk(f Filter, backward bool) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		stretches := []stretch{{f.After + 1, cmp.Or(f.Before, math.MaxInt64) - 1}}
		if f.ID == 0 {
			if err := database.View(l, func(tx database.Tx) (err error) {
				stretches, err = stretchesOf(tx, f, stretches[0])
				return err
			}); err != nil {
				yield(Entry{}, err)
				return
			}
		}
		if backward {
			slices.Reverse(stretches)
		}
		for _, s := range stretches {
			if !l.walkStretch(f, s, backward, yield) {
				return
			}
		}
	}
}

func (l *Log) walkStretch(f Filter, s stretch, backward bool, yield func(Entry, error) bool) bool {
	where, args := f.sql()
	order, size := "", pageSize
	if backward {
		order = " DESC"
	}
	if f.Limit > 0 && f.Text == "" {
		size = min(size, f.Limit)
	}
	query := fmt.Sprintf(`SELECT %s FROM events WHERE +seq > ?1 AND call IN (
		SELECT call FROM events e WHERE +seq > ?1 AND call BETWEEN ? AND ? AND kind = 'call'%s ORDER BY call%s LIMIT ?
	) ORDER BY call%[3]s, seq`, eventColumns, where, order)
	for {
		var page []Entry
		err := database.View(l, func(tx database.Tx) error {
			// What stands before the chain's start is not verified, so it is not shown.
			start, err := startOf(tx)
			if err != nil {
				return err
			}
			return database.Query(tx, func(row *sql.Rows) error { return fold(&page, row) }, query, slices.Concat([]any{start.Seq, s.first, s.last}, args, []any{size})...)
		})
		if err != nil {
			yield(Entry{}, err)
			return false
		}
		for _, e := range page {
			if e.Mentions(f.Text) && !yield(e, nil) {
				return false
			}
		}
		switch {
		case len(page) < size:
			return true
		case backward:
			s.last = page[size-1].ID - 1
		default:
			s.first = page[size-1].ID + 1
		}
	}
}

func (f Filter) sql() (where string, args []any) {
	add := func(given bool, condition string, arg any) {
		if given {
			where, args = where+" AND "+condition, append(args, arg)
		}
	}
	actions, _ := json.Marshal(f.Actions)
	outcomes, _ := json.Marshal(f.Outcomes)
	add(f.ID != 0, "call = ?", f.ID)
	add(!f.Since.IsZero(), "time >= ?", database.Timestamp(f.Since))
	add(!f.Until.IsZero(), "time < ?", database.Timestamp(f.Until))
	add(f.Server != "", `server LIKE ? ESCAPE '\'`, database.Like(f.Server))
	add(f.Tool != "", `tool LIKE ? ESCAPE '\'`, database.Like(f.Tool))
	add(f.Session != "", `session LIKE ? ESCAPE '\'`, database.Like(f.Session))
	add(f.Rule != "", "iif(json_valid(detail), detail ->> 'rule', '') = ?", f.Rule)
	add(len(f.Actions) > 0, "action IN (SELECT value FROM json_each(?))", string(actions))
	add(len(f.Outcomes) > 0, `(SELECT outcome FROM events WHERE call = e.call AND outcome != '' ORDER BY seq DESC LIMIT 1)
		IN (SELECT value FROM json_each(?))`, string(outcomes))
	holding := database.Holding(f.Text)
	add(holding != "", `EXISTS (SELECT 1 FROM events WHERE call = e.call AND server || ' ' || tool || ' ' || detail LIKE ? ESCAPE '\')`, holding)
	return where, args
}

// fold lays an event over its call's entry, which is the page's last or a new one.
func fold(page *[]Entry, row *sql.Rows) error {
	var event Event
	if err := event.scan(row); err != nil {
		return err
	}
	if len(*page) == 0 || (*page)[len(*page)-1].ID != event.Call {
		*page = append(*page, Entry{ID: event.Call})
	}
	(*page)[len(*page)-1].Apply(event)
	return nil
}

// Mentions reports whether the entry's names, arguments or reasons hold a text, in any letter case.
func (e Entry) Mentions(text string) bool {
	text = strings.ToLower(text)
	holds := func(field string) bool { return strings.Contains(strings.ToLower(field), text) }
	return text == "" || slices.ContainsFunc([]string{e.Server, e.Tool, e.Rule, e.Reason, e.Note}, holds) ||
		holdsText(gjson.ParseBytes(e.Arguments), holds)
}

func holdsText(value gjson.Result, holds func(string) bool) (found bool) {
	if value.Type != gjson.JSON {
		return holds(value.String())
	}
	value.ForEach(func(key, member gjson.Result) bool {
		found = holds(key.Str) || holdsText(member, holds)
		return !found
	})
	return found
}
