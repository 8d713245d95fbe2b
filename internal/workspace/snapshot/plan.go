package snapshot

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
)

// A Change is one thing that restoring a snapshot does.
type Change struct {
	Path string `json:"path"`
	// Action is [Restores], [Replaces] or [Removes].
	Action string `json:"action"`
	// Kind is "file", "folder" or "link".
	Kind string `json:"kind"`

	want, now item
}

// The actions of a [Change].
const (
	Restores = "restore" // nothing is there now
	Replaces = "replace" // something else is there now, which is saved first
	Removes  = "remove"  // an earlier undo put it there, and it is saved first
)

// Plan returns what restoring a snapshot would change now, each folder before what is in it.
func (s Store) Plan(snapshot Snapshot) ([]Change, error) {
	items, err := s.items(snapshot)
	if err != nil {
		return nil, err
	}
	p := planning{folders: map[string]bool{}, removed: map[string]bool{}}
	for _, want := range items {
		if err := p.add(want); err != nil {
			return nil, err
		}
	}
	return p.withoutFoldersInUse(), nil
}

// A planning is a plan as far as it has been made.
type planning struct {
	changes []Change
	// folders has those that have been seen to. It is true for one that is there already, and so may hold files.
	folders map[string]bool
	// removed has the paths where no folder will be.
	removed map[string]bool
}

func (p *planning) add(want item) error {
	path := string(want.Path)
	if p.isGoneWithItsFolder(want) {
		return nil
	}
	now := item{Path: want.Path, Kind: absent}
	parentIsThere, err := p.seeToFolder(filepath.Dir(path), want.Kind != absent)
	if err != nil {
		return err
	}
	if parentIsThere {
		if now, err = itemAt(path); err != nil {
			return err
		}
	}
	if now.Kind == special {
		return fmt.Errorf("%s is now a device, a pipe or a socket\nhint: move it away, and undo again", path)
	}
	if want.Kind == folder {
		p.folders[path] = now.Kind == folder
	}
	if want.Kind == file || want.Kind == link {
		p.removed[path] = true
	}
	if !isSame(want, now) {
		p.changes = append(p.changes, changeOf(want, now))
	}
	return nil
}

// isGoneWithItsFolder reports whether an item is to be absent from a folder that a file or a link replaces.
func (p *planning) isGoneWithItsFolder(want item) bool {
	if want.Kind != absent || !p.removed[filepath.Dir(string(want.Path))] {
		return false
	}
	p.removed[string(want.Path)] = true
	return true
}

// seeToFolder reports whether the folder of an item is there. If it is missing and needed, it plans to
// make it. It refuses a link, which would lead out of the place that is restored.
func (p *planning) seeToFolder(path string, isNeeded bool) (isThere bool, err error) {
	if isThere, isKnown := p.folders[path]; isKnown || path == filepath.Dir(path) {
		return isThere || !isKnown, nil
	}
	parentIsThere, err := p.seeToFolder(filepath.Dir(path), isNeeded)
	if err != nil {
		return false, err
	}
	now := item{Path: text(path), Kind: absent}
	if parentIsThere {
		if now, err = itemAt(path); err != nil {
			return false, err
		}
	}
	switch {
	case now.Kind == folder:
	case !isNeeded:
		return false, nil
	case now.Kind == absent:
		p.changes = append(p.changes, changeOf(item{Path: now.Path, Kind: folder, Mode: 0o755}, now))
	default:
		return false, fmt.Errorf("%s was a folder and is now a %s, which undo does not go through\n"+
			"hint: move it away, and undo again", path, now.Kind)
	}
	p.folders[path] = now.Kind == folder
	return now.Kind == folder, nil
}

func isSame(want, now item) bool {
	if want.Kind != now.Kind || want.Mode != now.Mode || want.Target != now.Target || want.Length != now.Length {
		return false
	}
	if want.Kind != file {
		return true
	}
	content, err := contentOf(now)
	return err == nil && hashOf(content) == want.Hash
}

func changeOf(want, now item) Change {
	change := Change{Path: string(want.Path), Action: Replaces, Kind: string(want.Kind), want: want, now: now}
	switch {
	case now.Kind == absent:
		change.Action = Restores
	case want.Kind == absent:
		change.Action = Removes
		change.Kind = string(now.Kind)
	}
	return change
}

// withoutFoldersInUse returns the changes, but lets a folder stay that has since been given other files.
func (p *planning) withoutFoldersInUse() []Change {
	going := map[string]bool{}
	var changes []Change
	for _, change := range slices.Backward(p.changes) {
		if change.Action == Removes {
			entries, _ := os.ReadDir(change.Path)
			stays := func(entry os.DirEntry) bool { return !going[filepath.Join(change.Path, entry.Name())] }
			if change.now.Kind == folder && slices.ContainsFunc(entries, stays) {
				continue
			}
			going[change.Path] = true
		}
		changes = append(changes, change)
	}
	slices.Reverse(changes)
	return changes
}
