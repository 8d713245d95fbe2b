package audit

import (
	"cmp"
	"database/sql"
	"fmt"
	"iter"
	"math"
	"slices"

	"mcpguard/internal/database"
)

// entriesPerPage is how many entries are read at a time, so that a slow reader keeps no lock.
const entriesPerPage = 200

// pageQueryFormat selects every event of a page of calls. It is filled in with a filter's conditions and
// the direction. The query's arguments are the chain's start, the first and last id, those of the
// conditions, and the page's size. The plus before seq keeps SQLite from searching by seq in place of call.
const pageQueryFormat = `SELECT ` + eventColumns + ` FROM events WHERE +seq > ?1 AND call IN (
		SELECT call FROM events e WHERE +seq > ?1 AND call BETWEEN ? AND ? AND kind = 'call'%[1]s
		ORDER BY call%[2]s LIMIT ?
	) ORDER BY call%[2]s, seq`

// Entries returns the entries that the filter picks, oldest first.
func (l *Log) Entries(f Filter) iter.Seq2[Entry, error] {
	if f.Limit <= 0 {
		return l.walk(f, false)
	}
	return func(yield func(Entry, error) bool) {
		newest, err := l.newestEntries(f)
		if err != nil {
			yield(Entry{}, err)
			return
		}
		for _, e := range slices.Backward(newest) {
			if !yield(e, nil) {
				return
			}
		}
	}
}

// newestEntries returns up to the filter's limit of the entries that it picks, newest first.
func (l *Log) newestEntries(f Filter) ([]Entry, error) {
	var newest []Entry
	for e, err := range l.walk(f, true) {
		if err != nil {
			return nil, err
		}
		newest = append(newest, e)
		if len(newest) == f.Limit {
			break
		}
	}
	return newest, nil
}

// walk returns all the entries that the filter picks, whatever its limit. An error ends it.
func (l *Log) walk(f Filter, newestFirst bool) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		ranges, err := l.rangesToSearch(f)
		if err != nil {
			yield(Entry{}, err)
			return
		}
		if newestFirst {
			slices.Reverse(ranges)
		}
		for _, ids := range ranges {
			if !l.walkRange(f, ids, newestFirst, yield) {
				return
			}
		}
	}
}

// rangesToSearch returns where the calls that a filter picks may be, in order.
func (l *Log) rangesToSearch(f Filter) (ranges []idRange, err error) {
	all := idRange{first: f.After + 1, last: cmp.Or(f.Before, math.MaxInt64) - 1}
	if f.ID != 0 {
		// One call is found at once without the spans.
		return []idRange{all}, nil
	}
	err = l.view(func(tx database.Tx) (err error) {
		ranges, err = candidateRanges(tx, f, all)
		return err
	})
	return ranges, err
}

// walkRange yields the entries that the filter picks in one range, a page at a time.
// It reports whether the walk should go on.
func (l *Log) walkRange(f Filter, ids idRange, newestFirst bool, yield func(Entry, error) bool) bool {
	query := newPageQuery(f, newestFirst)
	for {
		page, err := l.readPage(query, ids)
		if err != nil {
			yield(Entry{}, err)
			return false
		}
		for _, e := range page {
			if !e.Mentions(f.Text) {
				continue
			}
			if !yield(e, nil) {
				return false
			}
		}
		if len(page) < query.size {
			return true
		}
		lastRead := page[query.size-1].ID
		if newestFirst {
			ids.last = lastRead - 1
		} else {
			ids.first = lastRead + 1
		}
	}
}

// A pageQuery reads a filter's entries a page at a time.
type pageQuery struct {
	sql        string
	filterArgs []any
	size       int // in entries
}

func newPageQuery(f Filter, newestFirst bool) pageQuery {
	where, args := f.conditions()
	direction := ""
	if newestFirst {
		direction = " DESC"
	}
	size := entriesPerPage
	// A search for text drops some entries after they are read, so it may need more than its limit.
	if f.Limit > 0 && f.Text == "" {
		size = min(size, f.Limit)
	}
	return pageQuery{sql: fmt.Sprintf(pageQueryFormat, where, direction), filterArgs: args, size: size}
}

// readPage reads the query's first page in a range.
func (l *Log) readPage(query pageQuery, ids idRange) (page []Entry, err error) {
	addEvent := func(row *sql.Rows) error {
		var event Event
		if err := event.scan(row); err != nil {
			return err
		}
		// The events come grouped by call, so each belongs to the last entry or starts a new one.
		if len(page) == 0 || page[len(page)-1].ID != event.Call {
			page = append(page, Entry{ID: event.Call})
		}
		page[len(page)-1].Apply(event)
		return nil
	}
	err = l.view(func(tx database.Tx) error {
		// What stands before the chain's start is not verified, so it is not shown.
		start, err := readStart(tx)
		if err != nil {
			return err
		}
		args := slices.Concat([]any{start.Seq, ids.first, ids.last}, query.filterArgs, []any{query.size})
		return database.Query(tx, addEvent, query.sql, args...)
	})
	return page, err
}
