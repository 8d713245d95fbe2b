package remote

import (
	"context"
	"net/http"
	"time"
)

const (
	// The pause before the server's stream is opened again doubles from the first of these to the second.
	minListenPause = time.Second
	maxListenPause = time.Minute
	// After a stream that lasted longer than this, the pause starts from the beginning.
	healthyStream = 10 * time.Second

	endSessionTimeout = time.Second
)

// usesSession reports whether the client has sent initialize, which it does only to an older server.
func (b *Bridge) usesSession() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.initialize != nil
}

// sessionRequest returns a request that is about the session, and carries no message.
func (b *Bridge) sessionRequest(ctx context.Context, httpMethod string) (*http.Request, error) {
	e := &exchange{Bridge: b}
	return e.newRequest(ctx, httpMethod)
}

// listen starts to read the stream on which an older server speaks unasked, in place of any earlier one.
func (b *Bridge) listen(lifetime context.Context) {
	ctx, stop := context.WithCancel(lifetime)
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.stopListening != nil {
		b.stopListening()
	}
	b.stopListening = stop
	go b.keepListening(ctx)
}

// keepListening opens the stream again whenever it ends, until the server refuses it.
func (b *Bridge) keepListening(ctx context.Context) {
	e := &exchange{Bridge: b, deliver: b.toClient}
	pause := minListenPause
	for ctx.Err() == nil {
		began := time.Now()
		if refused := e.followStream(ctx); refused {
			return
		}
		if time.Since(began) > healthyStream {
			pause = minListenPause
		}
		sleep(ctx, max(pause, e.retryAfter))
		pause = min(2*pause, maxListenPause)
	}
}

func sleep(ctx context.Context, pause time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(pause):
	}
}

// renewSession starts a session as the client did, unless another request has already replaced the expired one.
func (b *Bridge) renewSession(ctx, lifetime context.Context, expiredID string) error {
	b.renewMu.Lock()
	defer b.renewMu.Unlock()
	b.mu.Lock()
	initialize := b.initialize
	isRenewed := b.sessionID != expiredID
	b.mu.Unlock()
	if isRenewed {
		return nil
	}
	initialized := []byte(`{"jsonrpc":"2.0","method":"notifications/initialized"}`)
	for _, data := range [][]byte{initialize, initialized} {
		// The client has had its answer already, so this one is dropped.
		e := b.ownExchange(data, func([]byte) {})
		e.triedRenewal = true
		if err := e.run(ctx); err != nil {
			return err
		}
	}
	b.listen(lifetime)
	return nil
}

// endSession tells the server that its session is over, if it has one. A failure is of no consequence.
func (b *Bridge) endSession() {
	ctx, cancel := context.WithTimeout(context.Background(), endSessionTimeout)
	defer cancel()
	request, err := b.sessionRequest(ctx, http.MethodDelete)
	if err != nil || request.Header.Get(sessionHeader) == "" {
		return
	}
	response, err := b.client.Do(request)
	if err != nil {
		return
	}
	_ = response.Body.Close()
}
