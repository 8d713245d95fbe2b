package audit_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"mcpguard/audit"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// openLog opens a log with one call for each tool. It is closed only if the test
// passes, since closing a log that has deadlocked would hang.
func openLog(t *testing.T, path string, tools ...string) *audit.Log {
	t.Helper()
	log, err := audit.Open(path)
	check(t, err)
	t.Cleanup(func() {
		if !t.Failed() {
			_ = log.Close()
		}
	})
	for _, tool := range tools {
		update(t, log, record(tool))
	}
	return log
}

func record(tool string) func(*audit.Tx) error {
	return func(tx *audit.Tx) error {
		_, err := tx.Record(audit.Entry{Tool: tool})
		return err
	}
}

// update is Log.Update, but fails the test on an error or a deadlock.
func update(t *testing.T, log *audit.Log, write func(*audit.Tx) error) {
	t.Helper()
	done := make(chan error, 1)
	go func() { done <- log.Update(write) }()
	select {
	case err := <-done:
		check(t, err)
	case <-time.After(10 * time.Second):
		t.Fatal("Update has deadlocked")
	}
}

// readAll reads a log by each of its methods, and sums up what they show, or returns the first error's text.
func readAll(log *audit.Log) string {
	var tools []string
	for e, err := range log.Entries(audit.Filter{Tool: "*"}) {
		if err != nil {
			return err.Error()
		}
		tools = append(tools, e.Tool)
	}
	events, err := log.Events(0, 100)
	if err != nil {
		return err.Error()
	}
	chain, err := log.Chain()
	if err != nil {
		return err.Error()
	}
	head, err := chain.Verify()
	if err != nil {
		return err.Error()
	}
	return fmt.Sprintf("%v, %d events, head %d", tools, len(events), head.Seq)
}

// wantInsideUpdate runs write, and then readAll in the same transaction.
func wantInsideUpdate(t *testing.T, log *audit.Log, want string, write func(*audit.Tx) error) {
	t.Helper()
	var got string
	update(t, log, func(tx *audit.Tx) error {
		err := write(tx)
		got = readAll(log)
		return err
	})
	if !strings.Contains(got, want) {
		t.Fatalf("got %q, want %q", got, want)
	}
}

func writeNothing(*audit.Tx) error { return nil }

func TestReadingInsideUpdateSeesWhatWasCommitted(t *testing.T) {
	log := openLog(t, filepath.Join(t.TempDir(), "audit.db"))
	wantInsideUpdate(t, log, "[], 0 events, head 0", record("a"))
	wantInsideUpdate(t, log, "[a], 1 events, head 1", record("b"))
	wantInsideUpdate(t, log, "[a b], 2 events, head 2", func(*audit.Tx) error {
		log.Finish(1, audit.Result{Status: "ok"})
		return nil
	})
	check(t, log.Flush())
	wantInsideUpdate(t, log, "[a b], 3 events, head 3", writeNothing)
}

func TestReadingInsideUpdateNoticesARemovedOrReplacedFile(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows does not let an open log be removed")
	}
	path := filepath.Join(t.TempDir(), "audit.db")
	log := openLog(t, path, "old")
	wantInsideUpdate(t, log, "[old]", writeNothing)

	check(t, os.Remove(path))
	other := openLog(t, path, "new")
	wantInsideUpdate(t, log, "[new], 1 events", record("ours"))
	wantInsideUpdate(t, other, "[new ours], 2 events", writeNothing)

	// From here on, the file changes while the transaction is open.
	wantInsideUpdate(t, log, "was removed", func(*audit.Tx) error { return os.Remove(path) })
	openLog(t, path, "third")
	wantInsideUpdate(t, log, "[fourth], 1 events", func(*audit.Tx) error {
		if err := os.Remove(path); err != nil {
			return err
		}
		fourth, err := audit.Open(path)
		if err != nil {
			return err
		}
		return errors.Join(fourth.Update(record("fourth")), fourth.Close())
	})
	wantInsideUpdate(t, log, "[fourth], 1 events", record("ours"))
	wantInsideUpdate(t, log, "[fourth ours], 2 events", writeNothing)
}

func TestAReadNeverMissesAWriteThatHasReturned(t *testing.T) {
	log := openLog(t, filepath.Join(t.TempDir(), "audit.db"))
	recordAndFind := func() error {
		var id int64
		err := log.Update(func(tx *audit.Tx) (err error) {
			id, err = tx.Record(audit.Entry{})
			return err
		})
		if err != nil {
			return err
		}
		log.Finish(id, audit.Result{Status: "ok"})
		for _, err := range log.Entries(audit.Filter{ID: id}) {
			return err
		}
		return fmt.Errorf("call %d was not found", id)
	}
	var writers sync.WaitGroup
	for range 4 {
		writers.Go(func() {
			// That makes enough events for the index and a checkpoint to run meanwhile.
			for range 150 {
				if err := recordAndFind(); err != nil {
					t.Error(err)
					return
				}
			}
		})
	}
	writers.Wait()
}

// countConnections counts this process's descriptors of a log's write-ahead file. Each connection has one.
func countConnections(t *testing.T, path string) (count int) {
	t.Helper()
	dir, err := filepath.EvalSymlinks(filepath.Dir(path))
	check(t, err)
	wal := filepath.Join(dir, filepath.Base(path)+"-wal")
	descriptors, err := filepath.Glob("/proc/self/fd/*")
	check(t, err)
	for _, descriptor := range descriptors {
		if target, _ := os.Readlink(descriptor); strings.HasPrefix(target, wal) {
			count++
		}
	}
	return count
}

func TestTheSecondConnectionIsOpenedOnDemandAndClosedWithTheLog(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("open files are counted in /proc")
	}
	path := filepath.Join(t.TempDir(), "audit.db")
	wantConnections := func(want int, when string) {
		t.Helper()
		if got := countConnections(t, path); got != want {
			t.Fatalf("%s, there are %d connections, want %d", when, got, want)
		}
	}
	log := openLog(t, path, "a")

	// A proxy reads while its results are written in the background.
	var flushing sync.WaitGroup
	flushing.Go(func() {
		for range 100 {
			log.Finish(1, audit.Result{Status: "ok"})
			_ = log.Flush()
		}
	})
	for range 20 {
		readAll(log)
	}
	flushing.Wait()
	wantConnections(1, "after ordinary use")

	wantInsideUpdate(t, log, "[a]", writeNothing)
	wantInsideUpdate(t, log, "[a]", writeNothing)
	wantConnections(2, "after reading inside Update")

	check(t, log.Close())
	if got := readAll(log); got != "the log is closed" {
		t.Errorf("a closed log gives %q", got)
	}
	wantConnections(0, "after Close")
}
