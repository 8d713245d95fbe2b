package database

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/gofrs/flock"
)

// pragmas are the settings of every connection. The cache's size is in KiB, and
// SQLite's own checkpoints are rare because [File.Checkpoint] does that job.
const pragmas = "_pragma=journal_mode(WAL)" +
	"&_pragma=synchronous(NORMAL)" +
	"&_pragma=cache_size(-512)" +
	"&_pragma=wal_autocheckpoint(10000)"

// create makes the file if it is missing, since SQLite would make it readable by all.
// Its side files follow its mode.
func create(path string) error {
	// Side files without the file are an earlier log's, which a running process may still have open.
	if !exists(path) && hasSideFiles(path) {
		lock := flock.New(path + ".lock")
		if err := lock.Lock(); err != nil {
			return err
		}
		defer lock.Close()
		// Another process may have made the file while we waited for the lock.
		if !exists(path) {
			// The write-ahead log is kept, since it has the earlier log's last events.
			_ = os.Rename(path+"-wal", path+time.Now().Format("-wal.until-20060102-150405"))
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

func hasSideFiles(path string) bool { return exists(path+"-wal") || exists(path+"-shm") }

// exists reports false only if the file is known to be missing.
func exists(path string) bool {
	_, err := os.Stat(path)
	return !errors.Is(err, fs.ErrNotExist)
}

// ensureConnected makes sure of a connection to the file that is at the path. It notices one that was
// deleted, replaced or overwritten, where SQLite would go on writing from its cache, to where nobody can read.
func (f *File) ensureConnected() error {
	if f.conn == nil {
		return f.connect()
	}
	now, err := f.stat()
	if err != nil {
		return err
	}
	if !os.SameFile(now, f.info) {
		_ = f.disconnect()
		return f.connect()
	}
	if now.Size() == f.info.Size() && now.ModTime().Equal(f.info.ModTime()) {
		return nil
	}
	// The file has changed, most often by a checkpoint. Reading the schema with an empty cache shows if it is sound.
	if _, err := Exec(f.Handle(), "PRAGMA shrink_memory"); err != nil {
		return err
	}
	if err := Query(f.Handle(), Into(new(int)), "SELECT count(sql) FROM sqlite_schema"); err != nil {
		return err
	}
	f.info = now
	return nil
}

// connect opens the connection and brings the schema up to date. It does not create the file.
func (f *File) connect() error {
	info, err := f.stat()
	if err != nil {
		return err
	}
	f.pool, err = sql.Open("sqlite", dataSource(f.path, info.Size() == 0))
	if err != nil {
		return err
	}
	f.statements = map[string]*sql.Stmt{}
	f.conn, err = retryWhileBusy(func() (*sql.Conn, error) { return f.pool.Conn(context.Background()) })
	if err != nil {
		_ = f.disconnect()
		return err
	}
	if err := f.migrate(); err != nil {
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

// dataSource returns the URL by which the driver opens the file at an absolute path.
func dataSource(path string, isEmpty bool) string {
	settings := pragmas
	if isEmpty {
		// This lets a prune shrink the file. It must come before the first table, and it takes a lock.
		settings = "_pragma=auto_vacuum(incremental)&" + settings
	}
	source := url.URL{
		Scheme:   "file",
		Path:     "/" + strings.TrimPrefix(filepath.ToSlash(path), "/"),
		RawQuery: "mode=rw&" + settings,
	}
	return source.String()
}

// disconnect closes the connection, and the second one too. The connections of a process share their
// hold on the side files, so one that stayed open would hand the next a state that may be the fault.
func (f *File) disconnect() error {
	if f.second != nil {
		// The lock keeps the second from connecting again before the first has let go.
		f.second.mu.Lock()
		defer f.second.mu.Unlock()
		_ = f.second.disconnect()
	}
	if f.pool == nil {
		// It has never connected.
		return nil
	}
	for _, statement := range f.statements {
		_ = statement.Close()
	}
	var connErr error
	if f.conn != nil {
		connErr = f.conn.Close()
	}
	f.conn = nil
	f.statements = nil
	poolErr := f.pool.Close()
	return errors.Join(connErr, poolErr)
}

// stat describes the file that is at the path, or says that it was removed.
func (f *File) stat() (os.FileInfo, error) {
	info, err := os.Stat(f.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("the log %s was removed\nhint: put it back, or %s", f.path, startAnewHint)
	}
	return info, err
}
