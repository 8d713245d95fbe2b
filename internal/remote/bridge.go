// Package remote stands in for a stdio server, and passes its messages to and from one that speaks Streamable
// HTTP. Every request gets an answer, and no tool call is sent twice. Start with [Bridge.Serve].
//
// It speaks to two kinds of server. An older one has a session, which starts with initialize. A modern one, of
// protocol version 2026-07-28 or later, has none, and each request names its version.
//
// The files:
//
//   - bridge.go reads the client's messages, which message.go parses, and starts an exchange for each.
//   - exchange.go sends a message, and headers.go has its headers.
//   - reply.go reads what comes back, and failure.go deals with an error in its place.
//   - session.go keeps up an older server's session.
//   - signin.go keeps and refreshes OAuth tokens, and browser.go gets the first one.
package remote

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"sync"

	"github.com/tidwall/gjson"
)

// A Bridge is the way to one server.
type Bridge struct {
	URL *url.URL
	// Headers are sent with every request.
	Headers http.Header
	// TokenDir is where sign-ins are kept.
	TokenDir string
	// MaxMessage returns the most bytes that a message from the server may have.
	MaxMessage func() int
	// Notice tells the user of a failure, or of a page to sign in at.
	Notice func(string)

	client http.Client
	signIn *signIn // nil if Headers say who we are

	outMu sync.Mutex // keeps the lines on out whole
	out   io.Writer

	renewMu sync.Mutex // lets one request at a time renew the session

	mu             sync.Mutex // guards the fields below
	address        *url.URL   // URL, until a redirect corrects it
	sessionID      string
	sessionVersion string // the protocol version that the server answered initialize with
	initialize     []byte // the client's request, to send again if the session expires
	stopListening  context.CancelFunc
	cancels        map[string]context.CancelFunc // of the open requests, by [idKey]
	tools          map[string]string             // definitions by name, which may ask for headers
}

// Serve takes the client's messages from in, one a line, and writes the server's to out. It returns once in has
// ended and each request has its answer.
func (b *Bridge) Serve(ctx context.Context, in io.Reader, out io.Writer) {
	b.setUp(out)
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	var exchanges sync.WaitGroup
	reader := bufio.NewReader(in)
	for {
		line, err := reader.ReadBytes('\n')
		if err != nil {
			break
		}
		b.forward(ctx, parse(bytes.TrimSpace(line)), &exchanges)
	}
	exchanges.Wait()
	b.endSession()
}

func (b *Bridge) setUp(out io.Writer) {
	b.out = out
	b.address = b.URL
	b.cancels = map[string]context.CancelFunc{}
	b.tools = map[string]string{}
	// A redirect must not send a call again or take it to another host, so [exchange.repair] deals with it.
	b.client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	if b.Headers.Get("Authorization") == "" {
		b.signIn = newSignIn(b.URL, b.TokenDir, b.Notice)
	}
}

// forward starts a message's exchange in the background. It returns once the message is on its way, which keeps
// the messages in order.
func (b *Bridge) forward(lifetime context.Context, m message, exchanges *sync.WaitGroup) {
	if m.method == "notifications/cancelled" {
		// For a modern server, closing the request's stream is all that a cancellation is.
		b.cancelRequest(m.params.Get("requestId"))
		if !b.usesSession() {
			return
		}
	}
	ctx, cancel := context.WithCancel(lifetime)
	b.register(m, cancel)
	underway := make(chan struct{})
	e := &exchange{
		Bridge:     b,
		message:    m,
		lifetime:   lifetime,
		onUnderway: sync.OnceFunc(func() { close(underway) }),
		deliver:    b.toClient,
	}
	run := func() {
		defer cancel()
		defer e.onUnderway()
		defer b.unregister(m)
		e.runForClient(ctx)
	}
	if m.method == "subscriptions/listen" {
		// This one never ends by itself, so Serve must not wait for it.
		go run()
	} else {
		exchanges.Go(run)
	}
	<-underway
}

// register notes how to cancel a request. If it is initialize, it also forgets the last session.
func (b *Bridge) register(m message, cancel context.CancelFunc) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(m.ids) == 1 {
		b.cancels[idKey(m.ids[0])] = cancel
	}
	if m.method == "initialize" {
		b.initialize = m.data
		b.sessionID = ""
		b.sessionVersion = ""
	}
}

func (b *Bridge) unregister(m message) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, id := range m.ids {
		delete(b.cancels, idKey(id))
	}
}

// cancelRequest closes a request's stream, if it is still open.
func (b *Bridge) cancelRequest(id gjson.Result) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if cancel := b.cancels[idKey(id)]; cancel != nil {
		cancel()
	}
}

// toClient writes a message on one line.
func (b *Bridge) toClient(data []byte) {
	data = bytes.TrimSpace(data)
	var line bytes.Buffer
	if bytes.ContainsAny(data, "\r\n") {
		if err := json.Compact(&line, data); err != nil {
			return
		}
	} else {
		line.Write(data)
	}
	line.WriteByte('\n')
	b.outMu.Lock()
	defer b.outMu.Unlock()
	// If the proxy is gone, our input ends too, so the error needs no handling.
	_, _ = b.out.Write(line.Bytes())
}
