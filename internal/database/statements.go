package database

import (
	"context"
	"database/sql"
)

// A Handle leads to a [File]. The log and its transactions embed one, which gives this
// module's packages SQL on them, and other programs nothing to depend on.
type Handle struct{ of *File }

// Handle returns a handle that leads to the file.
func (f *File) Handle() Handle { return Handle{of: f} }

func (h Handle) file() *File { return h.of }

// A Tx is a use of the file inside [View] or [File.Update].
type Tx interface{ file() *File }

// View runs read on a log, which is anything that embeds a [Handle]. Read must not write.
// It has the connection to itself, but is no transaction: another process may commit between its queries.
// Inside an Update or another View it deadlocks.
func View(log interface{ file() *File }, read func(Tx) error) error {
	f := log.file()
	return f.use(func() error { return read(f.Handle()) })
}

// Generation counts the times that a log's file has been replaced since it was opened.
func Generation(log Tx) int64 { return log.file().generation.Load() }

// prepared returns the statement for a query, which it prepares once for each connection.
func prepared(tx Tx, query string) (*sql.Stmt, error) {
	f := tx.file()
	if statement := f.statements[query]; statement != nil {
		return statement, nil
	}
	statement, err := retryWhileBusy(func() (*sql.Stmt, error) {
		return f.conn.PrepareContext(context.Background(), query)
	})
	if err != nil {
		return nil, err
	}
	f.statements[query] = statement
	return statement, nil
}

// Exec runs a statement.
func Exec(tx Tx, query string, args ...any) (sql.Result, error) {
	statement, err := prepared(tx, query)
	if err != nil {
		return nil, err
	}
	return retryWhileBusy(func() (sql.Result, error) { return statement.Exec(args...) })
}

// Query calls each for every row that a statement returns, and stops at the first error.
func Query(tx Tx, each func(*sql.Rows) error, query string, args ...any) error {
	statement, err := prepared(tx, query)
	if err != nil {
		return err
	}
	rows, err := retryWhileBusy(func() (*sql.Rows, error) { return statement.Query(args...) })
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

// Into returns a function for [Query] that scans a row into values. With no row, they stay as they are.
func Into(values ...any) func(*sql.Rows) error {
	return func(row *sql.Rows) error { return row.Scan(values...) }
}

// Cursor returns the last event that a derived table has taken in, or zero.
func Cursor(tx Tx, name string) (seq int64, err error) {
	err = Query(tx, Into(&seq), "SELECT seq FROM cursors WHERE name = ?", name)
	return seq, err
}

// Advance moves a cursor from one event to another. It reports false, and does
// nothing, if another process has moved the cursor since it stood at from.
func Advance(tx Tx, name string, from, to int64) (bool, error) {
	current, err := Cursor(tx, name)
	if err != nil {
		return false, err
	}
	if current != from {
		return false, nil
	}
	if _, err := Exec(tx, "INSERT OR REPLACE INTO cursors (name, seq) VALUES (?, ?)", name, to); err != nil {
		return false, err
	}
	return true, nil
}
