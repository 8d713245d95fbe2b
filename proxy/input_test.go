package proxy_test

import (
	"context"
	"fmt"
	"io"
	"sync/atomic"
	"testing"
	"time"

	"mcpguard/proxy"
)

// A typedInput is a client's input whose every Read waits for the test.
type typedInput struct {
	reading chan struct{} // gets an element when a Read begins
	texts   chan string   // each is what one Read returns
}

func newTypedInput(t *testing.T) typedInput {
	in := typedInput{reading: make(chan struct{}, 1), texts: make(chan string)}
	t.Cleanup(func() { close(in.texts) })
	return in
}

func (in typedInput) Read(buffer []byte) (int, error) {
	in.reading <- struct{}{}
	text, ok := <-in.texts
	if !ok {
		return 0, io.EOF
	}
	return copy(buffer, text), nil
}

// wantNoMoreReads ends the Read in progress with a text, and fails if another one follows.
func (in typedInput) wantNoMoreReads(t *testing.T, text string) {
	t.Helper()
	in.texts <- text
	select {
	case <-in.reading:
		t.Errorf("after %q, the input was read again", text)
	case <-time.After(200 * time.Millisecond):
	}
}

func TestRunStopsReadingOnceItHasReturned(t *testing.T) {
	for name, text := range map[string]string{
		"a call":         aCall + "\n",
		"a blank line":   "\n",
		"part of a line": `{"jsonrpc":`,
	} {
		t.Run(name, func(t *testing.T) {
			in := newTypedInput(t)
			exitOnceInputIsRead := func(context.Context, io.Reader, io.Writer) { <-in.reading }
			p := proxy.Proxy{Serve: exitOnceInputIsRead, Decide: forwardAll}
			if _, err := p.Run(t.Context(), in, io.Discard); err != nil {
				t.Fatal(err)
			}
			in.wantNoMoreReads(t, text)
		})
	}
}

// Here Run returns while the server's output still waits for the client to read it.
func TestRunStopsReadingAfterGivingUpOnTheClient(t *testing.T) {
	in := newTypedInput(t)
	unread, out := io.Pipe()
	defer unread.Close()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var decided atomic.Bool
	p := proxy.Proxy{
		Serve: func(_ context.Context, _ io.Reader, toClient io.Writer) {
			<-in.reading
			fmt.Fprintln(toClient, `{"jsonrpc":"2.0","method":"notifications/message"}`)
			cancel()
		},
		Decide: func(proxy.Request) proxy.Decision {
			decided.Store(true)
			return proxy.Decision{Forward: true}
		},
	}
	if _, err := p.Run(ctx, in, out); err != nil {
		t.Fatal(err)
	}
	in.wantNoMoreReads(t, aCall+"\n")
	if decided.Load() {
		t.Error("a call was decided after Run had returned")
	}
}
