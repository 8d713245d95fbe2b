package proxy

import (
	"slices"
	"strings"

	"github.com/tidwall/gjson"
)

// A serverMessage is the protocol's members of a message from the server. Keys count in any
// letter case, and of a repeated member it has the last.
type serverMessage struct {
	version gjson.Result
	id      gjson.Result
	method  gjson.Result
	params  gjson.Result
	result  gjson.Result
	failure gjson.Result // the member "error"
	// ambiguous says that some client could read a member that we did not.
	ambiguous bool
}

var serverKeys = [...]string{"jsonrpc", "id", "method", "params", "result", "error"}

// members returns the fields in the order of serverKeys.
func (m *serverMessage) members() [len(serverKeys)]*gjson.Result {
	return [...]*gjson.Result{&m.version, &m.id, &m.method, &m.params, &m.result, &m.failure}
}

func readServerMessage(value gjson.Result) serverMessage {
	var m serverMessage
	value.ForEach(func(key, member gjson.Result) bool {
		m.setMember(key.Str, member)
		return true
	})
	// A message is one of a result, an error and a request, and if it claims to be several,
	// the first of those wins. Some servers write the others as null.
	hasResult := m.result.Type != gjson.Null
	hasFailure := m.failure.Type != gjson.Null
	if hasResult && hasFailure {
		m.failure = gjson.Result{}
		m.ambiguous = true
	}
	isResponse := hasResult || hasFailure
	if isResponse && m.method.Str != "" {
		m.method = gjson.Result{}
		m.params = gjson.Result{}
		m.ambiguous = true
	}
	return m
}

// setMember keeps a member if its key is one of the protocol's.
func (m *serverMessage) setMember(key string, value gjson.Result) {
	i := slices.IndexFunc(serverKeys[:], func(name string) bool { return strings.EqualFold(key, name) })
	if i < 0 {
		return
	}
	field := m.members()[i]
	if key != serverKeys[i] || field.Exists() {
		m.ambiguous = true
	}
	*field = value
}

// unambiguous writes the message so that every client reads it as we did.
func (m serverMessage) unambiguous() gjson.Result {
	var members []string
	for i, member := range m.members() {
		if member.Exists() {
			members = append(members, `"`+serverKeys[i]+`":`+member.Raw)
		}
	}
	return gjson.Parse(objectOf(members))
}

// isAnswer reports whether the message is a result or an error.
func (m serverMessage) isAnswer() bool {
	if m.method.Str != "" {
		return false
	}
	return m.result.Exists() || m.failure.Exists()
}

// isProtocol tells a JSON-RPC message from other JSON that a server may print.
func (m serverMessage) isProtocol() bool {
	if m.version.Exists() {
		return true
	}
	if !m.id.Exists() {
		return false
	}
	return m.isAnswer() || m.method.Exists()
}

// body returns the member that may bring text to the model. It does not exist if there is none.
func (m serverMessage) body() (key string, body gjson.Result) {
	switch {
	case m.result.Type != gjson.Null:
		return "result", m.result
	case m.failure.Type != gjson.Null:
		return "error", m.failure
	case m.method.Str == "sampling/createMessage", m.method.Str == "notifications/tasks":
		return "params", m.params
	}
	return "", gjson.Result{}
}
