package proxy

import (
	"context"
	"encoding/json"
	"io"
	"sync"
	"sync/atomic"
)

const (
	defaultMaxMessage = 64 << 20
	// maxUnreadErrors is how many of our own errors may wait for the server to read them.
	maxUnreadErrors = 1000
)

// A relay is the state of one connection.
type relay struct {
	Proxy
	client     lineWriter
	server     lineWriter
	unanswered unanswered
	postponed  *postponed

	// over is set when the relay finishes, and at the latest when Run returns.
	// The client's input is not read after that.
	over atomic.Bool

	// handling is held while a client line is dealt with, so that no callback
	// runs once the relay has finished. It guards the two fields below it.
	handling sync.Mutex
	roots    []string
	// takesForms says that the client's handshake declared elicitation.
	takesForms bool
	// clientName is what the client called itself in its handshake.
	clientName string

	// unreadErrors has an element for each error of ours that waits for the server to read it.
	unreadErrors chan struct{}

	rounds      rounds
	questions   sync.Map // id → *Question
	definitions sync.Map // tool name → json.RawMessage
}

func newRelay(ctx context.Context, p Proxy, client, server io.Writer) *relay {
	if p.Stderr == nil {
		p.Stderr = io.Discard
	}
	if p.Malformed == nil {
		p.Malformed = func([]byte, string) {}
	}
	if p.MaxMessage == nil {
		p.MaxMessage = func() int { return defaultMaxMessage }
	}
	return &relay{
		Proxy:        p,
		client:       lineWriter{to: client},
		server:       lineWriter{to: server},
		rounds:       newRounds(),
		unreadErrors: make(chan struct{}, maxUnreadErrors),
		postponed:    newPostponed(ctx),
	}
}

// tellServer sends the server an error of ours without waiting, since the server may not read
// until we have read its output. If too many errors are unread already, this one is dropped.
func (r *relay) tellServer(line []byte) {
	select {
	case r.unreadErrors <- struct{}{}:
		go func() {
			r.server.send(line)
			<-r.unreadErrors
		}()
	default:
	}
}

// definition returns a tool's entry in tools/list, or nil if none has passed by.
func (r *relay) definition(tool string) json.RawMessage {
	stored, _ := r.definitions.Load(tool)
	definition, _ := stored.(json.RawMessage)
	return definition
}

// finish ends the relay, and answers every request that the server left unanswered.
// The ending says what became of the server, as in "was stopped".
func (r *relay) finish(ending string) {
	r.handling.Lock()
	defer r.handling.Unlock()
	r.over.Store(true)
	r.postponed.cancelHoldsAndWait()
	text := "mcpguard: the server " + ending + " before it answered"
	for _, request := range r.unanswered.takeAll() {
		r.client.send(singleLine(errorReply(request.id, codeInternal, text)))
		request.end(statusLost, "")
	}
}
