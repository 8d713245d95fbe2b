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
	methodHello     = "initialize"
	methodCall      = "tools/call"
	methodRead      = "resources/read"
	methodList      = "tools/list"
	methodCancelled = "notifications/cancelled"
)

// A frame is a client line that every server reads the way we do.
type frame struct {
	data     []byte
	messages []message
	batch    bool
}

type message struct {
	id     gjson.Result
	method string
	params gjson.Result
	result gjson.Result
	call   *Call
}

func (m message) isRequest() bool { return m.method != "" && isID(m.id) }

// modern reports whether the request belongs to revision 2026-07-28 or later.
// One connection can carry both eras, so each request speaks for itself.
func (m message) modern() bool {
	return m.params.Get(`_meta.io\.modelcontextprotocol/protocolVersion`).Exists()
}

func parseFrame(data []byte) (frame, error) {
	if err := checkJSON(data); err != nil {
		return frame{}, err
	}
	// A bare CR is white space to JSON but ends the line for Python and Node.
	// This also copies the line out of the read buffer.
	f := frame{data: bytes.ReplaceAll(data, []byte("\r"), nil)}
	top := gjson.ParseBytes(f.data)
	values := []gjson.Result{top}
	if f.batch = top.IsArray(); f.batch {
		if values = top.Array(); len(values) == 0 {
			return frame{}, errors.New("it is an empty batch")
		}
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
	case !isName(method):
		return m, errors.New(`"method" must be a plain string`)
	case m.result.Exists() || members["error"].Exists():
		return m, errors.New("it is both a request and a response")
	case m.id.Type != gjson.Null && !isID(m.id):
		return m, errors.New(`"id" must be a string or a number`)
	}
	for _, judged := range []string{methodCall, methodRead} {
		if m.method != judged && strings.EqualFold(strings.TrimSpace(m.method), judged) {
			return m, fmt.Errorf("the method %.40q must be spelt %q", m.method, judged)
		}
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

func parseCall(params gjson.Result) (*Call, error) {
	if err := checkKeys(params, "name", "arguments", "task", "_meta", "requestState", "inputResponses"); err != nil {
		return nil, err
	}
	name, arguments := params.Get("name"), params.Get("arguments")
	switch {
	case !isName(name):
		return nil, errors.New(`"params.name" must be a plain string`)
	case arguments.Type == gjson.Null:
		return &Call{Tool: name.Str, Arguments: json.RawMessage("{}")}, nil
	case !arguments.IsObject():
		return nil, errors.New(`"params.arguments" must be an object`)
	}
	return &Call{Tool: name.Str, Arguments: json.RawMessage(arguments.Raw)}, nil
}

func parseRead(params gjson.Result) (*Call, error) {
	if err := checkKeys(params, "uri", "_meta", "requestState", "inputResponses"); err != nil {
		return nil, err
	}
	uri := params.Get("uri")
	if !isName(uri) {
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
		return idKey(`"` + id.Str)
	case id.Type == gjson.Number && strings.ContainsAny(id.Raw, ".eE"):
		return idKey(strconv.FormatFloat(id.Num, 'f', -1, 64))
	}
	return idKey(strings.Clone(id.Raw))
}
