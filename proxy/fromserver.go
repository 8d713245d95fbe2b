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

// readServer deals with each of the server's lines in turn, until its output ends.
func (r *relay) readServer(out io.Reader) {
	eachLine(out, r.MaxMessage, func(next line) {
		if next.tooLong {
			r.dropServerLine(next.data)
		} else {
			r.fromServer(next.data)
		}
	})
}

// dropServerLine sends errors in place of a line that is past the limit, so that nobody is left waiting.
func (r *relay) dropServerLine(envelope []byte) {
	text := "mcpguard: a message from the server was dropped: " + tooLongReason(r.MaxMessage())
	fmt.Fprintln(r.Stderr, text)
	toServer, toClient := errorsFor(envelope, codeInvalid, text)
	if toClient != nil {
		// The errors go the way of the server's own answers, so that they end the requests that they answer.
		r.fromServer(toClient)
	}
	if toServer != nil {
		r.tellServer(toServer)
	}
}

// fromServer screens a line and passes it to the client, or to Stderr if it is not protocol.
func (r *relay) fromServer(data []byte) {
	var top gjson.Result
	if isJSON(data) {
		data = withoutInnerCarriageReturns(data)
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
			value = m.unambiguous()
			changed = true
		}
		// A message that is no answer is screened under its own method.
		request := forwardedRequest{method: m.method.Str}
		if m.isAnswer() {
			request = r.noteAnswer(m)
			// Decision.Done is called only after the client has the reply.
			defer request.endWithAnswer(m.result, m.failure)
		}
		text, edited := r.screen(value, m, request)
		changed = changed || edited
		if text != "" {
			outgoing = append(outgoing, text)
		}
	}
	if changed {
		data = replyLine(outgoing, top.IsArray())
	}
	r.client.send(data)
}

// withoutInnerCarriageReturns drops the carriage returns of a line of JSON, unless they are all
// at its end. Between tokens, a carriage return ends the line for some clients.
func withoutInnerCarriageReturns(data []byte) []byte {
	inner := bytes.TrimRight(data, "\r\n")
	if bytes.IndexByte(inner, '\r') < 0 {
		return data
	}
	return bytes.ReplaceAll(data, []byte("\r"), nil)
}

// noteAnswer takes the request that a message answers, and keeps what later calls need from the answer.
// It returns the zero value for an answer to no known request.
func (r *relay) noteAnswer(m serverMessage) forwardedRequest {
	request, _ := r.unanswered.take(keyOf(m.id))
	if request.method == methodList {
		r.noteDefinitions(m.result)
	}
	r.rounds.noteServerQuestion(request, m.result, m.failure)
	return request
}

// noteDefinitions keeps each tool's entry in a result of tools/list.
func (r *relay) noteDefinitions(list gjson.Result) {
	for _, tool := range list.Get("tools").Array() {
		name := strings.Clone(tool.Get("name").Str)
		r.definitions.Store(name, json.RawMessage(tool.Raw))
	}
}
