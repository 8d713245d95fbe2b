package model

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"net/http"
)

const maxReplyBytes = 256 * kibibyte

// An exchange is the transport of one request. It adds the fields that
// langchaingo cannot send, and keeps the parts of the reply that it drops.
type exchange struct {
	// These are put into the request.
	fields     requestFields
	keyHeaders map[string]string

	// These are kept from the reply. The status is 0 unless a whole reply came.
	status int
	header http.Header
	body   []byte
	err    error
}

// client returns an HTTP client that goes through the exchange. It follows no
// redirect, which would take the call to another host.
func (e *exchange) client() *http.Client {
	return &http.Client{
		Transport:     e,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
}

// RoundTrip implements [http.RoundTripper].
func (e *exchange) RoundTrip(request *http.Request) (response *http.Response, err error) {
	defer func() { e.err = err }()
	patched, err := e.patchRequest(request)
	if err != nil {
		return nil, err
	}
	response, err = http.DefaultTransport.RoundTrip(patched)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	e.body, err = io.ReadAll(io.LimitReader(response.Body, maxReplyBytes+1))
	if err != nil {
		return nil, err
	}
	if len(e.body) > maxReplyBytes {
		return nil, errors.New("the reply is over 256 KiB")
	}
	e.status = response.StatusCode
	e.header = response.Header

	// The body has been read, so langchaingo gets a copy.
	replayed := *response
	replayed.Body = bodyOf(e.body)
	return &replayed, nil
}

// patchRequest returns a copy of langchaingo's request with our fields, and our key in place of its dummy.
func (e *exchange) patchRequest(request *http.Request) (*http.Request, error) {
	defer request.Body.Close()
	body, err := e.patchBody(request.Body)
	if err != nil {
		return nil, err
	}
	patched := request.Clone(request.Context())
	patched.Header.Del("Authorization")
	patched.Header.Del("X-Api-Key")
	for name, value := range e.keyHeaders {
		patched.Header.Set(name, value)
	}
	patched.Body = bodyOf(body)
	patched.GetBody = func() (io.ReadCloser, error) { return bodyOf(body), nil }
	patched.ContentLength = int64(len(body))
	return patched, nil
}

func (e *exchange) patchBody(body io.Reader) ([]byte, error) {
	var object map[string]json.RawMessage
	if err := json.NewDecoder(body).Decode(&object); err != nil {
		return nil, err
	}
	for name, value := range e.fields {
		if value == omitted {
			delete(object, name)
		} else {
			object[name] = json.RawMessage(value)
		}
	}
	return json.Marshal(object)
}

func bodyOf(data []byte) io.ReadCloser {
	return io.NopCloser(bytes.NewReader(data))
}
