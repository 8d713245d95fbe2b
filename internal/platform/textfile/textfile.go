// Package textfile reads text as editors really save it.
package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

// Decode turns UTF-8, UTF-16 or Windows-1252 into UTF-8 with line feeds and no
// byte-order marks.
func Decode(data []byte) ([]byte, error) {
	from := utf16Of(data)
	if from == nil && !utf8.Valid(data) {
		if err := checkUnmixed(data); err != nil {
			return nil, err
		}
		from = charmap.Windows1252
	}
	if from != nil {
		var err error
		if data, err = from.NewDecoder().Bytes(data); err != nil {
			return nil, err
		}
	}
	if bytes.IndexByte(data, 0) >= 0 {
		return nil, errors.New("it is not a text file in UTF-8, UTF-16 or Windows-1252\nhint: save it as UTF-8")
	}
	data = bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n"))
	data = bytes.ReplaceAll(data, []byte("\r"), []byte("\n"))
	// Files that were joined have a mark at the start of each.
	data = bytes.ReplaceAll(data, []byte("\n\ufeff"), []byte("\n"))
	return bytes.TrimLeft(data, "\ufeff"), nil
}

// checkUnmixed refuses UTF-8 with stray bytes, whose other letters would change if it were read as Windows-1252.
func checkUnmixed(data []byte) error {
	if !bytes.ContainsFunc(data, func(r rune) bool { return r >= utf8.RuneSelf && r != utf8.RuneError }) {
		return nil
	}
	line := bytes.Count(data[:bytes.IndexRune(data, utf8.RuneError)], []byte("\n")) + 1
	return fmt.Errorf("line %d is not in UTF-8, though other text is\nhint: type its accented letters again, and save the file as UTF-8", line)
}

// NewReader converts UTF-16 to UTF-8 as it is read, and passes the rest on for
// [Decode] to take a line at a time.
func NewReader(in io.Reader) io.Reader {
	buffered := bufio.NewReader(in)
	start, _ := buffered.Peek(2)
	if from := utf16Of(start); from != nil {
		return from.NewDecoder().Reader(buffered)
	}
	return buffered
}

// utf16Of knows UTF-16 by its mark, or by the zero byte of a first ASCII letter.
func utf16Of(data []byte) encoding.Encoding {
	switch {
	case len(data) < 2:
	case data[0] == 0xff && data[1] == 0xfe, data[0] != 0 && data[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case data[0] == 0xfe && data[1] == 0xff, data[0] == 0 && data[1] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// ReadSmall reads and decodes a regular file of up to 64 KiB.
func ReadSmall(path string) (string, error) {
	if info, err := os.Stat(path); err == nil && (!info.Mode().IsRegular() || info.Size() > 64<<10) {
		return "", errors.New(path + " is not a text file of up to 64 KiB")
	}
	data, err := os.ReadFile(path)
	if err == nil {
		data, err = Decode(data)
	}
	return string(data), err
}
