package textfile

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
)

// Edit changes a file's text, and keeps its encoding and its byte-order mark.
func Edit(data []byte, change func(text string) string) ([]byte, error) {
	form := utf16Of(data)
	switch {
	case form != nil:
	case utf8.Valid(data):
		form = encoding.Nop
	default:
		form = charmap.Windows1252
	}
	decoded, err := form.NewDecoder().Bytes(data)
	if err != nil {
		return nil, err
	}
	text := strings.TrimLeft(string(decoded), "\ufeff")
	marks := string(decoded[:len(decoded)-len(text)])
	return form.NewEncoder().Bytes([]byte(marks + change(text)))
}

// Replace writes a file atomically. It keeps the mode, and writes through a link.
// A new file is private to the user.
func Replace(path string, data []byte) (err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("cannot write %s, which is unchanged: %w\nhint: check that you may write to it and its folder", path, err)
		}
	}()
	if linked, err := filepath.EvalSymlinks(path); err == nil {
		path = linked
	}
	mode := os.FileMode(0o600)
	if info, err := os.Stat(path); err == nil {
		if mode = info.Mode().Perm(); mode&0o200 == 0 {
			return os.ErrPermission
		}
	}
	next, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+"-*")
	if err != nil {
		return err
	}
	defer os.Remove(next.Name())
	_, err = next.Write(data)
	if err = cmp.Or(err, next.Chmod(mode), next.Sync(), next.Close()); err != nil {
		return err
	}
	return os.Rename(next.Name(), path)
}
