package proxy

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"sync"
)

const (
	readBuffer = 128 << 10
	// Most lines are so short that the limit need not be asked for.
	leastLimit = 1 << 10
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
	reader := bufio.NewReaderSize(in, readBuffer)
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

func readLine(reader *bufio.Reader, limit func() int) (line, error) {
	var (
		chunks   [][]byte
		size     int
		overflow envelope
	)
	for {
		chunk, err := reader.ReadSlice('\n')
		more := errors.Is(err, bufio.ErrBufferFull)
		size += len(bytes.TrimSuffix(chunk, []byte("\n")))
		switch {
		case size > leastLimit && size > limit() || overflow.started():
			for _, part := range append(chunks, chunk) {
				overflow.feed(part)
			}
			chunks = nil
			if !more {
				return line{data: overflow.kept, tooLong: true}, err
			}
		case more:
			chunks = append(chunks, bytes.Clone(chunk))
		case err != nil:
			return line{data: bytes.Join(append(chunks, chunk, []byte("\n")), nil)}, err
		case chunks == nil:
			return line{data: chunk}, nil
		default:
			return line{data: bytes.Join(append(chunks, chunk), nil)}, nil
		}
	}
}

// A lineWriter keeps lines from several goroutines apart.
type lineWriter struct {
	sync.Mutex
	to io.Writer
}

// send writes one line. A peer that is gone shows as the end of its own output,
// which ends the relay, so the error adds nothing.
func (w *lineWriter) send(data []byte) {
	if len(data) == 0 {
		return
	}
	w.Lock()
	defer w.Unlock()
	_, _ = w.to.Write(data)
}
