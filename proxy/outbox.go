package proxy

import (
	"errors"
	"os"
	"sync"
	"time"
)

const (
	writePatience = 5 * time.Millisecond
	// Past this backlog the client has to wait, as it would without us.
	maxBacklog = 16 << 20
)

// An outbox writes to the server without waiting for it to read. Otherwise a busy
// server would keep us from seeing that the client cancelled a held call, or left.
type outbox struct {
	pipe *os.File

	mu      sync.Mutex
	room    *sync.Cond
	backlog [][]byte
	size    int
	closing bool
}

func newOutbox(pipe *os.File) *outbox {
	o := &outbox{pipe: pipe}
	o.room = sync.NewCond(&o.mu)
	return o
}

// Write takes data for good. It reports no error: a server that is gone shows as
// the end of its output.
func (o *outbox) Write(data []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for o.size > maxBacklog {
		o.room.Wait()
	}
	rest := data
	// Windows has no deadlines on pipes, so there every message queues.
	if o.backlog == nil && o.pipe.SetWriteDeadline(time.Now().Add(writePatience)) == nil {
		written, err := o.pipe.Write(data)
		if !errors.Is(err, os.ErrDeadlineExceeded) {
			return len(data), nil
		}
		rest = data[written:]
		_ = o.pipe.SetWriteDeadline(time.Time{})
	}
	if o.backlog == nil {
		go o.drain()
	}
	o.backlog, o.size = append(o.backlog, rest), o.size+len(rest)
	return len(data), nil
}

func (o *outbox) drain() {
	o.mu.Lock()
	defer o.mu.Unlock()
	for len(o.backlog) > 0 {
		next := o.backlog[0]
		o.mu.Unlock()
		_, _ = o.pipe.Write(next)
		o.mu.Lock()
		o.backlog[0] = nil
		o.backlog, o.size = o.backlog[1:], o.size-len(next)
		o.room.Broadcast()
	}
	if o.backlog = nil; o.closing {
		_ = o.pipe.Close()
	}
}

// close ends the server's input once the backlog is written.
func (o *outbox) close() {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.closing = true; o.backlog == nil {
		_ = o.pipe.Close()
	}
}
