package audit

import (
	"crypto/sha256"
	"database/sql"
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
	"time"

	"mcpguard/internal/database"
)

// The kinds of event.
const (
	kindCall     = "call"
	kindAnswer   = "answer"
	kindAdvice   = "advice"
	kindFindings = "findings"
	kindResult   = "result"
	kindPrune    = "prune"
)

const eventColumns = "seq, call, kind, time, session, server, tool, action, outcome, detail, hash"

// An Event is a row of the events table, as it is stored and hashed.
type Event struct {
	Seq, Call                                                  int64
	Kind, Time, Session, Server, Tool, Action, Outcome, Detail string
	Hash                                                       []byte
}

func (e *Event) scan(row *sql.Rows) error {
	return row.Scan(&e.Seq, &e.Call, &e.Kind, &e.Time, &e.Session, &e.Server, &e.Tool, &e.Action, &e.Outcome, &e.Detail, &e.Hash)
}

// digest hashes the previous hash, then each column as its length, a colon and its text.
func (e *Event) digest(previous []byte) []byte {
	data := append(make([]byte, 0, 256+len(e.Detail)), previous...)
	for _, column := range []string{strconv.FormatInt(e.Seq, 10), strconv.FormatInt(e.Call, 10),
		e.Kind, e.Time, e.Session, e.Server, e.Tool, e.Action, e.Outcome, e.Detail} {
		data = append(append(strconv.AppendInt(data, int64(len(column)), 10), ':'), column...)
	}
	sum := sha256.Sum256(data)
	return sum[:]
}

// Apply lays the next event of its call over an entry.
func (e *Entry) Apply(event Event) {
	when, _ := time.Parse(database.TimeLayout, event.Time)
	if event.Kind == kindCall {
		e.Time, e.Session, e.Server, e.Tool = when, event.Session, event.Server, event.Tool
	}
	if err := json.Unmarshal([]byte(event.Detail), e); err != nil {
		e.Note = fmt.Sprintf("Event %d is damaged; run \"mcpguard log verify\".", event.Seq)
	}
	if event.Outcome != "" {
		e.Outcome = Outcome(event.Outcome)
	}
	if event.Kind == kindAnswer && e.Answered.IsZero() {
		e.Answered = when
	}
}

// A tip is the end of the chain, and the last call in it.
type tip struct {
	Head
	call    int64
	written time.Time
}

func readTip(tx database.Tx) (*tip, error) {
	var t tip
	return &t, database.Query(tx, database.Into(&t.Seq, &t.call, &t.Hash), `SELECT
		coalesce((SELECT seq FROM sqlite_sequence WHERE name = 'events'), 0),
		max(coalesce((SELECT max(call) FROM events), 0), coalesce((SELECT detail ->> 'last_call' `+lastPrune+`), 0)),
		(SELECT hash FROM events ORDER BY seq DESC LIMIT 1)`)
}

// append adds an event to the chain, and returns its call, which is new if the
// event is one. It first tries the tip that we left: if another process has
// written since, that place is taken.
func (tx *Tx) append(e Event) (call int64, err error) {
	if e.Call <= 0 && e.Kind != kindCall && e.Kind != kindPrune {
		return 0, fmt.Errorf("%d is not the id of a call", e.Call)
	}
	e.Detail = strings.ToValidUTF8(e.Detail, "\ufffd")
	left := tx.log.tip
	switch {
	case tx.tip != nil:
		return tx.insert(e, tx.tip)
	case left != nil && !tx.log.crowded && time.Since(left.written) < tipLife:
		if call, err = tx.insert(e, left); !database.IsTaken(err) {
			return call, err
		}
	}
	current, err := readTip(tx)
	if err != nil {
		return 0, err
	}
	tx.log.crowded = left != nil && left.Seq != current.Seq
	return tx.insert(e, current)
}

func (tx *Tx) insert(e Event, after *tip) (call int64, err error) {
	if e.Seq = after.Seq + 1; e.Kind == kindCall {
		e.Call = after.call + 1
	}
	e.Hash = e.digest(after.Hash)
	if _, err := database.Exec(tx, "INSERT INTO events ("+eventColumns+") VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
		e.Seq, e.Call, e.Kind, e.Time, e.Session, e.Server, e.Tool, e.Action, e.Outcome, e.Detail, e.Hash); err != nil {
		return 0, err
	}
	if tx.tip = (&tip{Head{e.Seq, e.Hash}, max(e.Call, after.call), time.Now()}); e.Seq%upkeepEvery == 0 {
		tx.log.upkeepDue.Store(true)
	}
	return e.Call, nil
}
