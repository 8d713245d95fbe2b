package audit

import "mcpguard/internal/verdict"

// A Tx is a transaction of [Log.Update].
type Tx struct {
	handle
	log *Log
	tip *tip // nil until it has appended an event
}

// Record appends a call with its decision, and returns its id. It sets the id and
// the time itself. The arguments must be valid JSON, or empty.
func (tx *Tx) Record(e Entry) (int64, error) {
	text, err := encode(detailOf(e))
	if err != nil {
		return 0, err
	}
	return tx.append(Event{
		Kind:    kindCall,
		Time:    timestampNow(),
		Session: storable(e.Session),
		Server:  storable(e.Server),
		Tool:    storable(e.Tool),
		Action:  string(e.Action),
		Outcome: string(e.Outcome),
		Detail:  text,
	})
}

// A Settlement is what became of a held call. Its fields are those of [Entry].
type Settlement struct {
	Outcome   Outcome
	DecidedBy string
	Via       string
	Note      string
	// Late says that the agent had stopped waiting.
	Late bool
}

// Settle appends what became of a held call.
func (tx *Tx) Settle(id int64, s Settlement) error {
	text, err := encode(detail{DecidedBy: s.DecidedBy, Via: s.Via, Note: storable(s.Note), Late: s.Late})
	if err != nil {
		return err
	}
	_, err = tx.append(Event{
		Call:    id,
		Kind:    kindAnswer,
		Time:    timestampNow(),
		Outcome: string(s.Outcome),
		Detail:  text,
	})
	return err
}

// Advise appends a model's analysis of a call that was decided without one.
func (tx *Tx) Advise(id int64, analysis verdict.Analysis) error {
	text, err := encode(adviceDetail{Model: storableAnalysis(analysis)})
	if err != nil {
		return err
	}
	_, err = tx.append(Event{Call: id, Kind: kindAdvice, Time: timestampNow(), Detail: text})
	return err
}

// Found appends what scanning found in a call's result.
func (tx *Tx) Found(id int64, findings []verdict.Finding) error {
	text, err := encode(detail{ResultFindings: findings})
	if err != nil {
		return err
	}
	_, err = tx.append(Event{Call: id, Kind: kindFindings, Time: timestampNow(), Detail: text})
	return err
}

// Saved appends what was saved of a held call's files, once it was approved.
func (tx *Tx) Saved(id int64, undo Undo) error {
	text, err := encode(detail{Undo: storableUndo(&undo)})
	if err != nil {
		return err
	}
	_, err = tx.append(Event{Call: id, Kind: kindSnapshot, Time: timestampNow(), Detail: text})
	return err
}
