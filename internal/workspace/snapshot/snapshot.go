// Package snapshot keeps copies of files, and puts them back. Start with [Store.Save] and [Store.Restore].
//
// A store is a folder that is private to the user:
//
//	objects/HASH     each content once, under its SHA-256
//	lists/NAME.ID    the items of one snapshot, as JSON; ID is its call's, and is missing until that is known
//	ledger           how much room is used, and when the oldest snapshot was taken
//	lock
//
// A list is written last and under another name, so a snapshot is either whole or not there.
//
//   - read.go turns what is on the disk into items, and save.go stores them.
//   - room.go keeps the store within its size and its age.
//   - plan.go compares a snapshot with the disk, and restore.go puts it back.
package snapshot

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	objectsDir = "objects"
	listsDir   = "lists"
	ledgerFile = "ledger"
	lockFile   = "lock"
	// partFile is the name of whatever is being written. Only the holder of the lock writes.
	partFile = "part"

	// format is the version of the lists.
	format = 1

	// MaxSize is the most room that one snapshot may take.
	MaxSize = 50 << 20
	// blockSize is the unit in which disks give out room.
	blockSize = 4096
)

// RoomFor returns the room that a file of some length takes. Even an empty one counts as a block.
func RoomFor(length int64) int64 {
	return max((length+blockSize-1)/blockSize, 1) * blockSize
}

// A Store holds snapshots. Any number of processes may use one at a time.
type Store struct {
	Dir string
	// Keep is how long a snapshot lasts. With zero, none is taken.
	Keep time.Duration
	// Size is the most room that all snapshots together may take.
	Size int64
}

// Limit returns the most room that the files of one snapshot may take. The rest is for its list and the ledger.
func (s Store) Limit() int64 {
	return max(min(MaxSize, s.Size-s.Size/8-2*blockSize), 0)
}

// A Snapshot names a list of items in a store.
type Snapshot struct {
	// Name is the time at which it was taken, in nanoseconds.
	Name string
	// Call is the id of its call in the log, or 0 if that has yet to be recorded.
	Call int64
}

// Time returns when the snapshot was taken.
func (s Snapshot) Time() time.Time {
	nanoseconds, _ := strconv.ParseInt(s.Name, 10, 64)
	return time.Unix(0, nanoseconds)
}

func (s Store) listPath(snapshot Snapshot) string {
	name := snapshot.Name
	if snapshot.Call != 0 {
		name += "." + strconv.FormatInt(snapshot.Call, 10)
	}
	return filepath.Join(s.Dir, listsDir, name)
}

func (s Store) objectPath(hash string) string {
	return filepath.Join(s.Dir, objectsDir, filepath.Base(hash))
}

// List returns the snapshots of recorded calls that have not expired, the newest first.
func (s Store) List() ([]Snapshot, error) {
	all, err := s.all()
	isUseless := func(snapshot Snapshot) bool { return snapshot.Call == 0 || s.hasExpired(snapshot) }
	return slices.DeleteFunc(all, isUseless), err
}

func (s Store) all() ([]Snapshot, error) {
	entries, err := os.ReadDir(filepath.Join(s.Dir, listsDir))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	var all []Snapshot
	for _, entry := range entries {
		name, id, _ := strings.Cut(entry.Name(), ".")
		call, _ := strconv.ParseInt(id, 10, 64)
		all = append(all, Snapshot{Name: name, Call: call})
	}
	slices.SortFunc(all, func(a, b Snapshot) int { return cmp.Compare(b.Name, a.Name) })
	return all, nil
}

func (s Store) hasExpired(snapshot Snapshot) bool {
	return s.Keep == 0 || time.Since(snapshot.Time()) > s.Keep
}

// A list is all that one snapshot holds. A folder comes before what is in it.
type list struct {
	Format int    `json:"format"`
	Items  []item `json:"items"`
}

// An item is what was at one path.
type item struct {
	Path text `json:"path"` // absolute, with no link among its folders
	Kind kind `json:"kind"`

	Mode     fs.FileMode `json:"mode,omitempty"`
	Modified time.Time   `json:"modified,omitzero"`
	Length   int64       `json:"length,omitempty"`
	Hash     string      `json:"hash,omitempty"`
	Target   text        `json:"target,omitempty"` // of a link
}

type kind string

const (
	file   kind = "file"
	folder kind = "folder"
	link   kind = "link"
	// absent says that nothing was there, so that an undo can take away what another undo has put back.
	absent kind = "absent"
	// special is a pipe, a socket or a device, which is never saved.
	special kind = "special"
)

// A text is a name as the disk has it. JSON would spoil one that is not UTF-8, so it is quoted first.
type text string

func (t text) MarshalText() ([]byte, error) {
	quoted := strconv.Quote(string(t))
	return []byte(quoted[1 : len(quoted)-1]), nil
}

func (t *text) UnmarshalText(quoted []byte) error {
	plain, err := strconv.Unquote(`"` + string(quoted) + `"`)
	*t = text(plain)
	return err
}

// errNewer is the error for a list that a later release has written.
var errNewer = errors.New("a newer mcpguard took the snapshot\nhint: upgrade this one")

func (s Store) items(snapshot Snapshot) ([]item, error) {
	data, err := os.ReadFile(s.listPath(snapshot))
	if err != nil {
		return nil, fmt.Errorf("cannot read the snapshot: %w", err)
	}
	var stored list
	if err := json.Unmarshal(data, &stored); err != nil {
		return nil, fmt.Errorf("the snapshot is damaged: %w", err)
	}
	if stored.Format > format {
		return nil, errNewer
	}
	return stored.Items, nil
}
