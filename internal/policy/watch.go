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
	maxFileSize = 1 << 20
	// An editor may leave a file empty or missing for a moment, and a file system's
	// clock is too coarse to tell two quick saves apart.
	settleTime = time.Second
	// A process that has just started has no last good policy to go on with meanwhile.
	saveTime = 50 * time.Millisecond
)

// A file is one layer on disk.
type file struct {
	path string
	load func(*decoder, []byte) (*Policy, error)
	kept bool    // it stays in force if it disappears
	good *Policy // the last that loaded

	info    fs.FileInfo // nil if missing
	settled bool        // info will show any further change
	data    []byte
	blank   time.Time // when it was first seen empty or missing
	problem string
}

func (f *file) refresh(notice func(string)) error {
	info, err := os.Stat(f.path)
	if err == nil && f.kept && f.good == nil && info.Size() == 0 && time.Since(info.ModTime()).Abs() < saveTime {
		time.Sleep(saveTime)
		info, err = os.Stat(f.path)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, syscall.ENOTDIR) {
		return unreadable(err)
	}
	if f.settled && sameFile(info, f.info) {
		return nil
	}
	f.settled = false
	data, err := read(f.path, info)
	if err != nil || f.beingSaved(data, info) {
		return err
	}
	if info == nil && f.kept && len(f.data) > 0 {
		return fmt.Errorf("%s is gone\nhint: put it back, or save an empty file there to drop its rules", f.path)
	}
	f.info, f.settled = info, info == nil || atRest(info)
	if bytes.Equal(data, f.data) && f.good != nil {
		return nil
	}
	f.data = data
	d := decoder{file: f.path}
	loaded, err := f.load(&d, data)
	if err != nil {
		return err
	}
	for _, warning := range d.warnings {
		notice(warning)
	}
	f.good, f.problem = loaded, ""
	return nil
}

// beingSaved reports whether the file has only just become empty or gone missing.
func (f *file) beingSaved(data []byte, info fs.FileInfo) bool {
	if len(data) > 0 || len(f.data) == 0 || atRest(info) {
		f.blank = time.Time{}
		return false
	}
	if f.blank.IsZero() {
		f.blank = time.Now()
	}
	return time.Since(f.blank) < settleTime
}

func atRest(info fs.FileInfo) bool {
	return info != nil && time.Since(info.ModTime()).Abs() > settleTime
}

func sameFile(a, b fs.FileInfo) bool {
	if a == nil || b == nil {
		return a == nil && b == nil
	}
	return os.SameFile(a, b) && a.Size() == b.Size() && a.ModTime().Equal(b.ModTime())
}

func read(path string, info fs.FileInfo) ([]byte, error) {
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
		return nil, unreadable(err)
	}
	return data, nil
}

func unreadable(err error) error {
	return fmt.Errorf("cannot read the policy: %w\nhint: check its permissions", err)
}

// ReadFile reads a policy that must be there.
func ReadFile(path string) ([]byte, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read the policy: %w\nhint: give the path of an existing file", err)
	}
	return read(path, info)
}
