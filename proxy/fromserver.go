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
			go r.server.send(toServer) // the server may not read until we have
		}
	})
}

func (r *relay) fromServer(data []byte) {
	var messages []gjson.Result
	if json.Valid(data) {
		messages = gjson.ParseBytes(data).Array()
	}
	protocol := false
	for _, m := range messages {
		members := m.Map()
		answers := members["result"].Exists() || members["error"].Exists()
		protocol = protocol || members["jsonrpc"].Exists() || members["id"].Exists() && (answers || members["method"].Exists())
		if !answers || members["method"].Exists() {
			continue
		}
		if f, ok := r.flights.take(keyOf(members["id"])); ok {
			if f.method == methodList {
				r.noteDefinitions(members["result"])
			}
			r.rounds.noteTheirs(f, members["result"], members["error"])
			defer f.answered(members["result"], members["error"])
		}
	}
	if protocol {
		r.client.send(data)
	} else {
		_, _ = r.Stderr.Write(data)
	}
}

func (r *relay) noteDefinitions(list gjson.Result) {
	for _, tool := range list.Get("tools").Array() {
		r.definitions.Store(strings.Clone(tool.Get("name").Str), json.RawMessage(tool.Raw))
	}
}
