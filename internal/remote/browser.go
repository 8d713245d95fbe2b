package remote

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/mark3labs/mcp-go/client/transport"

	"mcpguard/internal/platform"
)

const (
	signInTimeout         = 5 * time.Minute
	callbackHeaderTimeout = 10 * time.Second
)

// inBrowser has the user sign in on the server's page, and saves the account. response is the one that asked for it.
func (s *signIn) inBrowser(ctx context.Context, response *http.Response, scopes []string) error {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	defer listener.Close()
	// The port is new, so the client is registered anew.
	redirectURI := "http://" + listener.Addr().String() + "/callback"
	handler, store := s.newHandler(account{}, redirectURI, scopes)
	handler.HandleUnauthorizedResponse(response)
	flow, err := startBrowserFlow(ctx, handler, s.server.Host)
	if err != nil {
		return err
	}

	server := &http.Server{ReadHeaderTimeout: callbackHeaderTimeout, Handler: flow.callback(ctx)}
	go func() { _ = server.Serve(listener) }()
	defer server.Close()
	s.notice("sign in to " + s.server.Host + " in your browser, at\n" + flow.page)
	// If no browser opens, the user still has the address from the notice.
	_ = platform.OpenBrowser(flow.page)
	if err := flow.wait(ctx); err != nil {
		return err
	}
	return s.save(handler, store, challengeParam(response, "resource_metadata"))
}

// A browserFlow is one visit to a sign-in page, which ends when the browser comes back to us with a code.
type browserFlow struct {
	handler  *transport.OAuthHandler
	host     string // of the server that the sign-in is for
	page     string // the address to open
	state    string // tells the browser's return from any other request
	verifier string // the PKCE secret, without which the code is of no use
	result   chan error
}

// startBrowserFlow registers mcpguard as a client, and works out the page to sign in at.
func startBrowserFlow(ctx context.Context, handler *transport.OAuthHandler, host string) (*browserFlow, error) {
	verifier, err := transport.GenerateCodeVerifier()
	if err != nil {
		return nil, err
	}
	if err := handler.RegisterClient(ctx, "mcpguard"); err != nil {
		return nil, err
	}
	state := rand.Text()
	page, err := handler.GetAuthorizationURL(ctx, state, transport.GenerateCodeChallenge(verifier))
	if err != nil {
		return nil, err
	}
	// The server chooses this address, and the system would open a file or a program as readily as a page.
	if !strings.HasPrefix(page, "https://") && !strings.HasPrefix(page, "http://") {
		return nil, errors.New("its sign-in page is not a web address")
	}
	return &browserFlow{
		handler:  handler,
		host:     host,
		page:     page,
		state:    state,
		verifier: verifier,
		result:   make(chan error, 1),
	}, nil
}

// callback serves the browser's return. Only the first request with the right state counts.
func (f *browserFlow) callback(ctx context.Context) http.HandlerFunc {
	var once sync.Once
	return func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Query().Get("state") != f.state {
			http.NotFound(w, r)
			return
		}
		once.Do(func() { f.finish(ctx, w, r) })
	}
}

// finish trades the code for a token, and tells the user and [browserFlow.wait] how that went.
func (f *browserFlow) finish(ctx context.Context, w http.ResponseWriter, r *http.Request) {
	err := f.handler.ProcessAuthorizationCallback(ctx, r.URL.Query(), f.verifier)
	text := "mcpguard is signed in to " + f.host + ". You can close this tab."
	if err != nil {
		text = "The sign-in failed. Your client shows why."
	}
	// The result closes our HTTP server, so the browser must have the whole page first.
	w.Header().Set("Content-Length", strconv.Itoa(len(text)))
	fmt.Fprint(w, text)
	_ = http.NewResponseController(w).Flush()
	f.result <- err
}

// wait returns nil once the user has signed in.
func (f *browserFlow) wait(ctx context.Context) error {
	select {
	case err := <-f.result:
		return err
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(signInTimeout):
		return errors.New("nobody signed in within 5 minutes")
	}
}
