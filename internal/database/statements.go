package database

import (
	"context"
	"database/sql"
)

// A Handle leads to a [File]. The log and its transactions embed one, which gives this
// module's packages SQL on them, and other programs nothing to depend on.
type Handle struct{ of *File }

// Handle returns the file's.
func (f *File) Handle() Handle { return Handle{f} }

func (h Handle) file() *File { return h.of }

// A Tx is a use of the file inside [View] or [File.Update].
type Tx interface{ file() *File }

// View runs read on a log. It must not write.
func View(log interface{ file() *File }, read func(Tx) error) error {
	return log.file().use(func() error { return read(Handle{log.file()}) })
}

// Generation counts the times that a log's file has been replaced since it was opened.
func Generation(log Tx) int64 { return log.file().generation.Load() }

func prepared(tx Tx, query string) (statement *sql.Stmt, err error) {
	f := tx.file()
	if statement = f.statements[query]; statement != nil {
		return statement, nil
	}
	if statement, err = patiently(func() (*sql.Stmt, error) { return f.conn.PrepareContext(context.Background(), query) }); err == nil {
		f.statements[query] = statement
	}
	return statement, err
}

// Exec runs a statement.
func Exec(tx Tx, query string, args ...any) (sql.Result, error) {
	statement, err := prepared(tx, query)
	if err != nil {
		return nil, err
	}
	return patiently(func() (sql.Result, error) { return statement.Exec(args...) })
}

// Query calls each for every row that a statement returns.
func Query(tx Tx, each func(*sql.Rows) error, query string, args ...any) error {
	statement, err := prepared(tx, query)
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

// Into scans a row.
func Into(values ...any) func(*sql.Rows) error {
	return func(row *sql.Rows) error { return row.Scan(values...) }
}

// Cursor returns how far into the events a derived table has got.
func Cursor(tx Tx, name string) (seq int64, err error) {
	err = Query(tx, Into(&seq), "SELECT seq FROM cursors WHERE name = ?", name)
	return seq, err
}

// Advance moves a cursor on, and reports false if another process has moved it since from.
func Advance(tx Tx, name string, from, to int64) (bool, error) {
	if now, err := Cursor(tx, name); err != nil || now != from {
		return false, err
	}
	_, err := Exec(tx, "INSERT OR REPLACE INTO cursors (name, seq) VALUES (?, ?)", name, to)
	return err == nil, err
}
