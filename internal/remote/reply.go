package remote

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tidwall/gjson"
)

const (
	// maxResumes is how often in a row a stream is resumed without a new event.
	maxResumes = 3
	// defaultResumePause is the wait before that, unless the server has named one.
	defaultResumePause = 200 * time.Millisecond
)

// receive takes the response to a message that the server has accepted. It returns an error if a request is left
// without its answer.
func (e *exchange) receive(ctx context.Context, response *http.Response) error {
	if e.method == "initialize" {
		e.mu.Lock()
		e.sessionID = response.Header.Get(sessionHeader)
		e.mu.Unlock()
	}
	if e.ids == nil {
		return response.Body.Close()
	}
	err := e.read(response)
	// An error in reading counts only if resuming does not bring the answers either.
	e.resume(ctx)
	if len(e.ids) == 0 {
		return nil
	}
	if err != nil {
		return err
	}
	return errors.New("the reply ended without an answer")
}

// resume fetches the answers that are missing. An older server may close a stream and go on in another, and
// asking for that one does not run the request a second time.
func (e *exchange) resume(ctx context.Context) {
	if e.isModern() {
		return
	}
	triesLeft := maxResumes
	for len(e.ids) > 0 && triesLeft > 0 {
		if e.lastEventID == "" || ctx.Err() != nil {
			return
		}
		resumedFrom := e.lastEventID
		sleep(ctx, cmp.Or(e.retryAfter, defaultResumePause))
		if refused := e.followStream(ctx); refused {
			return
		}
		if e.lastEventID == resumedFrom {
			triesLeft--
		} else {
			triesLeft = maxResumes
		}
	}
}

// followStream reads the stream of a GET, from the last event on if there was one. It reports whether the server
// has no stream to give, so that asking again is of no use.
func (e *exchange) followStream(ctx context.Context) (refused bool) {
	request, err := e.sessionRequest(ctx, http.MethodGet)
	if err != nil {
		return true
	}
	request.Header.Set("Accept", "text/event-stream")
	setUnlessEmpty(request.Header, "Last-Event-ID", e.lastEventID)
	response, err := e.client.Do(request)
	if err != nil {
		return false
	}
	if response.StatusCode != http.StatusOK || !isStream(response) {
		_ = response.Body.Close()
		return response.StatusCode < http.StatusInternalServerError
	}
	// If the stream breaks, the caller opens it again.
	_ = e.read(response)
	return false
}

func isStream(response *http.Response) bool {
	contentType := strings.ToLower(response.Header.Get("Content-Type"))
	return strings.HasPrefix(contentType, "text/event-stream")
}

// read takes a response's body, which is one JSON value or a stream of server-sent events, and closes it.
func (e *exchange) read(response *http.Response) error {
	defer response.Body.Close()
	limit := e.MaxMessage()
	if isStream(response) {
		return e.readEvents(response.Body, limit)
	}
	data, err := io.ReadAll(io.LimitReader(response.Body, int64(limit)+1))
	if len(data) > limit {
		return tooLongError(limit)
	}
	if err != nil {
		return err
	}
	if len(data) == 0 {
		return nil
	}
	return e.passOn(data)
}

func tooLongError(limit int) error {
	return fmt.Errorf("the reply is longer than the limit of %d bytes (limits.message in the policy)", limit)
}

// An event is a server-sent event, as far as it has been read.
type event struct {
	id   string
	kind string
	data []byte
}

// hasMessage reports whether the event carries JSON-RPC.
func (ev *event) hasMessage() bool {
	isMessageKind := ev.kind == "" || ev.kind == "message"
	return isMessageKind && len(bytes.TrimSpace(ev.data)) > 0
}

// readEvents passes on a stream's messages, of up to limit bytes each, until each request has its answer. An
// exchange without requests reads to the stream's end.
func (e *exchange) readEvents(stream io.Reader, limit int) error {
	awaitsAnswers := len(e.ids) > 0
	lines := bufio.NewScanner(stream)
	lines.Buffer(nil, limit+len("data: \r\n"))
	// An event without an id has that of the one before it.
	ev := event{id: e.lastEventID}
	for lines.Scan() {
		if line := lines.Bytes(); len(line) > 0 {
			e.readField(&ev, line)
			if len(ev.data) > limit {
				return tooLongError(limit)
			}
			continue
		}
		// An empty line ends the event.
		e.lastEventID = ev.id
		if ev.hasMessage() {
			if err := e.passOn(ev.data); err != nil {
				return err
			}
			if awaitsAnswers && len(e.ids) == 0 {
				return nil
			}
		}
		ev = event{id: ev.id}
	}
	return lines.Err()
}

// readField takes one line of an event. Comments and unknown fields are ignored.
func (e *exchange) readField(ev *event, line []byte) {
	const byteOrderMark = "\ufeff"
	line = bytes.TrimPrefix(line, []byte(byteOrderMark))
	name, value, _ := bytes.Cut(line, []byte(":"))
	value = bytes.TrimPrefix(value, []byte(" "))
	switch string(name) {
	case "data":
		ev.data = append(ev.data, value...)
		ev.data = append(ev.data, '\n')
	case "id":
		ev.id = string(value)
	case "event":
		ev.kind = string(value)
	case "retry":
		// Parsing into 16 bits caps the pause at about a minute.
		milliseconds, _ := strconv.ParseUint(string(value), 10, 16)
		e.retryAfter = time.Duration(milliseconds) * time.Millisecond
	}
}

// passOn delivers a message or a batch from the server, and notes which requests it answers.
func (e *exchange) passOn(data []byte) error {
	if !json.Valid(data) {
		return errors.New("the reply is not JSON")
	}
	for _, one := range gjson.ParseBytes(data).Array() {
		// The server's own requests and notifications answer nothing.
		if one.Get("method").Exists() {
			continue
		}
		if err := e.noteAnswer(one); err != nil {
			return err
		}
	}
	e.deliver(data)
	return nil
}

// noteAnswer takes an answer's id out of those that are awaited.
func (e *exchange) noteAnswer(answer gjson.Result) error {
	id := answer.Get("id")
	result := answer.Get("result")
	failure := answer.Get("error")
	// The client could not match an error without an id to a request, so each open one is answered with it.
	if id.Type == gjson.Null && failure.IsObject() && len(e.ids) > 0 {
		return serverError(failure.Raw)
	}
	if !result.Exists() && !failure.Exists() {
		return errors.New("the reply has neither a result nor an error")
	}
	// The slice is shared with the message that [Bridge.unregister] gets, so it must not change in place.
	isAnswered := func(awaited gjson.Result) bool { return idKey(awaited) == idKey(id) }
	e.ids = slices.DeleteFunc(slices.Clone(e.ids), isAnswered)
	e.rememberResult(result)
	return nil
}

// rememberResult keeps the parts of a result that the headers of later requests need.
func (e *exchange) rememberResult(result gjson.Result) {
	e.mu.Lock()
	defer e.mu.Unlock()
	switch e.method {
	case "initialize":
		e.sessionVersion = result.Get("protocolVersion").Str
	case "tools/list":
		for _, tool := range result.Get("tools").Array() {
			e.tools[tool.Get("name").Str] = tool.Raw
		}
	}
}
