// Package audit keeps every decision in a SQLite file that many processes share.
// Start with [Open].
//
// The log is append-only and hash-chained: an answer or a result is a later
// event, never an update. Secrets are masked before anything is stored. A [Log]
// is safe for concurrent use.
package audit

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

	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"
)

const (
	busyPatience = 5 * time.Second
	retryPause = 50 * time.Microsecond
)

//go:embed schema.sql
var firstSchema string

// migrations[n] takes the schema from version n to n+1.
var migrations = []string{firstSchema}

// A Log is an open audit database.
type Log struct {
	path string
	file os.FileInfo // as it was opened
	db   *sql.DB

	mu         sync.Mutex // held while the connection is in use
	conn       *sql.Conn
	statements map[string]*sql.Stmt
	tip        *tip // as we left it; another process may have moved it on
	// crowded says that another process wrote between our last two events.
	crowded bool
	// checkpointDue is set in the process that wrote a round-numbered event.
	checkpointDue atomic.Bool
	tipTime    time.Time
	indexed    int64 // the last event that we know to be in spans

	results resultQueue
}

// Open opens the log at path, and creates it, private to the user, if need be.
func Open(path string) (*Log, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	l := &Log{path: path, statements: map[string]*sql.Stmt{}}
	// SQLite would make it readable by all. Its side files follow this mode.
	if file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL, 0o600); err == nil {
		_ = file.Close()
	} else if !errors.Is(err, os.ErrExist) {
		return nil, l.explain(err)
	}
	source := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(path), "/"), RawQuery: "_pragma=journal_mode(WAL)&_pragma=synchronous(NORMAL)&_pragma=cache_size(-512)&_pragma=wal_autocheckpoint(10000)"}
	// This lets a prune shrink the file. It must come before the first table, and it takes a lock.
	if info, err := os.Stat(path); err == nil && info.Size() == 0 {
		source.RawQuery = "_pragma=auto_vacuum(incremental)&" + source.RawQuery
	}
	if l.db, err = sql.Open("sqlite", source.String()); err != nil {
		return nil, l.explain(err)
	}
	l.conn, err = patiently(func() (*sql.Conn, error) { return l.db.Conn(context.Background()) })
	if err == nil {
		l.file, err = os.Stat(path)
	}
	if err != nil {
		return nil, errors.Join(l.explain(err), l.db.Close())
	}
	if err := l.migrate(); err != nil {
		return nil, errors.Join(err, l.Close())
	}
	return l, nil
}

func (l *Log) migrate() error {
	var version int
	readVersion := func(tx *Tx) error {
		return tx.Query(func(row *sql.Rows) error { return row.Scan(&version) }, "PRAGMA user_version")
	}
	if err := l.View(readVersion); err != nil || version == len(migrations) {
		return err
	}
	if version > len(migrations) {
		return fmt.Errorf("%s was written by a newer mcpguard (schema %d; this one knows %d)\nhint: upgrade mcpguard",
			l.path, version, len(migrations))
	}
	return l.Update(func(tx *Tx) error {
		if err := readVersion(tx); err != nil || version >= len(migrations) {
			return err // another process was first
		}
		steps := strings.Join(migrations[version:], "") + fmt.Sprintf("PRAGMA user_version = %d", len(migrations))
		_, err := l.conn.ExecContext(context.Background(), steps)
		return err
	})
}

// Close writes the results that are still queued, and closes the file.
func (l *Log) Close() error {
	err := l.Flush()
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, statement := range l.statements {
		_ = statement.Close()
	}
	return errors.Join(err, l.conn.Close(), l.db.Close())
}

// checkInPlace notices a file that was deleted or replaced. SQLite would go on
// writing to it, where nobody can read.
func (l *Log) checkInPlace() error {
	if now, err := os.Stat(l.path); err != nil || !os.SameFile(now, l.file) {
		return fmt.Errorf("the log %s was removed or replaced\nhint: restart the client, so that mcpguard opens it anew", l.path)
	}
	return nil
}

func codeOf(err error) int {
	if fault, ok := errors.AsType[*sqlite.Error](err); ok {
		return fault.Code() & 0xff
	}
	return sqlite3.SQLITE_OK
}

// explain adds the file and the cure to an error of the database or the disk.
func (l *Log) explain(err error) error {
	hint := "check that you own the file and its directory, and may write to both"
	switch codeOf(err) {
	case sqlite3.SQLITE_OK:
		if _, ok := errors.AsType[*os.PathError](err); !ok {
			return err
		}
	case sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED:
		hint = "close the program that keeps a transaction open on it"
	case sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR:
		hint = "check that the disk has free space"
	case sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR:
		hint = "the file is damaged; move it aside and restart the client, which starts a new log"
	}
	return fmt.Errorf("cannot use the log %s: %w\nhint: %s", l.path, err, hint)
}
