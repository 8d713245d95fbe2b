package proxy

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"slices"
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

func (r *relay) fromServer(data []byte) {
	var top gjson.Result
	if isJSON(data) {
		// Between tokens, a carriage return ends the line for some clients.
		if bytes.IndexByte(bytes.TrimRight(data, "\r\n"), '\r') >= 0 {
			data = bytes.ReplaceAll(data, []byte("\r"), nil)
		}
		top = gjson.ParseBytes(data)
	}
	values := top.Array()
	messages := make([]serverMessage, len(values))
	for i, value := range values {
		messages[i] = readServerMessage(value)
	}
	if !slices.ContainsFunc(messages, serverMessage.isProtocol) {
		_, _ = r.Stderr.Write(data)
		return
	}
	var outgoing []string
	changed := false
	for i, m := range messages {
		value := values[i]
		if m.ambiguous {
			value, changed = m.plain(), true
		}
		f := flight{method: m.method.Str}
		if m.answers() {
			f, _ = r.flights.take(keyOf(m.id))
			if f.method == methodList {
				r.noteDefinitions(m.result)
			}
			r.rounds.noteTheirs(f, m.result, m.failure)
			defer f.answered(m.result, m.failure)
		}
		text, isChanged := value.Raw, false
		if key, body := m.body(); body.Exists() && r.Screen != nil {
			text, isChanged = r.screen(value, key, body, f)
		}
		if changed = changed || isChanged; text != "" {
			outgoing = append(outgoing, text)
		}
	}
	if changed {
		data = replyLine(outgoing, top.IsArray())
	}
	r.client.send(data)
}

func (r *relay) noteDefinitions(list gjson.Result) {
	for _, tool := range list.Get("tools").Array() {
		r.definitions.Store(strings.Clone(tool.Get("name").Str), json.RawMessage(tool.Raw))
	}
}
