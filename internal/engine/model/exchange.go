package model

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"net/http"
)

const maxReply = 256 << 10

// An exchange is the transport of one request. It adds the fields that
// langchaingo cannot send, and keeps the parts of the reply that it drops.
type exchange struct {
	patch   form
	headers map[string]string

	status int
	header http.Header
	body   []byte
	err    error
}

// client follows no redirect, which would take the call to another host.
func (e *exchange) client() *http.Client {
	return &http.Client{Transport: e, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
}

func (e *exchange) RoundTrip(request *http.Request) (response *http.Response, err error) {
	defer func() { e.err = err }()
	if request, err = e.patched(request); err != nil {
		return nil, err
	}
	if response, err = http.DefaultTransport.RoundTrip(request); err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if e.body, err = io.ReadAll(io.LimitReader(response.Body, maxReply+1)); err != nil {
		return nil, err
	}
	if len(e.body) > maxReply {
		return nil, errors.New("the reply is over 256 KiB")
	}
	e.status, e.header = response.StatusCode, response.Header
	kept := *response
	kept.Body = io.NopCloser(bytes.NewReader(e.body))
	return &kept, nil
}

func (e *exchange) patched(request *http.Request) (*http.Request, error) {
	defer request.Body.Close()
	var fields map[string]json.RawMessage
	if err := json.NewDecoder(request.Body).Decode(&fields); err != nil {
		return nil, err
	}
	for name, value := range e.patch {
		if fields[name] = json.RawMessage(value); value == "" {
			delete(fields, name)
		}
	}
	body, err := json.Marshal(fields)
	if err != nil {
		return nil, err
	}
	clone := request.Clone(request.Context())
	clone.Header.Del("Authorization")
	clone.Header.Del("X-Api-Key")
	for name, value := range e.headers {
		clone.Header.Set(name, value)
	}
	clone.GetBody = func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(body)), nil }
	clone.Body, _ = clone.GetBody()
	clone.ContentLength = int64(len(body))
	return clone, nil
}
