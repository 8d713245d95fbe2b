package policy

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"syscall"
	"time"
)

const (
	maxFileSize = mebibyte
	// settleTime is how long after a change a file may still be changing. An editor may leave it empty
	// or missing for a moment, and a file system's clock is too coarse to tell two quick saves apart.
	settleTime = time.Second
	// saveTime is how long the first load waits for a file that has only just been emptied. A process
	// that has just started has no last good policy to go on with meanwhile.
	saveTime = 50 * time.Millisecond
)

// A watchedFile is one layer on disk, and what was last seen of it.
type watchedFile struct {
	path  string
	layer Layer
	load  func(*decoder, []byte) (*Policy, error)
	// keepIfGone says that the layer stays in force if its file disappears.
	keepIfGone bool
	// required says that a missing file is a fault, and not an empty layer.
	required bool
	// lastGood is the last content that loaded, or the stand-in from [holdAll].
	lastGood *Policy

	// info and data are from the last reading. The info is nil if the file was missing.
	info fs.FileInfo
	data []byte
	// settled says that any further change will show in the file's info, so that it need not be read.
	settled bool
	// emptySince is when the file was first seen empty or missing.
	emptySince time.Time
	// reportedProblem is the fault that the user was last told of. It is empty while the file loads.
	reportedProblem string
}

// hasContent reports whether the layer adds anything. An empty or missing file loads with no version.
func (f *watchedFile) hasContent() bool {
	return f.lastGood != nil && f.lastGood.Version != ""
}

// hasLoaded reports whether lastGood is a version of the file, and not a stand-in.
func (f *watchedFile) hasLoaded() bool {
	return f.lastGood != nil && f.lastGood.Version != brokenVersion
}

// refresh loads the file again if it has changed. After an error, lastGood is as it was.
func (f *watchedFile) refresh(notice func(string)) error {
	info, err := f.stat()
	if err != nil {
		f.settled = false
		return err
	}
	if f.settled && isUnchanged(info, f.info) {
		return nil
	}
	f.settled = false
	data, err := readChecked(f.path, info)
	if err != nil {
		return err
	}
	if f.seemsMidSave(data, info) {
		return nil
	}
	missing := info == nil
	wouldDropRules := f.keepIfGone && len(f.data) > 0
	if missing && (f.required || wouldDropRules) {
		return fmt.Errorf("%s is gone\nhint: put it back, or save an empty file there to drop its rules", f.path)
	}
	f.info = info
	f.settled = missing || hasSettled(info)
	// A file that could not be read may come back with the same text, and its fault must then end.
	isSound := f.lastGood != nil && f.reportedProblem == ""
	if isSound && bytes.Equal(data, f.data) {
		return nil
	}
	f.data = data
	return f.reload(notice)
}

// reload builds the layer from the data that was last read.
func (f *watchedFile) reload(notice func(string)) error {
	d := decoder{file: f.path}
	loaded, err := f.load(&d, f.data)
	if err != nil {
		return err
	}
	for _, warning := range d.warnings {
		notice(warning)
	}
	f.lastGood = loaded
	f.reportedProblem = ""
	return nil
}

// restore makes an earlier text of the file its last good content.
func (f *watchedFile) restore(saved []byte) error {
	loaded, err := f.load(&decoder{file: f.path}, saved)
	if err != nil {
		return err
	}
	f.lastGood = loaded
	// A file that could not be read counts as having had this text, so that its rules stay if it disappears.
	if len(f.data) == 0 {
		f.data = saved
	}
	return nil
}

// stat returns the file's info, or nil if it is missing.
func (f *watchedFile) stat() (fs.FileInfo, error) {
	info, err := os.Stat(f.path)
	waitsForSave := f.keepIfGone && f.lastGood == nil
	if err == nil && waitsForSave && wasJustEmptied(info) {
		time.Sleep(saveTime)
		info, err = os.Stat(f.path)
	}
	missing := errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR)
	if err != nil && !missing {
		return nil, unreadableError(err)
	}
	return info, nil
}

// seemsMidSave reports whether the file has only just become empty or gone missing.
// It keeps emptySince up to date.
func (f *watchedFile) seemsMidSave(data []byte, info fs.FileInfo) bool {
	lostContent := len(data) == 0 && len(f.data) > 0
	if !lostContent || hasSettled(info) {
		f.emptySince = time.Time{}
		return false
	}
	if f.emptySince.IsZero() {
		f.emptySince = time.Now()
	}
	return time.Since(f.emptySince) < settleTime
}

func wasJustEmptied(info fs.FileInfo) bool {
	return info.Size() == 0 && time.Since(info.ModTime()).Abs() < saveTime
}

// hasSettled reports whether a file exists and has not changed within settleTime.
func hasSettled(info fs.FileInfo) bool {
	return info != nil && time.Since(info.ModTime()).Abs() > settleTime
}

// isUnchanged compares two looks at a path. Nil stands for a missing file.
func isUnchanged(a, b fs.FileInfo) bool {
	if a == nil || b == nil {
		return a == nil && b == nil
	}
	return os.SameFile(a, b) && a.Size() == b.Size() && a.ModTime().Equal(b.ModTime())
}

// ReadFile reads a policy that must be there.
func ReadFile(path string) ([]byte, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read the policy: %w\nhint: give the path of an existing file", err)
	}
	return readChecked(path, info)
}

// readChecked reads a file if its info shows that it can be a policy. A missing file reads as empty.
func readChecked(path string, info fs.FileInfo) ([]byte, error) {
	switch {
	case info == nil:
		return nil, nil
	case !info.Mode().IsRegular():
		return nil, fmt.Errorf("%s is not a regular file\nhint: a policy is one YAML file", path)
	case info.Size() > maxFileSize:
		return nil, fmt.Errorf("%s is larger than 1 MiB\nhint: check that it is the right file", path)
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, unreadableError(err)
	}
	return data, nil
}

func unreadableError(err error) error {
	return fmt.Errorf("cannot read the policy: %w\nhint: check its permissions", err)
}
