package proxy

import (
	"slices"
	"strings"

	"github.com/tidwall/gjson"
)

// A serverMessage has the last of any repeated member, in any letter case.
type serverMessage struct {
	version, id, method, params, result, failure gjson.Result
	// ambiguous says that some client could read a member that we did not.
	ambiguous bool
}

var serverKeys = [...]string{"jsonrpc", "id", "method", "params", "result", "error"}

func (m *serverMessage) members() [len(serverKeys)]*gjson.Result {
	return [...]*gjson.Result{&m.version, &m.id, &m.method, &m.params, &m.result, &m.failure}
}

func readServerMessage(value gjson.Result) (m serverMessage) {
	value.ForEach(func(key, member gjson.Result) bool {
		if i := slices.IndexFunc(serverKeys[:], func(name string) bool { return strings.EqualFold(key.Str, name) }); i >= 0 {
			m.ambiguous = m.ambiguous || key.Str != serverKeys[i] || m.members()[i].Exists()
			*m.members()[i] = member
		}
		return true
	})
	// A message is one of a result, an error and a request. Some servers write the others as null.
	hasResult, hasFailure := m.result.Type != gjson.Null, m.failure.Type != gjson.Null
	if hasResult && hasFailure {
		m.failure, m.ambiguous = gjson.Result{}, true
	}
	if (hasResult || hasFailure) && m.method.Str != "" {
		m.method, m.params, m.ambiguous = gjson.Result{}, gjson.Result{}, true
	}
	return m
}

// plain writes the message so that every client reads it as we did.
func (m serverMessage) plain() gjson.Result {
	var members []string
	for i, member := range m.members() {
		if member.Exists() {
			members = append(members, `"`+serverKeys[i]+`":`+member.Raw)
		}
	}
	return gjson.Parse("{" + strings.Join(members, ",") + "}")
}

func (m serverMessage) answers() bool {
	return m.method.Str == "" && (m.result.Exists() || m.failure.Exists())
}

func (m serverMessage) isProtocol() bool {
	return m.version.Exists() || m.id.Exists() && (m.answers() || m.method.Exists())
}

// body returns the member that may bring text to the model.
func (m serverMessage) body() (key string, body gjson.Result) {
	switch {
	case m.result.Type != gjson.Null:
		return "result", m.result
	case m.failure.Type != gjson.Null:
		return "error", m.failure
	case m.method.Str == "sampling/createMessage", m.method.Str == "notifications/tasks":
		return "params", m.params
	}
	return "", body
}
