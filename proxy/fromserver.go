package proxy

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"

	"github.com/tidwall/gjson"
)

func (r *relay) readServer(out io.Reader) {
	eachLine(out, r.MaxMessage, func(next line) {
		if !next.tooLong {
			r.fromServer(next.data)
			return
		}
		text := "mcpguard: a message from the server was dropped: " + tooLong(r.MaxMessage())
		fmt.Fprintln(r.Stderr, text)
		toServer, toClient := errorsFor(next.data, codeInvalid, text)
		if toClient != nil {
			r.fromServer(toClient)
		}
		if toServer != nil {
			r.tellServer(toServer)
		}
	})
}

// A serverMessage has the last of any repeated member, which is the one that clients read.
type serverMessage struct{ version, id, method, params, result, failure gjson.Result }

func readServerMessage(value gjson.Result) (m serverMessage) {
	value.ForEach(func(key, member gjson.Result) bool {
		switch strings.ToLower(key.Str) {
		case "jsonrpc":
			m.version = member
		case "id":
			m.id = member
		case "method":
			m.method = member
		case "params":
			m.params = member
		case "result":
			m.result = member
		case "error":
			m.failure = member
		}
		return true
	})
	return m
}

func (m serverMessage) answers() bool { return m.result.Exists() || m.failure.Exists() }

func (m serverMessage) body() (key string, body gjson.Result) {
	switch {
	case m.result.Type != gjson.Null:
		return "result", m.result
	case m.failure.Exists():
		return "error", m.failure
	case bringsText(m.method.Str):
		return "params", m.params
	}
	return "", body
}

func (r *relay) fromServer(data []byte) {
	var top gjson.Result
	if isJSON(data) {
		top = gjson.ParseBytes(data)
	}
	var outgoing []string
	protocol, changed := false, false
	for _, value := range top.Array() {
		m := readServerMessage(value)
		protocol = protocol || m.version.Exists() || m.id.Exists() && (m.answers() || m.method.Exists())
		f := flight{method: m.method.Str}
		if m.answers() && !m.method.Exists() {
			f, _ = r.flights.take(keyOf(m.id))
			if f.method == methodList {
				r.noteDefinitions(m.result)
			}
			r.rounds.noteTheirs(f, m.result, m.failure)
			defer f.answered(m.result, m.failure)
		}
		text, isChanged := value.Raw, false
		if key, body := m.body(); body.Exists() && r.Screen != nil && protocol {
			text, isChanged = r.screen(value, key, body, f)
		}
		if changed = changed || isChanged; text != "" {
			outgoing = append(outgoing, text)
		}
	}
	switch {
	case changed:
		r.client.send(replyLine(outgoing, top.IsArray()))
	case protocol:
		r.client.send(data)
	default:
		_, _ = r.Stderr.Write(data)
	}
}

func (r *relay) noteDefinitions(list gjson.Result) {
	for _, tool := range list.Get("tools").Array() {
		r.definitions.Store(strings.Clone(tool.Get("name").Str), json.RawMessage(tool.Raw))
	}
}
