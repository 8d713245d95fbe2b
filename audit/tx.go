package audit

import (
	"context"
	"database/sql"
	"time"
)

// flushDelay is how long a result may wait for a commit to share.
const flushDelay = 50 * time.Millisecond

// A Tx is a use of the log inside [Log.Update] or [Log.View].
type Tx struct {
	log  *Log
	head *head // read at the first append
}

// View runs read, which must not write.
func (l *Log) View(read func(*Tx) error) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.explain(read(&Tx{log: l}))
}

// Update runs write in a transaction, and commits unless it returns an error.
func (l *Log) Update(write func(*Tx) error) error {
	return l.View(func(tx *Tx) error {
		if _, err := tx.Exec("BEGIN IMMEDIATE"); err != nil {
			return err
		}
		results, committed := l.takeQueue(), false
		defer func() {
			if !committed {
				_, _ = tx.Exec("ROLLBACK") // SQLite may have done so itself
				l.enqueue(results...)
			}
		}()
		for _, result := range results {
			if err := tx.append(result); err != nil {
				return err
			}
		}
		if err := write(tx); err != nil {
			return err
		}
		_, err := tx.Exec("COMMIT")
		committed = err == nil
		return err
	})
}

// Record appends a call with its decision, and returns its id. It sets the id and
// the time itself. The arguments must be valid JSON, or empty.
func (tx *Tx) Record(e Entry) (int64, error) {
	text, err := detailOf(e).encode()
	if err == nil {
		err = tx.readHead()
	}
	if err != nil {
		return 0, err
	}
	tx.head.call++
	return tx.head.call, tx.append(event{
		call: tx.head.call, kind: kindCall, time: timestamp(time.Now()), detail: text,
		session: storable(e.Session), server: storable(e.Server), tool: storable(e.Tool),
		action: string(e.Action), outcome: string(e.Outcome),
	})
}

// Settle appends what became of a held call.
func (tx *Tx) Settle(id int64, outcome Outcome, decidedBy, note string) error {
	text, err := detail{DecidedBy: decidedBy, Note: storable(note)}.encode()
	if err != nil {
		return err
	}
	return tx.append(event{call: id, kind: kindAnswer, time: timestamp(time.Now()), outcome: string(outcome), detail: text})
}

// Finish notes how a call ended, without waiting for the disk: the result joins
// the next commit, or one of its own a moment later.
func (l *Log) Finish(id int64, result Result) {
	result.Error = storable(result.Error)
	text, err := detail{Result: &result}.encode()
	if err == nil && l.enqueue(event{call: id, kind: kindResult, time: timestamp(time.Now()), detail: text}) == 1 {
		// If this fails the result stays queued, and the next decision reports why.
		time.AfterFunc(flushDelay, func() { _ = l.flush() })
	}
}

func (l *Log) enqueue(results ...event) (queued int) {
	l.queueMu.Lock()
	defer l.queueMu.Unlock()
	l.queue = append(l.queue, results...)
	return len(l.queue)
}

func (l *Log) takeQueue() (results []event) {
	l.queueMu.Lock()
	defer l.queueMu.Unlock()
	results, l.queue = l.queue, nil
	return results
}

func (l *Log) flush() error {
	if l.enqueue() == 0 {
		return nil
	}
	return l.Update(func(*Tx) error { return nil })
}

func (tx *Tx) prepared(query string) (*sql.Stmt, error) {
	statement := tx.log.statements[query]
	if statement != nil {
		return statement, nil
	}
	statement, err := tx.log.conn.PrepareContext(context.Background(), query)
	if err == nil {
		tx.log.statements[query] = statement
	}
	return statement, err
}

// Exec runs SQL on a table that is kept beside the events.
func (tx *Tx) Exec(query string, args ...any) (sql.Result, error) {
	statement, err := tx.prepared(query)
	if err != nil {
		return nil, err
	}
	return statement.Exec(args...)
}

// Query calls each for every row that the SQL returns.
func (tx *Tx) Query(each func(*sql.Rows) error, query string, args ...any) error {
	statement, err := tx.prepared(query)
	if err != nil {
		return err
	}
	rows, err := statement.Query(args...)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		if err := each(rows); err != nil {
			return err
		}
	}
	return rows.Err()
}
