package audit

import (
	"database/sql"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"mcpguard/internal/database"
)

// An index on the events would cost every call a write. So the table spans, which is
// filled in the background, only says which chunks of calls hold a server, a tool and so on.

const (
	callsPerChunk      = 256
	eventsPerIndexStep = 512
	// indexCursor is the name under which the table cursors says how far the index has got.
	indexCursor = "spans"
)

// A span says that some call in a chunk has this value in this field.
type span struct {
	field string
	value string
	chunk int64
}

// An indexStep is what some events change in the index.
type indexStep struct {
	// The events are those after from, up to and including to. If there are none, to is zero.
	from int64
	to   int64
	// spans has true for a span to add, and false for one to remove.
	spans map[span]bool
}

// updateIndex catches up, in steps that are short enough not to hold up a call.
func (l *Log) updateIndex() error {
	for {
		step := indexStep{spans: map[span]bool{}}
		if err := database.View(l, step.read); err != nil {
			return err
		}
		if step.to == 0 {
			return nil
		}
		if err := l.transact(step.write); err != nil {
			return err
		}
		if step.to-step.from < eventsPerIndexStep {
			return nil
		}
	}
}

// read fills the step from the first events that are not in the index yet.
func (s *indexStep) read(tx database.Tx) (err error) {
	// Only the first event of a call has an hour here.
	const query = `SELECT seq, call, iif(kind = 'call', substr(time, 1, 13), ''), session, server, tool, action, outcome
		FROM events WHERE seq > ? ORDER BY seq LIMIT ?`
	s.from, err = database.Cursor(tx, indexCursor)
	if err != nil {
		return err
	}
	return database.Query(tx, s.addEvent, query, s.from, eventsPerIndexStep)
}

func (s *indexStep) addEvent(row *sql.Rows) error {
	var e Event
	var hour string
	if err := row.Scan(&s.to, &e.Call, &hour, &e.Session, &e.Server, &e.Tool, &e.Action, &e.Outcome); err != nil {
		return err
	}
	chunk := e.Call / callsPerChunk
	add := func(field, value string) {
		if value != "" {
			s.spans[span{field: field, value: foldASCII(value), chunk: chunk}] = true
		}
	}
	add("hour", hour)
	add("session", e.Session)
	add("server", e.Server)
	add("tool", e.Tool)
	add("action", e.Action)
	add("outcome", e.Outcome)

	// Nearly every chunk has a call that was pending once. So each call that
	// still waits has a span of its own, which its answer removes.
	isPending := e.Outcome == string(Pending)
	isAnswer := hour == "" && e.Outcome != ""
	if isPending || isAnswer {
		s.spans[span{field: "pending", value: strconv.FormatInt(e.Call, 10), chunk: chunk}] = isPending
	}
	return nil
}

// write stores the step, unless another process has indexed its events meanwhile.
func (s *indexStep) write(tx *Tx) error {
	advanced, err := database.Advance(tx, indexCursor, s.from, s.to)
	if err != nil || !advanced {
		return err
	}
	for changed, isAdded := range s.spans {
		statement := "DELETE FROM spans WHERE field = ? AND value = ? AND chunk = ?"
		if isAdded {
			statement = "INSERT OR IGNORE INTO spans (field, value, chunk) VALUES (?, ?, ?)"
		}
		if _, err := database.Exec(tx, statement, changed.field, changed.value, changed.chunk); err != nil {
			return err
		}
	}
	return nil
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

// An idRange is the calls from one id to another, both included.
type idRange struct{ first, last int64 }

// A chunkSet holds the numbers of chunks.
type chunkSet map[int64]bool

// candidateRanges returns the parts of all in which the calls that a filter picks may be, in order.
func candidateRanges(tx database.Tx, f Filter, all idRange) ([]idRange, error) {
	const unindexedQuery = `SELECT DISTINCT call / ? FROM events
		WHERE seq > coalesce((SELECT seq FROM cursors WHERE name = '` + indexCursor + `'), 0)`
	// What is not indexed yet is read first: the index may move on meanwhile, but not back.
	unindexed, err := queryChunks(tx, unindexedQuery, callsPerChunk)
	if err != nil {
		return nil, err
	}
	conditions := spanConditions(f)
	if len(conditions) == 0 {
		return []idRange{all}, nil
	}
	candidates, err := chunksMeetingAll(tx, conditions)
	if err != nil {
		return nil, err
	}
	maps.Copy(candidates, unindexed)
	return candidates.rangesWithin(all), nil
}

// A spanCondition picks the spans of one field. Its SQL has one parameter, for arg.
type spanCondition struct {
	field string
	sql   string
	arg   string
}

// spanConditions returns a condition for each part of a filter that the index knows about.
func spanConditions(f Filter) (conditions []spanCondition) {
	add := func(field, condition, arg string) {
		conditions = append(conditions, spanCondition{field: field, sql: condition, arg: arg})
	}
	addName := func(field, name string) {
		switch {
		case strings.Contains(name, "*"):
			add(field, `value LIKE ? ESCAPE '\'`, database.Like(name))
		case name != "":
			add(field, "value = ?", foldASCII(name))
		}
	}
	addName("server", f.Server)
	addName("tool", f.Tool)
	addName("session", f.Session)
	if len(f.Actions) > 0 {
		add("action", "value IN (SELECT value FROM json_each(?))", jsonArray(f.Actions))
	}
	if len(f.Outcomes) > 0 {
		// A chunk with a call that still waits is a candidate for every outcome.
		const settledOrWaiting = `value IN (SELECT value FROM json_each(?) WHERE value != 'pending')
			UNION SELECT chunk FROM spans WHERE field = 'pending'`
		add("outcome", settledOrWaiting, jsonArray(f.Outcomes))
	}
	if !f.Since.IsZero() {
		add("hour", "value >= ?", hourOf(f.Since))
	}
	if !f.Until.IsZero() {
		add("hour", "value <= ?", hourOf(f.Until))
	}
	return conditions
}

// hourOf returns a time as the spans of the field "hour" hold it.
func hourOf(t time.Time) string {
	return foldASCII(database.Timestamp(t)[:len("2006-01-02T15")])
}

// chunksMeetingAll returns the chunks that have a span for each condition. There must be at least one condition.
func chunksMeetingAll(tx database.Tx, conditions []spanCondition) (chunkSet, error) {
	var common chunkSet
	for _, c := range conditions {
		found, err := queryChunks(tx, "SELECT DISTINCT chunk FROM spans WHERE field = ? AND "+c.sql, c.field, c.arg)
		if err != nil {
			return nil, err
		}
		if common != nil {
			maps.DeleteFunc(found, func(chunk int64, _ bool) bool { return !common[chunk] })
		}
		common = found
	}
	return common, nil
}

// queryChunks runs a query whose one column is a chunk's number.
func queryChunks(tx database.Tx, query string, args ...any) (chunkSet, error) {
	chunks := chunkSet{}
	err := database.Query(tx, func(row *sql.Rows) error {
		var chunk int64
		if err := row.Scan(&chunk); err != nil {
			return err
		}
		chunks[chunk] = true
		return nil
	}, query, args...)
	return chunks, err
}

// rangesWithin returns the ids of the chunks that lie in all, in order. Neighbouring chunks make one range.
func (chunks chunkSet) rangesWithin(all idRange) (ranges []idRange) {
	for _, chunk := range slices.Sorted(maps.Keys(chunks)) {
		first := max(chunk*callsPerChunk, all.first)
		last := min((chunk+1)*callsPerChunk-1, all.last)
		if first > last {
			continue
		}
		if len(ranges) > 0 && ranges[len(ranges)-1].last+1 == first {
			ranges[len(ranges)-1].last = last
		} else {
			ranges = append(ranges, idRange{first: first, last: last})
		}
	}
	return ranges
}
