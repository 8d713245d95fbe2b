// Package textfile reads text as editors really save it, and writes it back safely. Start with [Decode] to read, and
// with [Edit] and [Replace] to write.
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

const byteOrderMark = "\ufeff"

// Decode turns UTF-8, UTF-16 or Windows-1252 into UTF-8 with line feeds and no
// byte-order marks.
func Decode(data []byte) ([]byte, error) {
	data, err := toUTF8(data)
	if err != nil {
		return nil, err
	}
	if bytes.IndexByte(data, 0) >= 0 {
		return nil, errors.New("it is not a text file in UTF-8, UTF-16 or Windows-1252\nhint: save it as UTF-8")
	}
	data = bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n"))
	data = bytes.ReplaceAll(data, []byte("\r"), []byte("\n"))
	// Files that were joined have a mark at the start of each.
	data = bytes.ReplaceAll(data, []byte("\n"+byteOrderMark), []byte("\n"))
	return bytes.TrimLeft(data, byteOrderMark), nil
}

// toUTF8 takes whatever is neither UTF-16 nor UTF-8 for Windows-1252.
func toUTF8(data []byte) ([]byte, error) {
	if utf16 := detectUTF16(data); utf16 != nil {
		return utf16.NewDecoder().Bytes(data)
	}
	if utf8.Valid(data) {
		return data, nil
	}
	if err := checkUnmixed(data); err != nil {
		return nil, err
	}
	return charmap.Windows1252.NewDecoder().Bytes(data)
}

// checkUnmixed takes data that is not valid UTF-8, and refuses it if it is UTF-8 with stray bytes. Its other letters
// would change if it were read as Windows-1252.
func checkUnmixed(data []byte) error {
	isUTF8Letter := func(r rune) bool { return r >= utf8.RuneSelf && r != utf8.RuneError }
	if !bytes.ContainsFunc(data, isUTF8Letter) {
		return nil
	}
	firstStray := bytes.IndexRune(data, utf8.RuneError)
	line := bytes.Count(data[:firstStray], []byte("\n")) + 1
	return fmt.Errorf("line %d is not in UTF-8, though other text is\n"+
		"hint: type its accented letters again, and save the file as UTF-8", line)
}

// NewReader converts UTF-16 to UTF-8 as it is read, and passes the rest on for
// [Decode] to take a line at a time.
func NewReader(in io.Reader) io.Reader {
	buffered := bufio.NewReader(in)
	start, _ := buffered.Peek(2)
	if utf16 := detectUTF16(start); utf16 != nil {
		return utf16.NewDecoder().Reader(buffered)
	}
	return buffered
}

// detectUTF16 knows UTF-16 by its mark, or by the zero byte of a first ASCII letter. It returns nil for other data.
// The encoding leaves a mark in the text, so that [Edit] can write it back.
func detectUTF16(data []byte) encoding.Encoding {
	if len(data) < 2 {
		return nil
	}
	switch {
	case data[0] == 0xff && data[1] == 0xfe, data[0] != 0 && data[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case data[0] == 0xfe && data[1] == 0xff, data[0] == 0 && data[1] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// ReadSmall reads and decodes a regular file of up to 64 KiB.
func ReadSmall(path string) (string, error) {
	// If there is no such file, reading it gives the error.
	if info, err := os.Stat(path); err == nil && !isSmallFile(info) {
		return "", errors.New(path + " is not a text file of up to 64 KiB")
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return string(data), err
	}
	text, err := Decode(data)
	return string(text), err
}

func isSmallFile(info os.FileInfo) bool {
	const maxSize = 64 << 10
	return info.Mode().IsRegular() && info.Size() <= maxSize
}
