package snapshot

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"syscall"
)

// ErrTooLarge is the error for files that take more room than one snapshot may.
var ErrTooLarge = errors.New("it is too large for a snapshot")

// modeBits are the parts of a mode that are put back.
const modeBits = fs.ModePerm | fs.ModeSetuid | fs.ModeSetgid | fs.ModeSticky

// itemAt says what is at a path, without its content. It follows no link there.
func itemAt(path string) (item, error) {
	found := item{Path: text(path)}
	info, err := os.Lstat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ENOTDIR):
		found.Kind = absent
		return found, nil
	case err != nil:
		return found, err
	case info.Mode()&(fs.ModeSymlink|fs.ModeIrregular) != 0:
		// Go reports a Windows junction as an irregular file.
		target, err := os.Readlink(path)
		found.Kind = link
		found.Target = text(target)
		return found, err
	case info.IsDir():
		found.Kind = folder
	case info.Mode().IsRegular():
		found.Kind = file
		found.Length = info.Size()
		found.Modified = info.ModTime().UTC()
	default:
		found.Kind = special
	}
	found.Mode = info.Mode() & modeBits
	return found, nil
}

// A gathering collects items until they take more room than its limit.
type gathering struct {
	items map[text]item
	room  int64
	// skipped are folders that are not entered.
	skipped []string
}

// add takes one item.
func (g *gathering) add(found item) error {
	if _, isKnown := g.items[found.Path]; isKnown {
		return nil
	}
	if found.Kind == file {
		g.room -= RoomFor(found.Length)
	} else {
		// It only has its line in the list.
		g.room -= int64(len(found.Path) + len(found.Target))
	}
	if g.room < 0 {
		return ErrTooLarge
	}
	g.items[found.Path] = found
	return nil
}

// addTree takes what is at a path, and all that is under it.
func (g *gathering) addTree(path string) error {
	if slices.Contains(g.skipped, path) {
		return nil
	}
	found, err := itemAt(path)
	if err != nil || found.Kind == absent || found.Kind == special {
		return err
	}
	if err := g.add(found); err != nil || found.Kind != folder {
		return err
	}
	entries, err := os.ReadDir(path)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		if err := g.addTree(filepath.Join(path, entry.Name())); err != nil {
			return err
		}
	}
	return nil
}

// addIfItFits takes a whole tree, or nothing of it.
func (g *gathering) addIfItFits(path string) bool {
	trial := gathering{items: map[text]item{}, room: g.room}
	if trial.addTree(path) != nil {
		return false
	}
	maps.Copy(g.items, trial.items)
	g.room = trial.room
	return true
}

// sorted returns the items, each folder before what is in it.
func (g *gathering) sorted() []item {
	items := make([]item, 0, len(g.items))
	for _, path := range slices.Sorted(maps.Keys(g.items)) {
		items = append(items, g.items[path])
	}
	return items
}

// contentOf reads a file that an item describes. A file that has grown meanwhile is read only as far as
// there is room for it.
func contentOf(found item) ([]byte, error) {
	opened, err := os.Open(string(found.Path))
	if err != nil {
		return nil, err
	}
	defer opened.Close()
	content := make([]byte, RoomFor(found.Length)+1)
	length, err := io.ReadFull(opened, content)
	if err == nil {
		return nil, fmt.Errorf("%s is being written to", found.Path)
	}
	if !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
		return nil, err
	}
	return content[:length], nil
}

func hashOf(content []byte) string {
	sum := sha256.Sum256(content)
	return hex.EncodeToString(sum[:])
}
