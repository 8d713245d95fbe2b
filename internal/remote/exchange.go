package remote

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"mcpguard/internal/scan"
)

const (
	sessionHeader = "Mcp-Session-Id"
	// A server that takes long over a notification does not keep the next message waiting.
	orderPatience = 5 * time.Second
	maxResumes    = 3 // in a row, without a new event
)

// An exchange is one message, and all that comes back for it.
type exchange struct {
	*Bridge
	message
	lifetime context.Context
	underway func()
	deliver  func([]byte)

	signedIn, renewed, redirected bool // each is tried once
	lastEvent                     string
	retry                         time.Duration
}

// A refusal is the server's own JSON-RPC error, which came with an HTTP one.
type refusal string

func (r refusal) Error() string { return gjson.Get(string(r), "message").Str }

func (e *exchange) request(ctx context.Context, method string) (*http.Request, error) {
	e.mu.Lock()
	address, session, version := e.address, e.session, e.Bridge.version
	e.mu.Unlock()
	request, err := http.NewRequestWithContext(ctx, method, address.String(), bytes.NewReader(e.data))
	if err != nil {
		return nil, err
	}
	request.Header = e.Headers.Clone()
	set := func(name, value string) {
		if value != "" {
			request.Header.Set(name, value)
		}
	}
	if set("Accept", "application/json, text/event-stream"); method == http.MethodPost {
		set("Content-Type", "application/json")
	}
	if e.message.version == "" && e.method != "initialize" {
		set(sessionHeader, session)
		set("Mcp-Protocol-Version", version)
	}
	if e.message.version != "" {
		for name, value := range e.modernHeaders(ctx) {
			request.Header.Set(name, value)
		}
	}
	if e.signIn != nil {
		set("Authorization", e.signIn.header(ctx))
	}
	return request, nil
}

func (e *exchange) run(ctx context.Context) error {
	for {
		response, err := e.post(ctx)
		if err != nil {
			return err
		}
		if response.StatusCode/100 == 2 {
			return e.receive(ctx, response)
		}
		cure, err := e.cure(ctx, response)
		if _ = response.Body.Close(); err != nil {
			return err
		}
		if e.hasCall {
			return fmt.Errorf("%s, and it turned this call away. That is put right now, so the call can be made again", cure)
		}
	}
}

func (e *exchange) post(ctx context.Context) (*http.Response, error) {
	sent := httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{WroteRequest: func(httptrace.WroteRequestInfo) {
		if e.ids == nil {
			time.AfterFunc(orderPatience, e.underway)
		} else if e.method != "initialize" { // whose answer has the session
			e.underway()
		}
	}})
	request, err := e.request(ctx, http.MethodPost)
	if err != nil {
		return nil, err
	}
	response, err := e.client.Do(request.WithContext(sent))
	if failure, ok := errors.AsType[*url.Error](err); ok {
		err = failure.Err // without the address, which may hold a key
	}
	return response, err
}

// cure puts right what a status complains of, and says what that was.
func (e *exchange) cure(ctx context.Context, response *http.Response) (string, error) {
	session := response.Request.Header.Get(sessionHeader)
	moved, _ := response.Location()
	wantsMore := response.StatusCode == http.StatusForbidden && strings.Contains(response.Header.Get("WWW-Authenticate"), "insufficient_scope")
	switch status := response.StatusCode; {
	case (status == http.StatusUnauthorized || wantsMore) && e.signIn != nil && !e.signedIn:
		e.signedIn = true
		return "the server wanted a new sign-in", e.signIn.renew(ctx, response)
	case status == http.StatusNotFound && session != "" && !e.renewed:
		e.renewed = true
		return "the server's session had expired", e.renewSession(ctx, e.lifetime, session)
	case (status == http.StatusTemporaryRedirect || status == http.StatusPermanentRedirect) && !e.redirected &&
		moved != nil && moved.Scheme == e.URL.Scheme && moved.Host == e.URL.Host:
		e.mu.Lock()
		defer e.mu.Unlock()
		e.redirected, e.address = true, moved
		return "the server has moved", nil
	}
	body, _ := io.ReadAll(io.LimitReader(response.Body, 64<<10))
	if own := gjson.GetBytes(body, "error"); json.Valid(body) && own.Get("code").Type == gjson.Number && own.Get("message").Type == gjson.String {
		return "", refusal(own.Raw)
	}
	hint := map[int]string{
		http.StatusUnauthorized: "; check --header, or sign in", http.StatusNotFound: "; check --url",
		http.StatusMethodNotAllowed: "; mcpguard speaks Streamable HTTP, and not the older SSE",
	}[response.StatusCode]
	if moved != nil {
		hint = "; it redirects to " + moved.Host + ", so change --url if you trust that"
	}
	return "", fmt.Errorf("HTTP %s%s", response.Status, hint)
}

func (e *exchange) receive(ctx context.Context, response *http.Response) error {
	if e.method == "initialize" {
		e.mu.Lock()
		e.session = response.Header.Get(sessionHeader)
		e.mu.Unlock()
	}
	if e.ids == nil {
		return response.Body.Close()
	}
	err := e.read(response)
	// An older server may close a stream and go on in another. That asks for no second run.
	for tries := 0; len(e.ids) > 0 && e.lastEvent != "" && e.message.version == "" && tries < maxResumes && ctx.Err() == nil; tries++ {
		before := e.lastEvent
		if sleep(ctx, cmp.Or(e.retry, 200*time.Millisecond)); e.follow(ctx) {
			break
		}
		if e.lastEvent != before {
			tries = -1
		}
	}
	if len(e.ids) == 0 {
		return nil
	}
	return cmp.Or(err, errors.New("the reply ended without an answer"))
}

// follow reads the stream of a GET, and reports whether the server has none to give.
func (e *exchange) follow(ctx context.Context) (refused bool) {
	request, err := (&exchange{Bridge: e.Bridge}).request(ctx, http.MethodGet)
	if err != nil {
		return true
	}
	if request.Header.Set("Accept", "text/event-stream"); e.lastEvent != "" {
		request.Header.Set("Last-Event-ID", e.lastEvent)
	}
	response, err := e.client.Do(request)
	if err != nil {
		return false
	}
	if response.StatusCode != http.StatusOK || !isStream(response) {
		_ = response.Body.Close()
		return response.StatusCode < 500
	}
	_ = e.read(response) // a stream that breaks is opened again
	return false
}

// take passes a message on, and notes what it answers.
func (e *exchange) take(data []byte) error {
	if !json.Valid(data) {
		return errors.New("the reply is not JSON")
	}
	top := gjson.ParseBytes(data)
	for _, one := range top.Array() {
		id, result := one.Get("id"), one.Get("result")
		switch {
		case one.Get("method").Exists():
			continue
		case id.Type == gjson.Null && one.Get("error").IsObject() && len(e.ids) > 0:
			return refusal(one.Get("error").Raw)
		case !result.Exists() && !one.Get("error").Exists():
			return errors.New("the reply has neither a result nor an error")
		}
		e.ids = slices.DeleteFunc(slices.Clone(e.ids), func(own gjson.Result) bool { return keyOf(own) == keyOf(id) })
		e.learn(result)
	}
	e.deliver(data)
	return nil
}

func (e *exchange) learn(result gjson.Result) {
	e.mu.Lock()
	defer e.mu.Unlock()
	switch e.method {
	case "initialize":
		e.Bridge.version = result.Get("protocolVersion").Str
	case "tools/list":
		for _, tool := range result.Get("tools").Array() {
			e.tools[tool.Get("name").Str] = tool.Raw
		}
	}
}

// fail answers the requests that are left.
func (e *exchange) fail(err error) {
	text := scan.Mask(fmt.Sprintf("mcpguard: %s: %v", e.URL.Host, err))
	quoted, _ := json.Marshal(text) // a string always encodes
	failure := fmt.Sprintf(`{"code":%d,"message":%s}`, codeInternal, quoted)
	if own, ok := errors.AsType[refusal](err); ok {
		failure = string(own)
	} else if e.method != "server/discover" { // which an older server is meant to fail
		e.Notice(strings.TrimPrefix(text, "mcpguard: "))
	}
	var replies []string
	for _, id := range e.ids {
		replies = append(replies, fmt.Sprintf(`{"jsonrpc":"2.0","id":%s,"error":%s}`, id.Raw, failure))
	}
	switch {
	case replies == nil:
	case e.data[0] == '[':
		e.deliver([]byte("[" + strings.Join(replies, ",") + "]"))
	default:
		e.deliver([]byte(replies[0]))
	}
}
