package audit

import (
	"context"
	"database/sql"
	"time"

	sqlite3 "modernc.org/sqlite/lib"

	"mcpguard/classify"
)

// A Tx is a use of the log inside [Log.Update] or [Log.View].
type Tx struct{ log *Log }

// View runs read, which must not write.
func (l *Log) View(read func(*Tx) error) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.explain(read(&Tx{log: l}))
}

// Update runs write in a transaction, and commits unless it returns an error.
func (l *Log) Update(write func(*Tx) error) error {
	return l.View(func(tx *Tx) error {
		if err := l.checkInPlace(); err != nil {
			return err
		}
		if _, err := tx.Exec("BEGIN IMMEDIATE"); err != nil {
			return err
		}
		committed := false
		defer func() {
			if !committed {
				_, _ = tx.Exec("ROLLBACK") // SQLite may have done so itself
				l.tip = nil
			}
		}()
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
	if err != nil {
		return 0, err
	}
	return tx.append(Event{
		Kind: kindCall, Time: timestamp(time.Now()), Detail: text,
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
	_, err = tx.append(Event{Call: id, Kind: kindAnswer, Time: timestamp(time.Now()), Outcome: string(s.Outcome), Detail: text})
	return err
}

// Advise appends a model's analysis of a call that was decided without one.
func (tx *Tx) Advise(id int64, analysis classify.Analysis) error {
	text, err := encode(map[string]*classify.Analysis{"model": storableAnalysis(analysis)})
	if err != nil {
		return err
	}
	_, err = tx.append(Event{Call: id, Kind: kindAdvice, Time: timestamp(time.Now()), Detail: text})
	return err
}

// Found appends what scanning found in a call's result.
func (tx *Tx) Found(id int64, findings []classify.Finding) error {
	text, err := detail{ResultFindings: findings}.encode()
	if err != nil {
		return err
	}
	_, err = tx.append(Event{Call: id, Kind: kindFindings, Time: timestamp(time.Now()), Detail: text})
	return err
}

// patiently tries again while another process has the lock. SQLite's own wait grows to
// 100 ms a try, during which newcomers take the lock again and again.
func patiently[T any](try func() (T, error)) (T, error) {
	value, err := try()
	for began := time.Now(); codeOf(err) == sqlite3.SQLITE_BUSY && time.Since(began) < busyPatience; value, err = try() {
		time.Sleep(retryPause + time.Since(began)/100)
	}
	return value, err
}

func (tx *Tx) prepared(query string) (*sql.Stmt, error) {
	statement := tx.log.statements[query]
	if statement != nil {
		return statement, nil
	}
	statement, err := patiently(func() (*sql.Stmt, error) { return tx.log.conn.PrepareContext(context.Background(), query) })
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
	return patiently(func() (sql.Result, error) { return statement.Exec(args...) })
}

// Query calls each for every row that the SQL returns.
func (tx *Tx) Query(each func(*sql.Rows) error, query string, args ...any) error {
	statement, err := tx.prepared(query)
	if err != nil {
		return err
	}
	rows, err := patiently(func() (*sql.Rows, error) { return statement.Query(args...) })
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
