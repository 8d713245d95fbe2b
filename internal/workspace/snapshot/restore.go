package snapshot

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
)

// ownerCanWrite is added to a folder's mode while files are put into it.
const ownerCanWrite = 0o700

// Restore puts a snapshot back, and returns what it changed. It first saves all that it will change in a
// snapshot of its own, and hands that to record, which returns the id of the undo's entry in the log.
// If any of that fails, nothing is changed.
func (s Store) Restore(snapshot Snapshot, record func(Saved, []Change) (int64, error)) ([]Change, error) {
	w, err := s.lock()
	if err != nil {
		return nil, err
	}
	defer w.unlock()
	w.pinned = snapshot

	changes, err := s.Plan(snapshot)
	if err != nil || len(changes) == 0 {
		return nil, err
	}
	contents, err := s.contentsFor(changes)
	if err != nil {
		return nil, err
	}
	saved, err := w.saveWhatChanges(changes)
	if err != nil {
		return nil, fmt.Errorf("nothing was changed, since what is there now cannot be saved: %w\n"+
			"hint: move the newer files away or raise undo.size, and undo again", err)
	}
	id, err := record(saved, changes)
	if err != nil {
		return nil, err
	}
	if err := w.assign(saved.Snapshot, id); err != nil {
		return nil, err
	}
	if err := apply(changes, contents); err != nil {
		return nil, fmt.Errorf("the undo stopped part of the way: %w\n"+
			"hint: mend that and undo again, or take this part back with \"mcpguard undo %d\"", err, id)
	}
	return changes, nil
}

// contentsFor reads what the changes will write, by hash, and makes sure that none of it is damaged.
func (s Store) contentsFor(changes []Change) (map[string][]byte, error) {
	contents := map[string][]byte{}
	for _, change := range changes {
		hash := change.want.Hash
		if _, isRead := contents[hash]; isRead || change.want.Kind != file {
			continue
		}
		content, err := os.ReadFile(s.objectPath(hash))
		if err != nil || hashOf(content) != hash {
			// Otherwise the next snapshot of the same content would build on it.
			_ = os.Remove(s.objectPath(hash))
			return nil, fmt.Errorf("nothing was changed, since the saved copy of %s is damaged", change.Path)
		}
		contents[hash] = content
	}
	return contents, nil
}

func (w *writer) saveWhatChanges(changes []Change) (Saved, error) {
	g := gathering{items: map[text]item{}, room: w.Limit()}
	for _, change := range changes {
		var err error
		if replacesFolder(change) {
			err = g.addTree(change.Path)
		} else {
			err = g.add(change.now)
		}
		if err != nil {
			return Saved{}, err
		}
	}
	return w.save(g.sorted())
}

// replacesFolder reports whether a whole folder has to make way for a file or a link.
func replacesFolder(change Change) bool {
	return change.now.Kind == folder && (change.want.Kind == file || change.want.Kind == link)
}

// apply makes the changes. What is removed goes from the inside out, and folders get their modes last.
func apply(changes []Change, contents map[string][]byte) error {
	var failures []error
	for _, change := range slices.Backward(changes) {
		if change.Action == Removes {
			failures = append(failures, inFolderOf(change.Path, (*os.Root).Remove))
		}
	}
	for _, change := range changes {
		put := func(dir *os.Root, name string) error { return change.put(dir, name, contents[change.want.Hash]) }
		if change.Action != Removes {
			failures = append(failures, inFolderOf(change.Path, put))
		}
	}
	for _, change := range slices.Backward(changes) {
		setMode := func(dir *os.Root, name string) error { return dir.Chmod(name, change.want.Mode) }
		if change.want.Kind == folder {
			failures = append(failures, inFolderOf(change.Path, setMode))
		}
	}
	// The first failure is the cause of most that follow.
	if at := slices.IndexFunc(failures, func(err error) bool { return err != nil }); at >= 0 {
		return failures[at]
	}
	return nil
}

// inFolderOf does some work on a path from inside its folder, so that no link can lead it elsewhere,
// not even one that was made after the plan. A read-only folder is opened up for that long.
func inFolderOf(path string, work func(dir *os.Root, name string) error) error {
	parent := filepath.Dir(path)
	dir, err := os.OpenRoot(parent)
	if err != nil {
		return err
	}
	defer dir.Close()
	info, err := dir.Stat(".")
	if err != nil {
		return err
	}
	if !isReachedWithoutLinks(parent, info) {
		return fmt.Errorf("%s now leads somewhere else", parent)
	}
	if info.Mode()&ownerCanWrite != ownerCanWrite && dir.Chmod(".", info.Mode()&modeBits|ownerCanWrite) == nil {
		defer func() { _ = dir.Chmod(".", info.Mode()&modeBits) }()
	}
	if err := work(dir, filepath.Base(path)); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

// isReachedWithoutLinks reports whether a path is that of an open folder, and each of its parts a real folder.
func isReachedWithoutLinks(path string, opened fs.FileInfo) bool {
	if info, err := os.Lstat(path); err != nil || !os.SameFile(info, opened) {
		return false
	}
	for ; path != filepath.Dir(path); path = filepath.Dir(path) {
		if found, err := itemAt(path); err != nil || found.Kind != folder {
			return false
		}
	}
	return true
}

// put makes a folder, or puts a file or a link in place of what has its name.
func (c Change) put(dir *os.Root, name string, content []byte) error {
	if c.want.Kind == folder {
		return c.putFolder(dir, name)
	}
	// A new file takes the name in one step. That also spares a file which shares the old one's content.
	draft := ".mcpguard-" + rand.Text()
	defer func() { _ = dir.Remove(draft) }()
	if err := c.makeDraft(dir, draft, content); err != nil {
		return err
	}
	if replacesFolder(c) {
		if err := dir.RemoveAll(name); err != nil {
			return err
		}
	}
	return dir.Rename(draft, name)
}

func (c Change) putFolder(dir *os.Root, name string) error {
	if c.now.Kind == folder {
		return nil
	}
	if c.now.Kind != absent {
		if err := dir.Remove(name); err != nil {
			return err
		}
	}
	return dir.Mkdir(name, ownerCanWrite)
}

func (c Change) makeDraft(dir *os.Root, name string, content []byte) error {
	if c.want.Kind == link {
		return dir.Symlink(string(c.want.Target), name)
	}
	if err := dir.WriteFile(name, content, 0o600); err != nil {
		return err
	}
	return errors.Join(dir.Chmod(name, c.want.Mode), c.setTime(dir, name))
}

// setTime gives a file that was missing its old time. One that replaces newer content keeps the present
// time, since a build tool would not notice a change that seems older than its output.
func (c Change) setTime(dir *os.Root, name string) error {
	if c.Action != Restores {
		return nil
	}
	return dir.Chtimes(name, c.want.Modified, c.want.Modified)
}
