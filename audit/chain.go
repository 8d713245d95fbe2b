package audit

import (
	"bytes"
	"crypto/sha256"
	"database/sql"
	"errors"
	"fmt"
	"strconv"
	"time"

	sqlite3 "modernc.org/sqlite/lib"
)

// The kinds of event.
const (
	kindCall     = "call"
	kindAnswer   = "answer"
	kindAdvice   = "advice"
	kindFindings = "findings"
	kindResult   = "result"
)

// timeLayout has a fixed width, so that times sort as text.
const timeLayout = "2006-01-02T15:04:05.000Z"

func timestamp(t time.Time) string { return t.UTC().Format(timeLayout) }

const eventColumns = "seq, call, kind, time, session, server, tool, action, outcome, detail, hash"

// An event is a row of the events table.
type event struct {
	seq, call                                                  int64
	kind, time, session, server, tool, action, outcome, detail string
	hash                                                       []byte
}

func (e *event) scan(row *sql.Rows) error {
	return row.Scan(&e.seq, &e.call, &e.kind, &e.time, &e.session, &e.server, &e.tool, &e.action, &e.outcome, &e.detail, &e.hash)
}

// digest hashes the previous hash, then each column as its length, a colon and its text.
func (e *event) digest(previous []byte) []byte {
	data := append(make([]byte, 0, 256+len(e.detail)), previous...)
	for _, column := range []string{strconv.FormatInt(e.seq, 10), strconv.FormatInt(e.call, 10),
		e.kind, e.time, e.session, e.server, e.tool, e.action, e.outcome, e.detail} {
		data = append(append(strconv.AppendInt(data, int64(len(column)), 10), ':'), column...)
	}
	sum := sha256.Sum256(data)
	return sum[:]
}

// The head is the end of the chain.
type head struct {
	seq, call int64
	hash      []byte
}

func (tx *Tx) readHead() (*head, error) {
	var h head
	return &h, tx.Query(func(row *sql.Rows) error { return row.Scan(&h.seq, &h.call, &h.hash) }, `SELECT
		coalesce((SELECT seq FROM sqlite_sequence WHERE name = 'events'), 0),
		coalesce((SELECT max(call) FROM events), 0),
		(SELECT hash FROM events ORDER BY seq DESC LIMIT 1)`)
}

// append adds an event to the chain, and returns its call, which is new if the
// event is one. It first tries the head that we left: if another process has
// written since, that place is taken.
func (tx *Tx) append(e event) (call int64, err error) {
	if tx.log.head != nil {
		if call, err = tx.insert(e, tx.log.head); codeOf(err) != sqlite3.SQLITE_CONSTRAINT {
			return call, err
		}
	}
	current, err := tx.readHead()
	if err != nil {
		return 0, err
	}
	return tx.insert(e, current)
}

func (tx *Tx) insert(e event, after *head) (call int64, err error) {
	if e.seq = after.seq + 1; e.kind == kindCall {
		e.call = after.call + 1
	}
	e.hash = e.digest(after.hash)
	_, err = tx.Exec("INSERT INTO events ("+eventColumns+") VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
		e.seq, e.call, e.kind, e.time, e.session, e.server, e.tool, e.action, e.outcome, e.detail, e.hash)
	if err == nil {
		tx.log.head = &head{seq: e.seq, call: max(e.call, after.call), hash: e.hash}
	}
	return e.call, err
}

// Verify walks the chain and returns the number of events in it. Its error names
// the first event that was altered or is missing.
func (l *Log) Verify() (events int64, err error) {
	err = l.View(func(tx *Tx) error {
		end, err := tx.readHead()
		if err != nil {
			return err
		}
		var last event
		missing := func() error {
			if last.seq == 0 {
				return errors.New("event 1 is missing, at the start of the log")
			}
			return fmt.Errorf("event %d is missing, after call %d at %s", last.seq+1, last.call, last.time)
		}
		err = tx.Query(func(row *sql.Rows) error {
			var e event
			switch err := e.scan(row); {
			case err == nil && e.seq > last.seq+1:
				return missing()
			case err != nil || !bytes.Equal(e.hash, e.digest(last.hash)):
				return fmt.Errorf("event %d (call %d) was altered", e.seq, e.call)
			}
			last, events = e, events+1
			return nil
		}, "SELECT "+eventColumns+" FROM events ORDER BY seq")
		if err == nil && last.seq < end.seq {
			return missing()
		}
		return err
	})
	return events, err
}
