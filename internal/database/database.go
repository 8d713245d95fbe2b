// Package database is the SQLite file that all of a user's processes share: its connection, its
// schema and its faults. Package audit keeps the events in it, and others their working state.
//
// Start with [Open]. [View] reads the file and [File.Update] writes to it, and inside either,
// [Query] and [Exec] run SQL.
package database

import (
	"database/sql"
	"errors"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"
)

// maxRestartTries is how often a checkpoint tries to restart the write-ahead log while it is in use.
const maxRestartTries = 50

// A File is an open database. It is safe for concurrent use.
type File struct {
	path string
	// replaced is called, under the lock, when the path has come to name another file.
	replaced func()
	// generation counts those times.
	generation atomic.Int64
	// second is the same file on another connection, for [File.ViewOnSecondConnection]. It connects
	// when it is first used, and has no second of its own. Its lock is taken after mu, never before.
	second *File

	// mu is held for the whole of a View or an Update, and guards the fields below it.
	mu         sync.Mutex
	info       os.FileInfo // as it was when it was last known to be sound
	pool       *sql.DB
	conn       *sql.Conn            // nil after a fault that a new connection may cure
	statements map[string]*sql.Stmt // prepared on conn, by their text
	closed     bool
}

// Open opens the file at path, and creates it, private to the user, if need be. If another file
// takes its place later, the File goes on with that one and calls replaced, which must not use it.
func Open(path string, replaced func()) (*File, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	f := &File{path: path, replaced: replaced}
	// Only the first connection reports a replacement, which it notices by itself before its next use.
	f.second = &File{path: path, replaced: func() {}}
	if err := create(path); err != nil {
		return nil, f.explain(err)
	}
	if err := f.connect(); err != nil {
		return nil, f.explain(err)
	}
	return f, nil
}

// Close closes the file for good.
func (f *File) Close() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.closed = true
	var secondErr error
	if f.second != nil {
		secondErr = f.second.Close()
	}
	err := f.disconnect()
	return errors.Join(err, secondErr)
}

// ViewOnSecondConnection is like [View], but does not wait for an Update, so it may be called inside one.
// Read sees all that has been committed, and nothing of a transaction that is still open.
func (f *File) ViewOnSecondConnection(read func(Tx) error) error {
	return View(f.second.Handle(), read)
}

// use runs work on the connection, which it makes anew after a fault.
func (f *File) use(work func() error) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.closed {
		return errors.New("the log is closed")
	}
	err := f.ensureConnected()
	if err == nil {
		err = work()
	}
	if needsNewConnection(err) {
		_ = f.disconnect()
	}
	return f.explain(err)
}

// Update runs write in a transaction, and commits unless it returns an error.
// After a commit, and before any other use of the file, it calls committed.
func (f *File) Update(write func() error, committed func()) error {
	return f.use(func() error {
		if err := f.transact(write); err != nil {
			return err
		}
		committed()
		return nil
	})
}

// transact runs write in a transaction. It rolls back if write fails or panics, or if the commit fails.
func (f *File) transact(write func() error) error {
	if _, err := Exec(f.Handle(), "BEGIN IMMEDIATE"); err != nil {
		return err
	}
	committed := false
	defer func() {
		if !committed {
			// This fails if SQLite has rolled back by itself.
			_, _ = Exec(f.Handle(), "ROLLBACK")
		}
	}()
	if err := write(); err != nil {
		return err
	}
	if _, err := Exec(f.Handle(), "COMMIT"); err != nil {
		return err
	}
	committed = true
	return nil
}

// Checkpoint moves the write-ahead log into the file, on a connection of its own. Left to
// SQLite, a call would wait for that, and with several writers nearly every call would.
// If it fails, SQLite still does so, later.
func (f *File) Checkpoint() {
	f.mu.Lock()
	pool := f.pool
	f.mu.Unlock()
	// A passive checkpoint does the bulk of the work, and keeps no writer waiting.
	if _, err := pool.Exec("PRAGMA wal_checkpoint(PASSIVE)"); err != nil {
		return
	}
	// A restart lets the next writer start from the top of the write-ahead log.
	for range maxRestartTries {
		var busy bool
		var frames, movedFrames int
		err := pool.QueryRow("PRAGMA wal_checkpoint(RESTART)").Scan(&busy, &frames, &movedFrames)
		time.Sleep(retryPause)
		if err != nil || !busy {
			return
		}
	}
}
