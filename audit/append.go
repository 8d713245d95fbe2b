package audit

import (
	"fmt"
	"strings"
	"time"

	"mcpguard/internal/database"
)

// tipLife is how long the tip that we left may be used without reading it again. Pruning frees the
// place after an old tip, where an event would then fit without complaint. So a tip is trusted for
// less time than an event must have stood before it can be pruned.
const tipLife = 100 * time.Millisecond

// A tip is the end of the chain, and the last call in it.
type tip struct {
	Head
	lastCall int64
	written  time.Time // zero unless this process wrote it
}

// readTip reads the end of the chain. It takes the numbers from where pruning leaves them,
// so that no event's number and no call's id is used twice.
func readTip(tx database.Tx) (*tip, error) {
	const query = `SELECT
		coalesce((SELECT seq FROM sqlite_sequence WHERE name = 'events'), 0),
		max(
			coalesce((SELECT max(call) FROM events), 0),
			coalesce((SELECT detail ->> 'last_call' ` + fromLastPrune + `), 0)),
		(SELECT hash FROM events ORDER BY seq DESC LIMIT 1)`
	var t tip
	err := database.Query(tx, database.Into(&t.Seq, &t.lastCall, &t.Hash), query)
	return &t, err
}

// append adds an event to the chain, and returns the id of its call, which is a new one for an event
// of the kind "call". To spare a read, it first tries the tip that we left. If another process has
// written since, the insert fails because that place is taken.
func (tx *Tx) append(e Event) (call int64, err error) {
	needsCall := e.Kind != kindCall && e.Kind != kindPrune
	if needsCall && e.Call <= 0 {
		return 0, fmt.Errorf("%d is not the id of a call", e.Call)
	}
	e.Detail = strings.ToValidUTF8(e.Detail, "\ufffd")
	if tx.tip != nil {
		return tx.insert(e, tx.tip)
	}
	ours := tx.log.tip
	isWorthTrying := ours != nil && !tx.log.othersWrite && time.Since(ours.written) < tipLife
	if isWorthTrying {
		call, err = tx.insert(e, ours)
		if !database.IsTaken(err) {
			return call, err
		}
	}
	current, err := readTip(tx)
	if err != nil {
		return 0, err
	}
	tx.log.othersWrite = ours != nil && ours.Seq != current.Seq
	return tx.insert(e, current)
}

// insert numbers and hashes an event as the one that follows a tip, and writes it.
func (tx *Tx) insert(e Event, after *tip) (call int64, err error) {
	e.Seq = after.Seq + 1
	if e.Kind == kindCall {
		e.Call = after.lastCall + 1
	}
	e.Hash = e.digest(after.Hash)
	_, err = database.Exec(tx, "INSERT INTO events ("+eventColumns+") VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
		e.Seq, e.Call, e.Kind, e.Time, e.Session, e.Server, e.Tool, e.Action, e.Outcome, e.Detail, e.Hash)
	if err != nil {
		return 0, err
	}
	tx.tip = &tip{
		Head:     Head{Seq: e.Seq, Hash: e.Hash},
		lastCall: max(e.Call, after.lastCall),
		written:  time.Now(),
	}
	if e.Seq%upkeepEvery == 0 {
		tx.log.upkeepDue.Store(true)
	}
	return e.Call, nil
}
