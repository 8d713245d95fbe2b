package database

import (
	"errors"
	"fmt"
	"os"
	"time"

	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"
)

const (
	// busyTimeout is how long to wait for another process's lock.
	busyTimeout = 5 * time.Second
	// retryPause is the least pause between two tries. It grows by the time waited so far over pauseDivisor.
	retryPause   = 50 * time.Microsecond
	pauseDivisor = 100

	// primaryCodeMask takes an extended result code of SQLite's to its primary one.
	primaryCodeMask = 0xff

	startAnewHint = `run "mcpguard doctor", which starts a new one`
)

// retryWhileBusy tries again while another process has the lock. SQLite's own wait grows to
// 100 ms a try, during which newcomers take the lock again and again.
func retryWhileBusy[T any](try func() (T, error)) (T, error) {
	value, err := try()
	began := time.Now()
	for codeOf(err) == sqlite3.SQLITE_BUSY && time.Since(began) < busyTimeout {
		time.Sleep(retryPause + time.Since(began)/pauseDivisor)
		value, err = try()
	}
	return value, err
}

// codeOf returns an error's primary result code. It is SQLITE_OK for nil, and for an error that is not SQLite's.
func codeOf(err error) int {
	if fault, ok := errors.AsType[*sqlite.Error](err); ok {
		return fault.Code() & primaryCodeMask
	}
	return sqlite3.SQLITE_OK
}

// IsTaken reports whether an insert failed on a constraint, such as a key that is in use.
func IsTaken(err error) bool { return codeOf(err) == sqlite3.SQLITE_CONSTRAINT }

// needsNewConnection reports whether an error is a fault of SQLite's that a new connection may cure.
func needsNewConnection(err error) bool {
	switch codeOf(err) {
	case sqlite3.SQLITE_OK, sqlite3.SQLITE_BUSY, sqlite3.SQLITE_CONSTRAINT:
		return false
	}
	return true
}

// explain adds the file and the cure to an error of the database or the disk. It leaves any other as it is.
func (f *File) explain(err error) error {
	code := codeOf(err)
	if code == sqlite3.SQLITE_OK && !f.isOwnPathError(err) {
		return err
	}
	return fmt.Errorf("cannot use the log %s: %w\nhint: %s", f.path, err, hintFor(code))
}

func (f *File) isOwnPathError(err error) bool {
	fault, ok := errors.AsType[*os.PathError](err)
	return ok && fault.Path == f.path
}

func hintFor(code int) string {
	switch code {
	case sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED:
		return "close the program that keeps a transaction open on it"
	case sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR:
		return "check that the disk has free space"
	case sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR:
		return "the file is damaged; move it aside, and " + startAnewHint
	}
	return "check that you own the file, its -wal and -shm files and its directory, and may write to them"
}
