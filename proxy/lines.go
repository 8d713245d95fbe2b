package proxy

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"sync"
)

const (
	readBufferSize = 128 << 10
	// lowestLimit is the least that [Proxy.MaxMessage] may give. Most lines are
	// shorter, so the limit need not be asked for.
	lowestLimit = 1 << 10
)

// A line is one frame of the stdio transport.
type line struct {
	// data ends in a line feed and is valid until the next read. For a line past
	// the limit it holds only the envelope.
	data    []byte
	tooLong bool
}

// eachLine calls handle for every line of in that is not blank, until in ends.
func eachLine(in io.Reader, limit func() int, handle func(line)) {
	reader := bufio.NewReaderSize(in, readBufferSize)
	for {
		next, err := readLine(reader, limit)
		if next.tooLong || len(bytes.TrimSpace(next.data)) > 0 {
			handle(next)
		}
		if err != nil {
			return
		}
	}
}

// readLine reads up to the next line feed. If the input ends first, it returns
// the unfinished line together with the error.
func readLine(reader *bufio.Reader, limit func() int) (line, error) {
	var (
		chunks   [][]byte // the start of a line that is longer than the reader's buffer
		size     int
		overflow envelope // takes the place of chunks once the line is past the limit
	)
	for {
		chunk, err := reader.ReadSlice('\n')
		hasMore := errors.Is(err, bufio.ErrBufferFull)
		size += len(bytes.TrimSuffix(chunk, []byte("\n")))
		pastLimit := size > lowestLimit && size > limit()
		switch {
		case pastLimit || overflow.started():
			for _, part := range append(chunks, chunk) {
				overflow.feed(part)
			}
			chunks = nil
			if !hasMore {
				return line{data: overflow.kept, tooLong: true}, err
			}
		case hasMore:
			chunks = append(chunks, bytes.Clone(chunk))
		case err != nil:
			chunks = append(chunks, chunk, []byte("\n"))
			return line{data: bytes.Join(chunks, nil)}, err
		case chunks == nil:
			// The usual line fits in the buffer, and is not copied.
			return line{data: chunk}, nil
		default:
			chunks = append(chunks, chunk)
			return line{data: bytes.Join(chunks, nil)}, nil
		}
	}
}

// A lineWriter keeps lines from several goroutines apart.
type lineWriter struct {
	sync.Mutex
	to io.Writer
}

// send writes one line, or nothing if data is empty. A peer that is gone shows as the end
// of its own output, which ends the relay, so the error adds nothing.
func (w *lineWriter) send(data []byte) {
	if len(data) == 0 {
		return
	}
	w.Lock()
	defer w.Unlock()
	_, _ = w.to.Write(data)
}
