package audit

import (
	"cmp"
	"context"
	"database/sql"
	"encoding/json"
	"fmt"
	"iter"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"mcpguard/classify"
)

const (
	pageSize       = 200
	followInterval = 100 * time.Millisecond
)

// A Filter picks entries. A zero field picks all.
type Filter struct {
	ID int64
	// After and Before are ids, and are not included.
	After, Before int64
	Since, Until  time.Time
	// Server, Tool and Session match in any letter case, and * matches any text.
	Server, Tool, Session string
	Actions               []classify.Action
	Outcomes              []Outcome
	// Text is sought, in any letter case, in the names, arguments and reasons.
	Text string
	// Limit keeps only so many of the newest entries.
	Limit int
}

// Entries returns the entries that the filter picks, oldest first.
func (l *Log) Entries(f Filter) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		var newest []Entry
		for e, err := range l.walk(f, f.Limit > 0, 0) {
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

// Follow is [Log.Entries], and then waits for more until ctx ends. A held call
// comes again when it is settled.
func (l *Log) Follow(ctx context.Context, f Filter) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		var seen int64
		// shown keeps an entry that was written during a pass from coming twice.
		shown := map[int64]Outcome{}
		for pass := l.Entries(f); ctx.Err() == nil; pass = l.walk(f, false, seen+1) {
			err := l.View(func(tx *Tx) error {
				end, err := tx.readHead()
				seen = end.seq
				return err
			})
			if err != nil {
				yield(Entry{}, err)
				return
			}
			showing := map[int64]Outcome{}
			for e, err := range pass {
				if (err != nil || shown[e.ID] != e.Outcome) && !yield(e, err) {
					return
				}
				showing[e.ID] = e.Outcome
			}
			shown = showing
			time.Sleep(followInterval)
		}
	}
}

// walk reads a page at a time, so that a slow reader keeps no lock. With a
// non-zero from, it visits only the calls decided or settled since that event.
func (l *Log) walk(f Filter, backward bool, from int64) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		stretches := []stretch{{f.After + 1, cmp.Or(f.Before, math.MaxInt64) - 1}}
		if f.ID == 0 && from == 0 {
			if err := l.View(func(tx *Tx) (err error) {
				stretches, err = tx.stretches(f, stretches[0])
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
			if !l.walkStretch(f, s, backward, from, yield) {
				return
			}
		}
	}
}

func (l *Log) walkStretch(f Filter, s stretch, backward bool, from int64, yield func(Entry, error) bool) bool {
	where, args := f.sql(from)
	order, size := "", pageSize
	if backward {
		order = " DESC"
	}
	if f.Limit > 0 && f.Text == "" {
		size = min(size, f.Limit)
	}
	query := fmt.Sprintf(`SELECT %s FROM events WHERE call IN (
		SELECT call FROM events e WHERE call BETWEEN ? AND ? AND kind = 'call'%s ORDER BY call%s LIMIT ?
	) ORDER BY call%[3]s, seq`, eventColumns, where, order)
	for {
		var page []Entry
		err := l.View(func(tx *Tx) error {
			return tx.Query(func(row *sql.Rows) error { return fold(&page, row) }, query, slices.Concat([]any{s.first, s.last}, args, []any{size})...)
		})
		if err != nil {
			yield(Entry{}, err)
			return false
		}
		for _, e := range page {
			if e.mentions(strings.ToLower(f.Text)) && !yield(e, nil) {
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

var likePattern = strings.NewReplacer(`\`, `\\`, "%", `\%`, "_", `\_`, "*", "%")

func (f Filter) sql(from int64) (where string, args []any) {
	add := func(given bool, condition string, arg any) {
		if given {
			where, args = where+" AND "+condition, append(args, arg)
		}
	}
	actions, _ := json.Marshal(f.Actions)
	outcomes, _ := json.Marshal(f.Outcomes)
	add(from != 0, "call IN (SELECT call FROM events WHERE seq >= ? AND outcome != '')", from)
	add(f.ID != 0, "call = ?", f.ID)
	add(!f.Since.IsZero(), "time >= ?", timestamp(f.Since))
	add(!f.Until.IsZero(), "time < ?", timestamp(f.Until))
	add(f.Server != "", `server LIKE ? ESCAPE '\'`, likePattern.Replace(f.Server))
	add(f.Tool != "", `tool LIKE ? ESCAPE '\'`, likePattern.Replace(f.Tool))
	add(f.Session != "", `session LIKE ? ESCAPE '\'`, likePattern.Replace(f.Session))
	add(len(f.Actions) > 0, "action IN (SELECT value FROM json_each(?))", string(actions))
	add(len(f.Outcomes) > 0, `(SELECT outcome FROM events WHERE call = e.call AND outcome != '' ORDER BY seq DESC LIMIT 1)
		IN (SELECT value FROM json_each(?))`, string(outcomes))
	// Plain text stands in JSON as it is, so the rows without it need not be decoded.
	isPlain := !strings.ContainsFunc(f.Text, func(r rune) bool { return r < ' ' || r > '~' || strings.ContainsRune(`"\/<>&'*`, r) })
	add(f.Text != "" && isPlain, `EXISTS (SELECT 1 FROM events WHERE call = e.call AND server || ' ' || tool || ' ' || detail LIKE ? ESCAPE '\')`, "%"+likePattern.Replace(f.Text)+"%")
	return where, args
}

// fold lays an event over its call's entry, which is the page's last or a new one.
func fold(page *[]Entry, row *sql.Rows) error {
	var ev event
	if err := ev.scan(row); err != nil {
		return err
	}
	when, _ := time.Parse(timeLayout, ev.time)
	if len(*page) == 0 || (*page)[len(*page)-1].ID != ev.call {
		*page = append(*page, Entry{ID: ev.call, Time: when, Session: ev.session, Server: ev.server, Tool: ev.tool})
	}
	e := &(*page)[len(*page)-1]
	if err := json.Unmarshal([]byte(ev.detail), e); err != nil {
		e.Note = fmt.Sprintf("Event %d is damaged; run \"mcpguard log verify\".", ev.seq)
	}
	if ev.outcome != "" {
		e.Outcome = Outcome(ev.outcome)
	}
	if ev.kind == kindAnswer && e.Answered.IsZero() {
		e.Answered = when
	}
	return nil
}

func (e Entry) mentions(text string) bool {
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
