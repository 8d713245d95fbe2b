package proxy

import (
	"context"
	"encoding/json"
	"io"
	"sync"
)

const defaultMaxMessage = 64 << 20

// A relay is the state of one connection.
type relay struct {
	Proxy
	client  lineWriter
	server  lineWriter
	flights flights
	waiting *waitingRoom

	// handling is held while a client line is dealt with, so that no callback
	// runs once the relay is over.
	handling sync.Mutex
	over     bool
	roots    []string
	// takesForms says that the client's handshake declared elicitation.
	takesForms bool

	// replying bounds the errors of ours that wait for a server to read them.
	replying chan struct{}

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
		Proxy:    p,
		client:   lineWriter{to: client},
		server:   lineWriter{to: server},
		rounds:   newRounds(),
		replying: make(chan struct{}, 1000),
		waiting:  newWaitingRoom(ctx),
	}
}

// tellServer does not wait, since the server may not read until we have. One that never reads is not told.
func (r *relay) tellServer(line []byte) {
	select {
	case r.replying <- struct{}{}:
		go func() {
			r.server.send(line)
			<-r.replying
		}()
	default:
	}
}

func (r *relay) definition(tool string) json.RawMessage {
	stored, _ := r.definitions.Load(tool)
	definition, _ := stored.(json.RawMessage)
	return definition
}

// abandon answers every request that the server left unanswered when it exited.
func (r *relay) abandon(fate string) {
	r.handling.Lock()
	defer r.handling.Unlock()
	r.over = true
	r.waiting.hangUp()
	text := "mcpguard: the server " + fate + " before it answered"
	for _, f := range r.flights.takeAll() {
		r.client.send(replyLine([]string{errorReply(f.id, codeInternal, text)}, false))
		f.end("lost", "")
	}
}
