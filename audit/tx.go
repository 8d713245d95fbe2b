package audit

import (
	"time"

	"mcpguard/internal/database"
	"mcpguard/internal/verdict"
)

// A Tx is a transaction of [Log.Update].
type Tx struct {
	handle
	log *Log
	tip *tip // once it has appended
}

// Record appends a call with its decision, and returns its id. It sets the id and
// the time itself. The arguments must be valid JSON, or empty.
func (tx *Tx) Record(e Entry) (int64, error) {
	text, err := detailOf(e).encode()
	if err != nil {
		return 0, err
	}
	return tx.append(Event{
		Kind: kindCall, Time: database.Timestamp(time.Now()), Detail: text,
		Session: storable(e.Session), Server: storable(e.Server), Tool: storable(e.Tool),
		Action: string(e.Action), Outcome: string(e.Outcome),
	})
}

// A Settlement is what became of a held call. Its fields are those of [Entry].
type Settlement struct {
	Outcome              Outcome
	DecidedBy, Via, Note string
}

// Settle appends what became of a held call.
func (tx *Tx) Settle(id int64, s Settlement) error {
	text, err := detail{DecidedBy: s.DecidedBy, Via: s.Via, Note: storable(s.Note)}.encode()
	if err != nil {
		return err
	}
	_, err = tx.append(Event{Call: id, Kind: kindAnswer, Time: database.Timestamp(time.Now()), Outcome: string(s.Outcome), Detail: text})
	return err
}

// Advise appends a model's analysis of a call that was decided without one.
func (tx *Tx) Advise(id int64, analysis verdict.Analysis) error {
	text, err := encode(map[string]*verdict.Analysis{"model": storableAnalysis(analysis)})
	if err != nil {
		return err
	}
	_, err = tx.append(Event{Call: id, Kind: kindAdvice, Time: database.Timestamp(time.Now()), Detail: text})
	return err
}

// Found appends what scanning found in a call's result.
func (tx *Tx) Found(id int64, findings []verdict.Finding) error {
	text, err := detail{ResultFindings: findings}.encode()
	if err != nil {
		return err
	}
	_, err = tx.append(Event{Call: id, Kind: kindFindings, Time: database.Timestamp(time.Now()), Detail: text})
	return err
}
