package remote

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"time"
)

// maxOrderWait is how long a server that is slow to accept a notification can keep the next message waiting.
const maxOrderWait = 5 * time.Second

// An exchange is one message, and all that comes back for it. Each answer takes its id out of the message's ids.
type exchange struct {
	*Bridge
	message
	// lifetime lasts as long as the bridge serves, for what has to outlive the exchange.
	lifetime context.Context
	// onUnderway lets the client's next message be sent. It may be called more than once.
	onUnderway func()
	// deliver takes each message that comes back.
	deliver func([]byte)

	// Each repair is tried once.
	triedSignIn, triedRenewal, triedRedirect bool

	// The server's events say how to resume their stream.
	lastEventID string
	retryAfter  time.Duration
}

// ownExchange returns the exchange for a message that the bridge sends by itself, which no client waits behind.
func (b *Bridge) ownExchange(data []byte, deliver func([]byte)) *exchange {
	return &exchange{Bridge: b, message: parse(data), onUnderway: func() {}, deliver: deliver}
}

// runForClient is [exchange.run] for a message from the client. If it fails, and has not been cancelled, its
// requests are answered with the error.
func (e *exchange) runForClient(ctx context.Context) {
	err := e.run(ctx)
	if err != nil && ctx.Err() == nil {
		e.fail(err)
		return
	}
	if e.method == "notifications/initialized" {
		e.listen(e.lifetime)
	}
}

// run sends the message and delivers what comes back. If the server turns it away for a reason that can be
// repaired, it is sent again, unless it has a tool call.
func (e *exchange) run(ctx context.Context) error {
	for {
		response, err := e.post(ctx)
		if err != nil {
			return err
		}
		if response.StatusCode/100 == 2 {
			return e.receive(ctx, response)
		}
		problem, err := e.repair(ctx, response)
		_ = response.Body.Close()
		if err != nil {
			return err
		}
		if e.hasToolCall {
			return fmt.Errorf("%s, and it turned this call away. "+
				"That is put right now, so the call can be made again", problem)
		}
	}
}

// post sends the message once.
func (e *exchange) post(ctx context.Context) (*http.Response, error) {
	request, err := e.newRequest(ctx, http.MethodPost)
	if err != nil {
		return nil, err
	}
	// The trace is added only here, because working out the headers may send requests of its own.
	trace := &httptrace.ClientTrace{WroteRequest: e.onWritten}
	response, err := e.client.Do(request.WithContext(httptrace.WithClientTrace(ctx, trace)))
	// The error goes on without the address, which may hold a key.
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return response, failure.Err
	}
	return response, err
}

// onWritten decides when the next message may follow this one, which has just been written. At the latest, that
// is when the exchange ends.
func (e *exchange) onWritten(httptrace.WroteRequestInfo) {
	if e.ids == nil {
		time.AfterFunc(maxOrderWait, e.onUnderway)
		return
	}
	// The answer to initialize has the session's id, which the next message needs.
	if e.method != "initialize" {
		e.onUnderway()
	}
}

// newRequest returns an HTTP request that carries the message, with all its headers.
func (e *exchange) newRequest(ctx context.Context, httpMethod string) (*http.Request, error) {
	e.mu.Lock()
	address := e.address
	sessionID := e.sessionID
	sessionVersion := e.sessionVersion
	e.mu.Unlock()
	request, err := http.NewRequestWithContext(ctx, httpMethod, address.String(), bytes.NewReader(e.data))
	if err != nil {
		return nil, err
	}
	request.Header = e.Headers.Clone()
	request.Header.Set("Accept", "application/json, text/event-stream")
	if httpMethod == http.MethodPost {
		request.Header.Set("Content-Type", "application/json")
	}
	if e.isModern() {
		for name, value := range e.modernHeaders(ctx) {
			request.Header.Set(name, value)
		}
	} else if e.method != "initialize" {
		setUnlessEmpty(request.Header, sessionHeader, sessionID)
		setUnlessEmpty(request.Header, versionHeader, sessionVersion)
	}
	if e.signIn != nil {
		setUnlessEmpty(request.Header, "Authorization", e.signIn.authorization(ctx))
	}
	return request, nil
}

func setUnlessEmpty(headers http.Header, name, value string) {
	if value != "" {
		headers.Set(name, value)
	}
}
