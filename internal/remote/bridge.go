// Package remote stands in for a stdio server, and passes its messages to and from one
// that speaks Streamable HTTP. Every request gets an answer, and no tool call is sent twice.
package remote

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"sync"
	"time"

	"github.com/tidwall/gjson"
)

const codeInternal = -32603

// A Bridge is the way to one server.
type Bridge struct {
	URL     *url.URL
	Headers http.Header
	// TokenDir is where sign-ins are kept.
	TokenDir   string
	MaxMessage func() int
	Notice     func(string)

	client http.Client
	signIn *signIn // nil if Headers say who we are
	out    io.Writer
	write  sync.Mutex

	mu               sync.Mutex
	address          *url.URL // once a redirect has corrected it
	session, version string
	hello            []byte // the client's initialize, for a session that expires
	stopListening    context.CancelFunc
	cancels          map[string]context.CancelFunc // by the request's id
	tools            map[string]string             // definitions, which may ask for headers
	renewing         sync.Mutex
}

// A message is a line from the client.
type message struct {
	data   []byte
	method string
	params gjson.Result
	// ids are those of its requests, which are several in a batch.
	ids     []gjson.Result
	hasCall bool
	// version is set if it belongs to 2026-07-28 or later.
	version string
}

func parse(data []byte) message {
	m, top := message{data: data}, gjson.ParseBytes(data)
	for _, one := range top.Array() {
		if id := one.Get("id"); one.Get("method").Exists() && id.Type != gjson.Null {
			m.ids = append(m.ids, id)
		}
		m.hasCall = m.hasCall || one.Get("method").Str == "tools/call"
	}
	m.method, m.params = top.Get("method").Str, top.Get("params")
	m.version = m.params.Get(`_meta.io\.modelcontextprotocol/protocolVersion`).Str
	return m
}

func keyOf(id gjson.Result) string { return fmt.Sprint(id.Type, id.String()) }

// Serve is [proxy.Proxy.Serve]. It returns once in has ended and each request has its answer.
func (b *Bridge) Serve(ctx context.Context, in io.Reader, out io.Writer) {
	b.out, b.address, b.cancels, b.tools = out, b.URL, map[string]context.CancelFunc{}, map[string]string{}
	b.client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	if b.Headers.Get("Authorization") == "" {
		b.signIn = newSignIn(b.URL, b.TokenDir, b.Notice)
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	var requests sync.WaitGroup
	for reader := bufio.NewReader(in); ; {
		line, err := reader.ReadBytes('\n')
		if err != nil {
			break
		}
		m := parse(bytes.TrimSpace(line))
		if m.method == "notifications/cancelled" && !b.cancel(m.params.Get("requestId")) {
			continue
		}
		// The next message waits until this one is on its way, which keeps them in order.
		underway := make(chan struct{})
		exchange := b.begin(ctx, m, sync.OnceFunc(func() { close(underway) }))
		if m.method == "subscriptions/listen" {
			go exchange() // it never ends by itself
		} else {
			requests.Go(exchange)
		}
		<-underway
	}
	requests.Wait()
	b.endSession()
}

// cancel closes a request's stream, which since 2026-07-28 is all that a cancellation is.
// It reports whether the server wants to hear of it too.
func (b *Bridge) cancel(id gjson.Result) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	if cancel := b.cancels[keyOf(id)]; cancel != nil {
		cancel()
	}
	return b.hello != nil
}

func (b *Bridge) begin(lifetime context.Context, m message, underway func()) (run func()) {
	ctx, cancel := context.WithCancel(lifetime)
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(m.ids) == 1 {
		b.cancels[keyOf(m.ids[0])] = cancel
	}
	if m.method == "initialize" {
		b.hello, b.session, b.version = m.data, "", ""
	}
	return func() {
		defer cancel()
		defer underway()
		e := &exchange{Bridge: b, message: m, underway: underway, deliver: b.toClient, lifetime: lifetime}
		if err := e.run(ctx); err != nil && ctx.Err() == nil {
			e.fail(err)
		} else if m.method == "notifications/initialized" {
			b.listen(lifetime)
		}
		b.mu.Lock()
		defer b.mu.Unlock()
		for _, id := range m.ids {
			delete(b.cancels, keyOf(id))
		}
	}
}

// toClient writes a message on one line.
func (b *Bridge) toClient(data []byte) {
	var line bytes.Buffer
	if data = bytes.TrimSpace(data); !bytes.ContainsAny(data, "\r\n") {
		line.Write(data)
	} else if json.Compact(&line, data) != nil {
		return
	}
	line.WriteByte('\n')
	b.write.Lock()
	defer b.write.Unlock()
	_, _ = b.out.Write(line.Bytes()) // a proxy that is gone ends our input
}

// listen keeps the stream open on which an older server speaks unasked.
func (b *Bridge) listen(lifetime context.Context) {
	ctx, stop := context.WithCancel(lifetime)
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.stopListening != nil {
		b.stopListening()
	}
	b.stopListening = stop
	go func() {
		e := &exchange{Bridge: b, deliver: b.toClient}
		for pause := time.Second; ctx.Err() == nil; pause = min(2*pause, time.Minute) {
			began := time.Now()
			if refused := e.follow(ctx); refused {
				return
			}
			if time.Since(began) > 10*time.Second {
				pause = time.Second
			}
			sleep(ctx, max(pause, e.retry))
		}
	}()
}

func sleep(ctx context.Context, pause time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(pause):
	}
}

// renewSession greets the server again as the client did, unless another request has.
func (b *Bridge) renewSession(ctx, lifetime context.Context, expired string) error {
	b.renewing.Lock()
	defer b.renewing.Unlock()
	b.mu.Lock()
	hello, isRenewed := b.hello, b.session != expired
	b.mu.Unlock()
	if isRenewed {
		return nil
	}
	for _, data := range [][]byte{hello, []byte(`{"jsonrpc":"2.0","method":"notifications/initialized"}`)} {
		e := &exchange{Bridge: b, message: parse(data), underway: func() {}, deliver: func([]byte) {}, renewed: true}
		if err := e.run(ctx); err != nil {
			return err
		}
	}
	b.listen(lifetime)
	return nil
}

func (b *Bridge) endSession() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	if request, err := (&exchange{Bridge: b}).request(ctx, http.MethodDelete); err == nil && request.Header.Get(sessionHeader) != "" {
		if response, err := b.client.Do(request); err == nil {
			_ = response.Body.Close()
		}
	}
}
