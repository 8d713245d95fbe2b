// Package database is the SQLite file that all of a user's processes share: its connection, its
// schema and its faults. Package audit keeps the events in it, and others their working state.
package database

import (
	"context"
	"database/sql"
	_ "embed"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	sqlite3 "modernc.org/sqlite/lib"
)

//go:embed schema.sql
var firstSchema string

// migrations[n] takes the schema from version n to n+1.
var migrations = []string{firstSchema}

// A File is an open database. It is safe for concurrent use.
type File struct {
	path string
	// replaced is called, under the lock, when the file has become another.
	replaced   func()
	generation atomic.Int64

	mu         sync.Mutex
	info       os.FileInfo // as it was when it was last known to be sound
	pool       *sql.DB
	conn       *sql.Conn // nil after a fault that a new connection may cure
	statements map[string]*sql.Stmt
	closed     bool
}

// Open opens the file at path, and creates it, private to the user, if need be.
func Open(path string, replaced func()) (*File, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	f := &File{path: path, replaced: replaced}
	if err = create(path); err == nil {
		err = f.connect()
	}
	return f, f.explain(err)
}

func (f *File) connect() error {
	info, err := f.stat()
	if err != nil {
		return err
	}
	settings := "_pragma=journal_mode(WAL)&_pragma=synchronous(NORMAL)&_pragma=cache_size(-512)&_pragma=wal_autocheckpoint(10000)"
	// This lets a prune shrink the file. It must come before the first table, and it takes a lock.
	if info.Size() == 0 {
		settings = "_pragma=auto_vacuum(incremental)&" + settings
	}
	source := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(f.path), "/"), RawQuery: "mode=rw&" + settings}
	if f.pool, err = sql.Open("sqlite", source.String()); err != nil {
		return err
	}
	f.statements = map[string]*sql.Stmt{}
	if f.conn, err = patiently(func() (*sql.Conn, error) { return f.pool.Conn(context.Background()) }); err == nil {
		err = f.migrate()
	}
	if err != nil {
		_ = f.disconnect()
		return err
	}
	if f.info != nil && !os.SameFile(info, f.info) {
		f.generation.Add(1)
		f.replaced()
	}
	f.info = info
	return nil
}

func (f *File) disconnect() (err error) {
	for _, statement := range f.statements {
		_ = statement.Close()
	}
	if f.conn != nil {
		err = f.conn.Close()
	}
	f.conn, f.statements = nil, nil
	return errors.Join(err, f.pool.Close())
}

func (f *File) migrate() error {
	var version int
	readVersion := func() error { return Query(Handle{f}, Into(&version), "PRAGMA user_version") }
	if err := readVersion(); err != nil || version == len(migrations) {
		return err
	}
	if version > len(migrations) {
		return fmt.Errorf("%s was written by a newer mcpguard (schema %d; this one knows %d)\nhint: upgrade mcpguard", f.path, version, len(migrations))
	}
	return f.transact(func() error {
		if err := readVersion(); err != nil || version >= len(migrations) {
			return err // another process was first
		}
		_, err := f.conn.ExecContext(context.Background(), strings.Join(migrations[version:], "")+fmt.Sprintf("PRAGMA user_version = %d", len(migrations)))
		return err
	})
}

// Close closes the file for good.
func (f *File) Close() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.closed = true
	return f.disconnect()
}

// use runs work on the connection, which it makes anew after a fault.
func (f *File) use(work func() error) (err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.closed {
		return errors.New("the log is closed")
	}
	if f.conn == nil {
		err = f.connect()
	} else {
		err = f.checkFile()
	}
	if err == nil {
		err = work()
	}
	if code := codeOf(err); code != sqlite3.SQLITE_OK && code != sqlite3.SQLITE_BUSY && code != sqlite3.SQLITE_CONSTRAINT {
		_ = f.disconnect()
	}
	return f.explain(err)
}

// Update runs write in a transaction, and commits unless it returns an error.
// After a commit, and before any other use of the file, it calls committed.
func (f *File) Update(write func() error, committed func()) error {
	return f.use(func() error {
		err := f.transact(write)
		if err == nil {
			committed()
		}
		return err
	})
}

func (f *File) transact(write func() error) (err error) {
	if _, err := Exec(Handle{f}, "BEGIN IMMEDIATE"); err != nil {
		return err
	}
	committed := false
	defer func() {
		if !committed {
			_, _ = Exec(Handle{f}, "ROLLBACK") // SQLite may have done so itself
		}
	}()
	if err = write(); err == nil {
		_, err = Exec(Handle{f}, "COMMIT")
	}
	committed = err == nil
	return err
}

// Checkpoint moves the write-ahead log into the file, on a connection of its own. Left to
// SQLite, a call would wait for that, and with several writers nearly every call would.
// If it fails, SQLite still does so, later.
func (f *File) Checkpoint() {
	f.mu.Lock()
	pool := f.pool
	f.mu.Unlock()
	// The first does the bulk with no lock, and the second lets the next writer start from the top.
	_, err := pool.Exec("PRAGMA wal_checkpoint(PASSIVE)")
	for tries, busy, frames := 0, true, 0; busy && err == nil && tries < 50; tries++ {
		err = pool.QueryRow("PRAGMA wal_checkpoint(RESTART)").Scan(&busy, &frames, &frames)
		time.Sleep(retryPause)
	}
}
