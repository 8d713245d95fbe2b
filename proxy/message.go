package proxy

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"
)

const (
	methodInitialize = "initialize"
	methodCall       = "tools/call"
	methodRead       = "resources/read"
	methodList       = "tools/list"
	methodCancelled  = "notifications/cancelled"
)

// A frame is a client line that every server reads the way we do. It has at least one message.
type frame struct {
	data     []byte
	messages []message
	batch    bool
}

// A message is a request, a notification or a response from the client.
type message struct {
	id     gjson.Result
	method string // empty for a response
	params gjson.Result
	result gjson.Result
	call   *Call // set for tools/call and resources/read
}

// isRequest reports whether the message expects a reply.
func (m message) isRequest() bool { return m.method != "" && isID(m.id) }

// isModern reports whether the request belongs to revision 2026-07-28 or later.
// One connection can carry both eras, so each request speaks for itself.
func (m message) isModern() bool {
	return m.params.Get(`_meta.io\.modelcontextprotocol/protocolVersion`).Exists()
}

// parseFrame parses a client's line. Its error says why the line must be refused.
func parseFrame(data []byte) (frame, error) {
	if err := checkJSON(data); err != nil {
		return frame{}, err
	}
	// A bare CR is white space to JSON but ends the line for Python and Node.
	// This also copies the line out of the read buffer.
	f := frame{data: bytes.ReplaceAll(data, []byte("\r"), nil)}
	top := gjson.ParseBytes(f.data)
	f.batch = top.IsArray()
	values := []gjson.Result{top}
	if f.batch {
		values = top.Array()
	}
	if len(values) == 0 {
		return frame{}, errors.New("it is an empty batch")
	}
	for _, value := range values {
		m, err := parseMessage(value)
		if err != nil {
			return frame{}, err
		}
		f.messages = append(f.messages, m)
	}
	return f, nil
}

func parseMessage(value gjson.Result) (message, error) {
	if !value.IsObject() {
		return message{}, errors.New("a message must be a JSON object")
	}
	if err := checkKeys(value, "jsonrpc", "id", "method", "params", "result", "error"); err != nil {
		return message{}, err
	}
	members := value.Map()
	method := members["method"]
	m := message{id: members["id"], method: method.Str, params: members["params"], result: members["result"]}
	switch {
	case !method.Exists():
		return m, nil
	case !isPlainString(method):
		return m, errors.New(`"method" must be a plain string`)
	case m.result.Exists() || members["error"].Exists():
		return m, errors.New("it is both a request and a response")
	case m.id.Type != gjson.Null && !isID(m.id):
		return m, errors.New(`"id" must be a string or a number`)
	}
	if err := checkMethodSpelling(m.method); err != nil {
		return m, err
	}
	var err error
	switch m.method {
	case methodCall:
		m.call, err = parseCall(m.params)
	case methodRead:
		m.call, err = parseRead(m.params)
	}
	return m, err
}

// checkMethodSpelling refuses a method that we would not judge, but that a lenient server
// could take for one that we do.
func checkMethodSpelling(method string) error {
	for _, judged := range []string{methodCall, methodRead} {
		if method != judged && strings.EqualFold(strings.TrimSpace(method), judged) {
			return fmt.Errorf("the method %.40q must be spelt %q", method, judged)
		}
	}
	return nil
}

// parseCall reads the params of tools/call.
func parseCall(params gjson.Result) (*Call, error) {
	if err := checkKeys(params, "name", "arguments", "task", "_meta", "requestState", "inputResponses"); err != nil {
		return nil, err
	}
	name := params.Get("name")
	arguments := params.Get("arguments")
	switch {
	case !isPlainString(name):
		return nil, errors.New(`"params.name" must be a plain string`)
	case arguments.Type == gjson.Null:
		return &Call{Tool: name.Str, Arguments: json.RawMessage("{}")}, nil
	case !arguments.IsObject():
		return nil, errors.New(`"params.arguments" must be an object`)
	}
	return &Call{Tool: name.Str, Arguments: json.RawMessage(arguments.Raw)}, nil
}

// parseRead presents the params of resources/read as a call.
func parseRead(params gjson.Result) (*Call, error) {
	if err := checkKeys(params, "uri", "_meta", "requestState", "inputResponses"); err != nil {
		return nil, err
	}
	uri := params.Get("uri")
	if !isPlainString(uri) {
		return nil, errors.New(`"params.uri" must be a plain string`)
	}
	return &Call{Tool: methodRead, Arguments: json.RawMessage(`{"uri":` + uri.Raw + `}`)}, nil
}

func isID(id gjson.Result) bool { return id.Type == gjson.String || id.Type == gjson.Number }

// An idKey is an id by value: "a" equals "\u0061", and 1 equals 1.0 but not "1".
type idKey string

func keyOf(id gjson.Result) idKey {
	switch {
	case id.Type == gjson.String:
		// The quote keeps a string apart from a number with the same digits.
		return idKey(`"` + id.Str)
	case id.Type == gjson.Number && strings.ContainsAny(id.Raw, ".eE"):
		return idKey(strconv.FormatFloat(id.Num, 'f', -1, 64))
	}
	return idKey(strings.Clone(id.Raw))
}
