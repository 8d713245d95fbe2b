package remote

import (
	"fmt"

	"github.com/tidwall/gjson"
)

// A message is a line from the client, which may be a batch.
type message struct {
	data   []byte
	method string // empty for a response or a batch
	params gjson.Result
	// ids are those of its requests, which are several in a batch. It is nil if there are none.
	ids         []gjson.Result
	hasToolCall bool
	// version is the protocol version that it names, which only a modern message does.
	version string
}

func parse(data []byte) message {
	top := gjson.ParseBytes(data)
	m := message{data: data, method: top.Get("method").Str, params: top.Get("params")}
	m.version = m.params.Get(`_meta.io\.modelcontextprotocol/protocolVersion`).Str
	// Array takes a value that is no batch for a batch of one.
	for _, one := range top.Array() {
		method := one.Get("method")
		id := one.Get("id")
		if method.Exists() && id.Type != gjson.Null {
			m.ids = append(m.ids, id)
		}
		if method.Str == "tools/call" {
			m.hasToolCall = true
		}
	}
	return m
}

// isModern reports whether the message belongs to protocol version 2026-07-28 or later.
func (m *message) isModern() bool { return m.version != "" }

// idKey is the same for two ids if they are the same in JSON-RPC, where 1 is not "1".
func idKey(id gjson.Result) string { return fmt.Sprint(id.Type, id.String()) }
