package snapshot_test

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"mcpguard/internal/workspace/snapshot"
)

// A disk is a temporary folder with a store beside it.
type disk struct {
	testing.TB
	root   string
	store  snapshot.Store
	lastID int64
}

func newDisk(t testing.TB) *disk {
	top, _ := filepath.EvalSymlinks(t.TempDir())
	d := &disk{TB: t, root: filepath.Join(top, "project")}
	d.store = snapshot.Store{Dir: filepath.Join(top, "undo"), Keep: time.Hour, Size: 1 << 30}
	d.check(os.Mkdir(d.root, 0o700))
	t.Cleanup(func() { openUp(top) })
	return d
}

func openUp(dir string) {
	_ = filepath.WalkDir(dir, func(path string, entry fs.DirEntry, _ error) error {
		if entry != nil && entry.IsDir() {
			_ = os.Chmod(path, 0o700)
		}
		return nil
	})
}

func (d *disk) check(err error) {
	d.Helper()
	if err != nil {
		d.Fatal(err)
	}
}

func (d *disk) path(name string) string { return filepath.Join(d.root, name) }

func (d *disk) write(name, text string) {
	d.check(os.MkdirAll(filepath.Dir(d.path(name)), 0o700))
	d.check(os.WriteFile(d.path(name), []byte(text), 0o600))
}

func (d *disk) remove(name string) {
	openUp(d.path(name))
	d.check(os.RemoveAll(d.path(name)))
}

func (d *disk) link(target, name string) {
	if os.Symlink(target, d.path(name)) != nil {
		d.Skip("links cannot be made here")
	}
}

func (d *disk) save(name string) snapshot.Snapshot {
	d.Helper()
	saved, err := d.store.Save(snapshot.Wish{Paths: []string{d.path(name)}})
	d.check(err)
	d.lastID++
	d.check(d.store.Assign(saved.Snapshot, d.lastID))
	return snapshot.Snapshot{Name: saved.Name, Call: d.lastID}
}

// tryRestore returns the snapshot that undoes the undo.
func (d *disk) tryRestore(taken snapshot.Snapshot) (own snapshot.Snapshot, err error) {
	_, err = d.store.Restore(taken, func(saved snapshot.Saved, _ []snapshot.Change) (int64, error) {
		d.lastID++
		own = snapshot.Snapshot{Name: saved.Name, Call: d.lastID}
		return d.lastID, nil
	})
	return own, err
}

func (d *disk) restore(taken snapshot.Snapshot) snapshot.Snapshot {
	d.Helper()
	own, err := d.tryRestore(taken)
	d.check(err)
	return own
}

func (d *disk) listed() []snapshot.Snapshot {
	all, err := d.store.List()
	d.check(err)
	return all
}

// picture tells all that is under a folder: names, kinds, modes, contents and targets.
func picture(dir string) string {
	var text strings.Builder
	_ = filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
		if err != nil {
			return err
		}
		content, _ := os.Readlink(path)
		if info.Mode().IsRegular() {
			data, _ := os.ReadFile(path)
			content = string(data)
		}
		fmt.Fprintf(&text, "%q %v %q\n", path, info.Mode(), content)
		return nil
	})
	return text.String()
}

func (d *disk) wantPicture(dir, want string) {
	d.Helper()
	if got := picture(dir); got != want {
		d.Fatalf("got\n%s\nwant\n%s", got, want)
	}
}

// used returns the room that the store's files take.
func (d *disk) used() (room int64) {
	_ = filepath.Walk(d.store.Dir, func(_ string, info fs.FileInfo, err error) error {
		if err == nil && !info.IsDir() && info.Size() > 0 {
			room += snapshot.RoomFor(info.Size())
		}
		return nil
	})
	return room
}

var names = []string{"a", "b", "a b", "a.b", ".hidden", "-dash", "ü", "node_modules", ".git", "a[1]"}

func (d *disk) grow(r *rand.Rand, dir string, depth int) {
	d.check(os.MkdirAll(d.path(dir), 0o700))
	choices := names
	if runtime.GOOS == "linux" {
		choices = append(slices.Clone(names), "line\nbreak", "\xff\xfe", `back\slash"`)
	}
	for _, at := range r.Perm(len(choices))[:r.IntN(6)] {
		name := filepath.Join(dir, choices[at])
		switch kind := r.IntN(6); {
		case kind < 2 && depth < 3:
			d.grow(r, name, depth+1)
		case kind == 2 && runtime.GOOS != "windows":
			d.link([]string{"a", "..", "../../outside", "/nowhere"}[r.IntN(4)], name)
		default:
			d.write(name, strings.Repeat(string(rune(r.IntN(4))), r.IntN(3)*r.IntN(3000)))
			d.check(os.Chmod(d.path(name), []fs.FileMode{0o644, 0o755, 0o400, 0o666}[r.IntN(4)]))
		}
	}
	d.check(os.Chmod(d.path(dir), []fs.FileMode{0o755, 0o700, 0o555, 0o777 | fs.ModeSticky}[r.IntN(4)]))
}

func TestAnyTreeComesBackIdenticalAndSoDoesWhatItReplaced(t *testing.T) {
	for seed := range uint64(100) {
		d := newDisk(t)
		r := rand.New(rand.NewPCG(seed, 1))
		d.write("outside/file", "stays")
		d.grow(r, "deep/tree", 0)
		tree := picture(d.path("deep/tree"))
		taken := d.save("deep/tree")

		d.remove("deep")
		empty := picture(d.root)
		d.restore(d.restore(taken))
		d.wantPicture(d.root, empty)
		d.restore(taken)
		d.wantPicture(d.path("deep/tree"), tree)

		// Another tree takes its place, with other kinds of thing under the same names.
		d.remove("deep/tree")
		d.grow(r, "deep/tree", 0)
		newer := picture(d.root)
		own := d.restore(taken)
		merged := picture(d.root)
		for line := range strings.Lines(tree) {
			if !strings.Contains(merged, line) {
				t.Fatalf("seed %d: %s is not back", seed, line)
			}
		}
		if own.Name != "" {
			d.restore(own)
		}
		d.wantPicture(d.root, newer)
	}
}

func TestAnUndoFollowsNoLink(t *testing.T) {
	d := newDisk(t)
	d.write("outside/file", "stays")
	outside := picture(d.path("outside"))
	d.write("top/inner/file", "saved")
	ofFolder := d.save("top")
	ofFile := d.save("top/inner/file")

	d.remove("top/inner")
	d.link(d.path("outside"), "top/inner")
	if _, err := d.tryRestore(ofFile); err == nil || !strings.Contains(err.Error(), "is now a link") {
		t.Errorf("got %v", err)
	}
	d.restore(ofFolder)

	d.remove("top/inner/file")
	d.link(d.path("outside/file"), "top/inner/file")
	d.restore(ofFile)
	d.remove("top/inner/file")
	d.check(os.Link(d.path("outside/file"), d.path("top/inner/file")))
	d.restore(ofFile)

	d.wantPicture(d.path("outside"), outside)
	if text, _ := os.ReadFile(d.path("top/inner/file")); string(text) != "saved" {
		t.Errorf("got %q", text)
	}
}

func TestNothingChangesUnlessAllCanBeSavedLoggedAndRead(t *testing.T) {
	d := newDisk(t)
	d.store.Size = 128 << 10
	d.write("top/a", "one")
	d.write("top/b", "two")
	taken := d.save("top")
	d.remove("top/a")
	refused := func(want string, err error) {
		t.Helper()
		_, statErr := os.Stat(d.path("top/a"))
		if statErr == nil || err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q and no change", err, want)
		}
	}

	d.write("top/b", strings.Repeat("x", 200<<10))
	_, err := d.tryRestore(taken)
	refused("cannot be saved", err)

	d.write("top/b", "three")
	_, err = d.store.Restore(taken, func(snapshot.Saved, []snapshot.Change) (int64, error) {
		return 0, errors.New("no log")
	})
	refused("no log", err)

	objects, _ := filepath.Glob(filepath.Join(d.store.Dir, "objects", "*"))
	for _, object := range objects {
		d.check(os.WriteFile(object, []byte("owt"), 0o600))
	}
	_, err = d.tryRestore(taken)
	refused("damaged", err)
}

func TestContentIsStoredOnceAndPrivately(t *testing.T) {
	d := newDisk(t)
	d.write("top/a", "same")
	d.write("top/b", "same")
	d.save("top")
	d.save("top/a")
	if objects, _ := os.ReadDir(filepath.Join(d.store.Dir, "objects")); len(objects) != 1 {
		t.Errorf("got %v", objects)
	}
	_ = filepath.Walk(d.store.Dir, func(path string, info fs.FileInfo, _ error) error {
		if info.Mode()&0o077 != 0 && runtime.GOOS != "windows" {
			t.Errorf("%s has the mode %v", path, info.Mode())
		}
		return nil
	})
}

func TestTheSizeHoldsAtEveryWrite(t *testing.T) {
	d := newDisk(t)
	d.store.Size = 256 << 10
	r := rand.New(rand.NewPCG(7, 1))
	for i := range 200 {
		text := fmt.Sprint(i%40, strings.Repeat("x", r.IntN(4)*20<<10))
		d.write("file", text)
		taken := d.save("file")
		if i%7 == 0 {
			d.write("file", fmt.Sprint(i, strings.Repeat("y", 90<<10)))
			d.restore(taken)
			if got, _ := os.ReadFile(d.path("file")); string(got) != text {
				t.Fatalf("round %d came back changed", i)
			}
		}
		if d.used() > d.store.Size {
			t.Fatalf("round %d: %d bytes are used", i, d.used())
		}
	}
	d.write("file", strings.Repeat("x", 250<<10))
	before := d.listed()
	_, err := d.store.Save(snapshot.Wish{Paths: []string{d.path("file")}})
	if !errors.Is(err, snapshot.ErrTooLarge) || !slices.Equal(before, d.listed()) {
		t.Errorf("got %v, and %v in place of %v", err, d.listed(), before)
	}
}

func TestWritersAtTheSameTimeKeepTheSizeAndEachOthersContents(t *testing.T) {
	d := newDisk(t)
	d.store.Size = 512 << 10
	var writers sync.WaitGroup
	for w := range 4 {
		writers.Go(func() {
			for i := range 30 {
				name := fmt.Sprint("file", w, "-", i)
				d.write(name, fmt.Sprint(i, strings.Repeat("x", 30<<10)))
				saved, err := d.store.Save(snapshot.Wish{Paths: []string{d.path(name)}})
				if err != nil {
					t.Error(err)
				}
				// The others may have crowded it out already.
				_ = d.store.Assign(saved.Snapshot, 1)
				d.remove(name)
			}
		})
	}
	writers.Wait()
	if d.used() > d.store.Size || len(d.listed()) == 0 {
		t.Errorf("%d snapshots use %d bytes", len(d.listed()), d.used())
	}
	d.store.Size = 1 << 30
	for _, taken := range d.listed() {
		d.restore(taken)
	}
}

func TestOldSnapshotsGo(t *testing.T) {
	for _, keep := range []time.Duration{time.Nanosecond, 0} {
		d := newDisk(t)
		d.write("file", "old")
		d.save("file")
		d.check(d.store.Tidy())
		if len(d.listed()) != 1 {
			t.Fatal("a new snapshot went")
		}
		d.store.Keep = keep
		d.check(d.store.Tidy())
		if left, _ := filepath.Glob(filepath.Join(d.store.Dir, "*", "*")); len(d.listed()) > 0 || left != nil {
			t.Errorf("with a keep of %v, %v is left", keep, left)
		}
	}
}

func TestASnapshotThatWasNotFinishedIsNotListed(t *testing.T) {
	d := newDisk(t)
	d.write("file", "text")
	_, err := d.store.Save(snapshot.Wish{Paths: []string{d.path("file")}})
	d.check(err)
	if len(d.listed()) != 0 {
		t.Error("a snapshot of no call is listed")
	}
}

func TestDependenciesAreLeftOutOnlyIfTheyDoNotFit(t *testing.T) {
	d := newDisk(t)
	d.store.Size = 128 << 10
	d.write("web/app.js", "mine")
	d.write("web/small/a", "fits")
	d.write("web/large/a", strings.Repeat("x", 200<<10))
	wish := snapshot.Wish{Paths: []string{d.path("web")}, IfRoom: []string{d.path("web/large"), d.path("web/small")}}
	saved, err := d.store.Save(wish)
	if err != nil || saved.Files != 2 || !slices.Equal(saved.LeftOut, wish.IfRoom[:1]) {
		t.Errorf("got %+v, %v", saved, err)
	}
}
