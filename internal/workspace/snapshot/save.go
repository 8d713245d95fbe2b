package snapshot

import (
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"strconv"
	"time"
)

// A Wish says what a snapshot is to hold. Its paths are absolute, with no link among their folders.
type Wish struct {
	// Paths are saved with all that is under them.
	Paths []string
	// IfRoom are folders under those, such as dependencies, that are left out if they do not fit.
	IfRoom []string
}

// Saved tells of a snapshot that has been taken.
type Saved struct {
	Snapshot
	// Files counts its files and links.
	Files int
	// LeftOut are the folders of [Wish.IfRoom] that did not fit.
	LeftOut []string
}

// Save takes a snapshot. It cannot be restored until [Store.Assign] has given it to a call.
// The snapshot has no name if there was nothing to save.
func (s Store) Save(wish Wish) (Saved, error) {
	g := gathering{items: map[text]item{}, room: s.Limit(), skipped: wish.IfRoom}
	for _, path := range wish.Paths {
		if err := g.addTree(path); err != nil {
			return Saved{}, err
		}
	}
	var leftOut []string
	for _, path := range wish.IfRoom {
		if !g.addIfItFits(path) {
			leftOut = append(leftOut, path)
		}
	}
	if len(g.items) == 0 {
		return Saved{}, nil
	}
	w, err := s.lock()
	if err != nil {
		return Saved{}, err
	}
	defer w.unlock()
	saved, err := w.save(g.sorted())
	saved.LeftOut = leftOut
	return saved, err
}

// Assign gives a snapshot to the call that has been recorded with it.
func (s Store) Assign(snapshot Snapshot, call int64) error {
	w, err := s.lock()
	if err != nil {
		return err
	}
	defer w.unlock()
	return w.assign(snapshot, call)
}

func (w *writer) assign(snapshot Snapshot, call int64) error {
	return os.Rename(w.listPath(snapshot), w.listPath(Snapshot{Name: snapshot.Name, Call: call}))
}

// save stores the items' contents, and then their list.
func (w *writer) save(items []item) (saved Saved, err error) {
	contents, err := readContents(items)
	if err != nil {
		return Saved{}, err
	}
	// A list always encodes.
	encoded, _ := json.Marshal(list{Format: format, Items: items})
	defer func() {
		// A full disk must not stay full of half a snapshot.
		if err != nil && !errors.Is(err, ErrTooLarge) {
			_ = w.collect(w.Size, nil)
		}
	}()
	missing, err := w.makeRoom(contents, RoomFor(int64(len(encoded))))
	if err != nil {
		return Saved{}, err
	}
	for _, hash := range missing {
		if err := w.write(w.objectPath(hash), contents[hash]); err != nil {
			return Saved{}, err
		}
	}
	saved.Name = strconv.FormatInt(time.Now().UnixNano(), 10)
	for _, stored := range items {
		if stored.Kind == file || stored.Kind == link {
			saved.Files++
		}
	}
	if err := w.write(w.listPath(saved.Snapshot), encoded); err != nil {
		return Saved{}, err
	}
	return saved, nil
}

// readContents returns the files' contents by their hashes, which it also notes in the items.
func readContents(items []item) (map[string][]byte, error) {
	contents := map[string][]byte{}
	for i := range items {
		if items[i].Kind != file {
			continue
		}
		content, err := contentOf(items[i])
		if err != nil {
			return nil, err
		}
		items[i].Length = int64(len(content))
		items[i].Hash = hashOf(content)
		contents[items[i].Hash] = content
	}
	return contents, nil
}

// write makes a file appear whole. It does not wait for the disk, which would slow every edit down.
// What a power cut spoils is found out by its hash.
func (w *writer) write(path string, content []byte) error {
	part := filepath.Join(w.Dir, partFile)
	if err := os.WriteFile(part, content, 0o600); err != nil {
		return err
	}
	return os.Rename(part, path)
}
