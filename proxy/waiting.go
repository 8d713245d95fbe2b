package proxy

import (
	"context"
	"slices"
	"sync"
)

const (
	maxWaiters      = 1000
	maxWaitingBytes = 256 << 20
)

// A waiter is a frame that has stepped out of line until it is decided.
type waiter struct {
	ctx       context.Context
	stop      context.CancelFunc
	ids       []idKey
	cancelled []idKey
	held      bool
	size      int
}

type waitingRoom struct {
	ctx       context.Context
	cancelAll context.CancelFunc
	running   sync.WaitGroup

	mu      sync.Mutex
	waiters map[*waiter]struct{}
	hungUp  bool
	size    int // of their messages
}

func newWaitingRoom(ctx context.Context) *waitingRoom {
	room := &waitingRoom{waiters: make(map[*waiter]struct{})}
	room.ctx, room.cancelAll = context.WithCancel(ctx)
	return room
}

func (room *waitingRoom) isFull() bool {
	room.mu.Lock()
	defer room.mu.Unlock()
	return len(room.waiters) >= maxWaiters || room.size >= maxWaitingBytes
}

// admit runs wait in the background.
func (room *waitingRoom) admit(f frame, wait func(*waiter)) {
	w := &waiter{size: len(f.data)}
	w.ctx, w.stop = context.WithCancel(room.ctx)
	for _, m := range f.messages {
		if m.isRequest() {
			w.ids = append(w.ids, keyOf(m.id))
		}
	}
	room.mu.Lock()
	defer room.mu.Unlock()
	room.waiters[w], room.size = struct{}{}, room.size+w.size
	room.running.Go(func() {
		defer w.stop()
		wait(w)
	})
}

// hold notes that w now waits for a person.
func (room *waitingRoom) hold(w *waiter) {
	room.mu.Lock()
	defer room.mu.Unlock()
	w.held = true
	if room.hungUp {
		w.stop()
	}
}

// leave returns the ids that the client cancelled meanwhile. No later
// cancellation finds w.
func (room *waitingRoom) leave(w *waiter) []idKey {
	room.mu.Lock()
	defer room.mu.Unlock()
	delete(room.waiters, w)
	room.size -= w.size
	return w.cancelled
}

func (room *waitingRoom) cancel(id idKey) (found bool) {
	room.mu.Lock()
	defer room.mu.Unlock()
	for w := range room.waiters {
		if slices.Contains(w.ids, id) {
			w.cancelled = append(w.cancelled, id)
			w.stop()
			found = true
		}
	}
	return found
}

// hangUp voids the holds, and lets the other waiters finish.
func (room *waitingRoom) hangUp() {
	room.mu.Lock()
	room.hungUp = true
	for w := range room.waiters {
		if w.held {
			w.stop()
		}
	}
	room.mu.Unlock()
	room.running.Wait()
}
