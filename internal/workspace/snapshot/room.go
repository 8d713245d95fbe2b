package snapshot

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"
)

const (
	lockWait  = 10 * time.Second
	lockRetry = 2 * time.Millisecond
)

// A ledger spares a write the counting of the whole store. It is raised before anything is written, so
// after a kill it may be too high, but never too low.
type ledger struct {
	used   int64
	oldest int64 // in Unix seconds
}

// ledgerFormat has a fixed length, so that one write replaces all of the file.
const ledgerFormat = "%20d %20d\n"

func (s Store) readLedger() (l ledger, ok bool) {
	data, err := os.ReadFile(filepath.Join(s.Dir, ledgerFile))
	if err != nil {
		return ledger{}, false
	}
	_, err = fmt.Sscan(string(data), &l.used, &l.oldest)
	return l, err == nil && l.used > 0
}

// isOverdue reports whether the store must be cleared out. A snapshot stays on the disk a hundredth
// longer than it can be restored, so that not every call finds one to clear out.
func (s Store) isOverdue(l ledger) bool {
	return l.used > s.Size || time.Since(time.Unix(l.oldest, 0)) > s.Keep+s.Keep/100
}

// A writer is a store whose lock this process holds.
type writer struct {
	Store
	held   *flock.Flock
	ledger ledger
	// pinned is a snapshot that must stay, since it is being restored.
	pinned Snapshot
}

func (s Store) lock() (*writer, error) {
	for _, dir := range []string{objectsDir, listsDir} {
		if err := os.MkdirAll(filepath.Join(s.Dir, dir), 0o700); err != nil {
			return nil, err
		}
	}
	ctx, cancel := context.WithTimeout(context.Background(), lockWait)
	defer cancel()
	w := &writer{Store: s, held: flock.New(filepath.Join(s.Dir, lockFile))}
	if _, err := w.held.TryLockContext(ctx, lockRetry); err != nil {
		return nil, fmt.Errorf("cannot lock %s: %w", s.Dir, err)
	}
	return w, nil
}

func (w *writer) unlock() {
	// The lock ends with the process at the latest.
	_ = w.held.Unlock()
}

func (w *writer) writeLedger() error {
	opened, err := os.OpenFile(filepath.Join(w.Dir, ledgerFile), os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(opened, ledgerFormat, w.ledger.used, w.ledger.oldest)
	return errors.Join(err, opened.Close())
}

// Tidy removes the snapshots that have expired or no longer fit. It is quick if there are none.
func (s Store) Tidy() error {
	l, ok := s.readLedger()
	if !ok || !s.isOverdue(l) {
		return nil
	}
	w, err := s.lock()
	if err != nil {
		return err
	}
	defer w.unlock()
	if err := w.collect(s.Size, nil); err != nil || s.Keep != 0 {
		return err
	}
	// While undo is off, later calls need not look again.
	return os.Remove(filepath.Join(s.Dir, ledgerFile))
}

// Check reports why no snapshot can be taken at present, if that can be told without taking one.
func (s Store) Check() error {
	w, err := s.lock()
	if err != nil {
		return err
	}
	defer w.unlock()
	part := filepath.Join(s.Dir, partFile)
	defer os.Remove(part)
	return os.WriteFile(part, []byte{0}, 0o600)
}

// makeRoom books the room for a list and for those contents that the store lacks, whose hashes it returns.
func (w *writer) makeRoom(contents map[string][]byte, listRoom int64) (missing []string, err error) {
	needed := listRoom
	alone := listRoom + blockSize
	for hash, content := range contents {
		room := RoomFor(int64(len(content)))
		alone += room
		// A content of the wrong length is what a power cut leaves.
		if info, err := os.Lstat(w.objectPath(hash)); err != nil || info.Size() != int64(len(content)) {
			missing = append(missing, hash)
			needed += room
		}
	}
	if alone > w.Size {
		return nil, ErrTooLarge
	}
	var isKnown bool
	w.ledger, isKnown = w.readLedger()
	if !isKnown || w.isOverdue(w.ledger) || w.ledger.used+needed > w.Size {
		// A tenth is cleared beyond the need, so that a full store is not counted again at each call.
		if err := w.collect(w.Size-w.Size/10-needed, contents); err != nil {
			return nil, err
		}
	}
	if w.ledger.used+needed > w.Size {
		return nil, ErrTooLarge
	}
	w.ledger.used += needed
	return missing, w.writeLedger()
}

// collect keeps the newest snapshots that fit in some room, and removes all else. The contents that are
// wanted stay in any case.
func (w *writer) collect(room int64, wanted map[string][]byte) error {
	stored, err := roomByName(filepath.Join(w.Dir, objectsDir))
	if err != nil {
		return err
	}
	all, err := w.all()
	if err != nil {
		return err
	}
	// The ledger itself takes a block.
	k := keeping{stored: stored, kept: map[string]int64{}, used: blockSize}
	for hash := range wanted {
		k.kept[hash] = stored[hash]
		k.used += stored[hash]
	}
	w.ledger.oldest = time.Now().Unix()
	if w.pinned.Name != "" {
		k.keepIfItFits(w.Store, w.pinned, w.Size+k.used)
		w.ledger.oldest = w.pinned.Time().Unix()
	}
	// Lists go first, so that a kill leaves none that lacks its contents.
	isFull := false
	for _, snapshot := range all {
		if snapshot == w.pinned {
			continue
		}
		isFull = isFull || w.hasExpired(snapshot) || !k.keepIfItFits(w.Store, snapshot, room)
		if !isFull {
			w.ledger.oldest = min(w.ledger.oldest, snapshot.Time().Unix())
		} else if err := os.Remove(w.listPath(snapshot)); err != nil {
			return err
		}
	}
	if err := w.removeAllBut(k); err != nil {
		return err
	}
	w.ledger.used = k.used
	return w.writeLedger()
}

func (w *writer) removeAllBut(k keeping) error {
	for hash := range k.stored {
		if _, isKept := k.kept[hash]; isKept {
			continue
		}
		if err := os.Remove(w.objectPath(hash)); err != nil {
			return err
		}
	}
	if err := os.Remove(filepath.Join(w.Dir, partFile)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// A keeping is what a collection has chosen to keep so far.
type keeping struct {
	// stored and kept have the room that each content takes, by its hash.
	stored, kept map[string]int64
	used         int64
}

func (k *keeping) keepIfItFits(s Store, snapshot Snapshot, room int64) bool {
	// A list that cannot be read keeps no content, and is itself kept until its time is up.
	items, _ := s.items(snapshot)
	added := map[string]int64{}
	for _, it := range items {
		if _, isKept := k.kept[it.Hash]; it.Kind == file && !isKept {
			added[it.Hash] = k.stored[it.Hash]
		}
	}
	used := k.used
	for _, taken := range added {
		used += taken
	}
	if info, err := os.Lstat(s.listPath(snapshot)); err == nil {
		used += RoomFor(info.Size())
	}
	if used > room {
		return false
	}
	maps.Copy(k.kept, added)
	k.used = used
	return true
}

// roomByName returns the room that each file of a folder takes.
func roomByName(dir string) (map[string]int64, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	rooms := make(map[string]int64, len(entries))
	for _, entry := range entries {
		info, err := entry.Info()
		if err != nil {
			return nil, err
		}
		rooms[entry.Name()] = RoomFor(info.Size())
	}
	return rooms, nil
}
