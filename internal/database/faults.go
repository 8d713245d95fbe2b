package database

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"github.com/gofrs/flock"
	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"
)

const (
	busyPatience = 5 * time.Second
	retryPause   = 50 * time.Microsecond
	startAnew    = `run "mcpguard doctor", which starts a new one`
)

func exists(path string) bool {
	_, err := os.Stat(path)
	return !errors.Is(err, fs.ErrNotExist)
}

// create makes the file if it is missing, since SQLite would make it readable by all.
// Its side files follow its mode.
func create(path string) error {
	// Side files without it are an earlier log's, which a running process may still have open.
	if !exists(path) && (exists(path+"-wal") || exists(path+"-shm")) {
		lock := flock.New(path + ".lock")
		if err := lock.Lock(); err != nil {
			return err
		}
		defer lock.Close()
		if !exists(path) {
			_ = os.Rename(path+"-wal", path+time.Now().Format("-wal.until-20060102-150405")) // it has that log's last events
			_ = os.Remove(path + "-shm")
		}
	}
	file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return nil
	}
	if err != nil {
		return err
	}
	return file.Close()
}

func (f *File) stat() (os.FileInfo, error) {
	info, err := os.Stat(f.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("the log %s was removed\nhint: put it back, or %s", f.path, startAnew)
	}
	return info, err
}

// checkFile notices a file that was deleted, replaced or overwritten. SQLite would go on
// writing from its cache, to where nobody can read.
func (f *File) checkFile() error {
	now, err := f.stat()
	switch {
	case err != nil:
		return err
	case !os.SameFile(now, f.info):
		_ = f.disconnect()
		return f.connect()
	case now.Size() == f.info.Size() && now.ModTime().Equal(f.info.ModTime()):
		return nil
	}
	// Most often that was a checkpoint.
	if _, err = Exec(Handle{f}, "PRAGMA shrink_memory"); err == nil {
		err = Query(Handle{f}, Into(new(int)), "SELECT count(sql) FROM sqlite_schema")
	}
	if err == nil {
		f.info = now
	}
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

func codeOf(err error) int {
	if fault, ok := errors.AsType[*sqlite.Error](err); ok {
		return fault.Code() & 0xff
	}
	return sqlite3.SQLITE_OK
}

// IsTaken reports whether an insert failed on a constraint, such as a key that is in use.
func IsTaken(err error) bool { return codeOf(err) == sqlite3.SQLITE_CONSTRAINT }

// explain adds the file and the cure to an error of the database or the disk.
func (f *File) explain(err error) error {
	hint := "check that you own the file, its -wal and -shm files and its directory, and may write to them"
	switch codeOf(err) {
	case sqlite3.SQLITE_OK:
		if fault, ok := errors.AsType[*os.PathError](err); !ok || fault.Path != f.path {
			return err
		}
	case sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED:
		hint = "close the program that keeps a transaction open on it"
	case sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR:
		hint = "check that the disk has free space"
	case sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR:
		hint = "the file is damaged; move it aside, and " + startAnew
	}
	return fmt.Errorf("cannot use the log %s: %w\nhint: %s", f.path, err, hint)
}
