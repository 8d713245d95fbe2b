package proxy

import (
	"errors"
	"os"
	"sync"
	"time"
)

const (
	// directWriteTimeout is how long a write may wait for the server before its rest joins the backlog.
	directWriteTimeout = 5 * time.Millisecond
	// maxBacklog is the size in bytes past which the client has to wait, as it would without us.
	maxBacklog = 16 << 20
)

// A serverInput writes to the server without waiting for it to read. Otherwise a busy
// server would keep us from seeing that the client cancelled a held call, or left.
type serverInput struct {
	pipe *os.File

	mu sync.Mutex
	// shrunk is signalled when part of the backlog has been written.
	shrunk *sync.Cond
	// backlog is nil exactly when no goroutine is running writeBacklog.
	backlog     [][]byte
	backlogSize int
	closing     bool
}

func newServerInput(pipe *os.File) *serverInput {
	s := &serverInput{pipe: pipe}
	s.shrunk = sync.NewCond(&s.mu)
	return s
}

// Write may keep data, so the caller must not change it afterwards. It reports no
// error: a server that is gone shows as the end of its output.
func (s *serverInput) Write(data []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for s.backlogSize > maxBacklog {
		s.shrunk.Wait()
	}
	rest := data
	if s.backlog == nil {
		written, done := s.writeDirectly(data)
		if done {
			return len(data), nil
		}
		rest = data[written:]
		go s.writeBacklog()
	}
	s.backlog = append(s.backlog, rest)
	s.backlogSize += len(rest)
	return len(data), nil
}

// writeDirectly writes as much as the server takes at once. It is done if nothing is
// left to queue, because all was written or because the pipe is broken.
func (s *serverInput) writeDirectly(data []byte) (written int, done bool) {
	if err := s.pipe.SetWriteDeadline(time.Now().Add(directWriteTimeout)); err != nil {
		// Windows has no deadlines on pipes, so there every message queues.
		return 0, false
	}
	written, err := s.pipe.Write(data)
	if !errors.Is(err, os.ErrDeadlineExceeded) {
		return written, true
	}
	_ = s.pipe.SetWriteDeadline(time.Time{})
	return written, false
}

// writeBacklog writes until the backlog is empty. It does not hold the lock while it waits for the server.
func (s *serverInput) writeBacklog() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for len(s.backlog) > 0 {
		next := s.backlog[0]
		s.mu.Unlock()
		_, _ = s.pipe.Write(next)
		s.mu.Lock()
		// The slice's array would otherwise keep the message in memory.
		s.backlog[0] = nil
		s.backlog = s.backlog[1:]
		s.backlogSize -= len(next)
		s.shrunk.Broadcast()
	}
	s.backlog = nil
	if s.closing {
		_ = s.pipe.Close()
	}
}

// close ends the server's input once the backlog is written.
func (s *serverInput) close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closing = true
	if s.backlog == nil {
		_ = s.pipe.Close()
	}
}
