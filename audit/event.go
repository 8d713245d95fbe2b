package audit

import (
	"crypto/sha256"
	"database/sql"
	"strconv"
	"time"

	"mcpguard/internal/database"
)

// The kinds of event.
const (
	kindCall     = "call"
	kindAnswer   = "answer"
	kindAdvice   = "advice"
	kindFindings = "findings"
	kindSnapshot = "snapshot"
	kindResult   = "result"
	kindPrune    = "prune"
)

// eventColumns are in the order of the fields of [Event].
const eventColumns = "seq, call, kind, time, session, server, tool, action, outcome, detail, hash"

// An Event is a row of the events table, as it is stored and hashed.
type Event struct {
	Seq  int64  // its number in the chain
	Call int64  // the id of its entry, or 0 for a prune
	Kind string // "call", "answer", "advice", "findings", "snapshot", "result" or "prune"
	Time string // in UTC, as "2026-12-21T14:02:11.123Z"

	// These five are empty where the event does not set them.
	Session string
	Server  string
	Tool    string
	Action  string
	Outcome string

	Detail string // the entry's other fields, as JSON
	Hash   []byte // of the previous event's hash and the fields above
}

// scan reads a row of eventColumns.
func (e *Event) scan(row *sql.Rows) error {
	return row.Scan(&e.Seq, &e.Call, &e.Kind, &e.Time,
		&e.Session, &e.Server, &e.Tool, &e.Action, &e.Outcome, &e.Detail, &e.Hash)
}

// digest hashes the previous hash, then each column as its length, a colon and its text.
func (e *Event) digest(previous []byte) []byte {
	const usualSizeWithoutDetail = 256
	columns := []string{
		strconv.FormatInt(e.Seq, 10), strconv.FormatInt(e.Call, 10), e.Kind, e.Time,
		e.Session, e.Server, e.Tool, e.Action, e.Outcome, e.Detail,
	}
	data := make([]byte, 0, usualSizeWithoutDetail+len(e.Detail))
	data = append(data, previous...)
	for _, column := range columns {
		data = strconv.AppendInt(data, int64(len(column)), 10)
		data = append(data, ':')
		data = append(data, column...)
	}
	sum := sha256.Sum256(data)
	return sum[:]
}

func timestampNow() string { return database.Timestamp(time.Now()) }
