package textfile

import (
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
	fileEncoding := encodingOf(data)
	decoded, err := fileEncoding.NewDecoder().Bytes(data)
	if err != nil {
		return nil, err
	}
	text := strings.TrimLeft(string(decoded), byteOrderMark)
	marks := string(decoded[:len(decoded)-len(text)])
	edited := marks + change(text)
	return fileEncoding.NewEncoder().Bytes([]byte(edited))
}

func encodingOf(data []byte) encoding.Encoding {
	if utf16 := detectUTF16(data); utf16 != nil {
		return utf16
	}
	if utf8.Valid(data) {
		return encoding.Nop
	}
	return charmap.Windows1252
}

// Replace writes a file atomically. It keeps the mode, and writes through a link.
// A new file is private to the user.
func Replace(path string, data []byte) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	if err := replaceFile(path, data); err != nil {
		return fmt.Errorf("cannot write %s, which is unchanged: %w\n"+
			"hint: check that you may write to it and its folder", path, err)
	}
	return nil
}

// replaceFile writes a draft beside the file, and then renames it over the file.
func replaceFile(path string, data []byte) error {
	const ownerMayWrite = 0o200
	mode := os.FileMode(0o600)
	if info, err := os.Stat(path); err == nil {
		mode = info.Mode().Perm()
	}
	// Renaming would replace even a file that is marked read-only.
	if mode&ownerMayWrite == 0 {
		return os.ErrPermission
	}
	draft, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+"-*")
	if err != nil {
		return err
	}
	defer os.Remove(draft.Name())
	err = writeDurably(draft, data, mode)
	closeErr := draft.Close()
	if err != nil {
		return err
	}
	if closeErr != nil {
		return closeErr
	}
	return os.Rename(draft.Name(), path)
}

// writeDurably fills a file and sets its mode, and returns once that is on the disk.
func writeDurably(file *os.File, data []byte, mode os.FileMode) error {
	if _, err := file.Write(data); err != nil {
		return err
	}
	if err := file.Chmod(mode); err != nil {
		return err
	}
	return file.Sync()
}
