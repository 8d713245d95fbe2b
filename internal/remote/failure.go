package remote

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/tidwall/gjson"

	"mcpguard/internal/scan"
)

const (
	// codeInternal is JSON-RPC's code for an internal error.
	codeInternal = -32603
	// maxErrorBody is how many bytes of a response are searched for a JSON-RPC error.
	maxErrorBody = 64 << 10
)

// A serverError is the server's own JSON-RPC error object, which came with an HTTP error or without an id.
// The client gets it as it is.
type serverError string

func (s serverError) Error() string { return gjson.Get(string(s), "message").Str }

// repair puts right what a response's status complains of, and says what that was. If it cannot, it returns the
// error for the client.
func (e *exchange) repair(ctx context.Context, response *http.Response) (problem string, err error) {
	if asksForSignIn(response) && e.signIn != nil && !e.triedSignIn {
		e.triedSignIn = true
		err = e.signIn.renew(ctx, response)
		return "the server wanted a new sign-in", err
	}
	sessionID := response.Request.Header.Get(sessionHeader)
	if response.StatusCode == http.StatusNotFound && sessionID != "" && !e.triedRenewal {
		e.triedRenewal = true
		err = e.renewSession(ctx, e.lifetime, sessionID)
		return "the server's session had expired", err
	}
	if target := e.safeRedirect(response); target != nil && !e.triedRedirect {
		e.triedRedirect = true
		e.mu.Lock()
		e.address = target
		e.mu.Unlock()
		return "the server has moved", nil
	}
	return "", statusError(response)
}

// asksForSignIn reports whether the server wants a token, or one with more scopes.
func asksForSignIn(response *http.Response) bool {
	if response.StatusCode == http.StatusForbidden {
		return strings.Contains(response.Header.Get("WWW-Authenticate"), "insufficient_scope")
	}
	return response.StatusCode == http.StatusUnauthorized
}

// safeRedirect returns where a response redirects to, if that keeps the HTTP method, the scheme and the host.
// Otherwise it returns nil.
func (b *Bridge) safeRedirect(response *http.Response) *url.URL {
	if response.StatusCode != http.StatusTemporaryRedirect && response.StatusCode != http.StatusPermanentRedirect {
		return nil
	}
	target, err := response.Location()
	if err != nil || target.Scheme != b.URL.Scheme || target.Host != b.URL.Host {
		return nil
	}
	return target
}

// statusError returns the JSON-RPC error in a response's body, or else its status with a hint.
func statusError(response *http.Response) error {
	body, _ := io.ReadAll(io.LimitReader(response.Body, maxErrorBody))
	own := gjson.GetBytes(body, "error")
	isWellFormed := own.Get("code").Type == gjson.Number && own.Get("message").Type == gjson.String
	if isWellFormed && json.Valid(body) {
		return serverError(own.Raw)
	}
	return fmt.Errorf("HTTP %s%s", response.Status, statusHint(response))
}

// statusHint returns what the user can do about a response, as the end of a message, or nothing.
func statusHint(response *http.Response) string {
	if target, err := response.Location(); err == nil {
		return "; it redirects to " + target.Host + ", so change --url if you trust that"
	}
	switch response.StatusCode {
	case http.StatusUnauthorized:
		return "; check --header, or sign in"
	case http.StatusNotFound:
		return "; check --url"
	case http.StatusMethodNotAllowed:
		return "; mcpguard speaks Streamable HTTP, and not the older SSE"
	}
	return ""
}

// fail answers the requests that are left with an error. It also tells the user, unless the error is the
// server's own.
func (e *exchange) fail(err error) {
	if own, ok := errors.AsType[serverError](err); ok {
		e.answerWithError(string(own))
		return
	}
	text := scan.Mask(fmt.Sprintf("mcpguard: %s: %v", e.URL.Host, err))
	// An older server is meant to fail server/discover, so that is not worth a notice.
	if e.method != "server/discover" {
		e.Notice(strings.TrimPrefix(text, "mcpguard: "))
	}
	// A string always encodes.
	quoted, _ := json.Marshal(text)
	e.answerWithError(fmt.Sprintf(`{"code":%d,"message":%s}`, codeInternal, quoted))
}

// answerWithError gives a JSON-RPC error object to each request that has no answer yet. A batch is answered
// with a batch.
func (e *exchange) answerWithError(errorObject string) {
	if len(e.ids) == 0 {
		return
	}
	var answers []string
	for _, id := range e.ids {
		answers = append(answers, fmt.Sprintf(`{"jsonrpc":"2.0","id":%s,"error":%s}`, id.Raw, errorObject))
	}
	if e.data[0] == '[' {
		e.deliver([]byte("[" + strings.Join(answers, ",") + "]"))
		return
	}
	e.deliver([]byte(answers[0]))
}
