package proxy

import (
	"context"
	"slices"
	"sync"
)

const (
	maxPostponedFrames = 1000
	maxPostponedBytes  = 256 << 20
)

// A postponedFrame stands for a frame whose [Decision.Wait] is running. Later messages overtake it.
type postponedFrame struct {
	// ctx is the context that Wait is given, and stop ends it.
	ctx  context.Context
	stop context.CancelFunc

	ids       []idKey // of the requests in the frame
	cancelled []idKey // those of the ids that the client has cancelled
	held      bool    // it waits for a person
	size      int     // in bytes
}

// postponed is the set of frames that wait for their decisions.
type postponed struct {
	// ctx is the parent of every frame's context, and cancelAll ends it.
	ctx       context.Context
	cancelAll context.CancelFunc
	running   sync.WaitGroup

	mu     sync.Mutex
	frames map[*postponedFrame]struct{}
	size   int // of all the frames, in bytes
	// holdsCancelled says that a frame is to be stopped as soon as it waits for a person.
	holdsCancelled bool
}

func newPostponed(ctx context.Context) *postponed {
	p := &postponed{frames: make(map[*postponedFrame]struct{})}
	p.ctx, p.cancelAll = context.WithCancel(ctx)
	return p
}

func (p *postponed) isFull() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.frames) >= maxPostponedFrames || p.size >= maxPostponedBytes
}

// add postpones a frame, and runs wait in the background. It is for wait to call remove.
func (p *postponed) add(f frame, wait func(*postponedFrame)) {
	waiting := &postponedFrame{size: len(f.data)}
	waiting.ctx, waiting.stop = context.WithCancel(p.ctx)
	for _, m := range f.messages {
		if m.isRequest() {
			waiting.ids = append(waiting.ids, keyOf(m.id))
		}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.frames[waiting] = struct{}{}
	p.size += waiting.size
	p.running.Go(func() {
		defer waiting.stop()
		wait(waiting)
	})
}

// markHeld notes that a frame waits for a person from here on.
func (p *postponed) markHeld(waiting *postponedFrame) {
	p.mu.Lock()
	defer p.mu.Unlock()
	waiting.held = true
	if p.holdsCancelled {
		waiting.stop()
	}
}

// remove takes a frame out, so that no later cancellation finds it.
// It returns the ids that the client cancelled meanwhile.
func (p *postponed) remove(waiting *postponedFrame) []idKey {
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.frames, waiting)
	p.size -= waiting.size
	return waiting.cancelled
}

// cancel stops each frame that holds a request with this id, and reports whether there was one.
func (p *postponed) cancel(id idKey) (found bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for waiting := range p.frames {
		if slices.Contains(waiting.ids, id) {
			waiting.cancelled = append(waiting.cancelled, id)
			waiting.stop()
			found = true
		}
	}
	return found
}

// cancelHoldsAndWait stops the frames that wait for a person, or come to do so later.
// It lets the others finish, and returns when all have.
func (p *postponed) cancelHoldsAndWait() {
	p.mu.Lock()
	p.holdsCancelled = true
	for waiting := range p.frames {
		if waiting.held {
			waiting.stop()
		}
	}
	p.mu.Unlock()
	p.running.Wait()
}
