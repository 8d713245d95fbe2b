package proxy

import (
	"encoding/json"
	"fmt"
	"strings"
)

// JSON-RPC error codes. MCP reserves -32768 to -32000, so our own lies outside.
const (
	codeParse    = -32700
	codeInvalid  = -32600
	codeInternal = -32603
	codeRefused  = -31000
)

// refusal answers a request that will not be forwarded. A tool result is what a
// model gets to read, so it is used wherever the caller accepts one. It carries
// no structuredContent, which clients would check against the tool's schema.
func refusal(m message, reason string) string {
	isModern := m.isModern()
	wantsTask := !isModern && m.params.Get("task").IsObject()
	if m.method != methodCall || wantsTask {
		return errorReply(m.id.Raw, codeRefused, reason)
	}
	resultType := ""
	if isModern {
		resultType = `"resultType":"complete",`
	}
	return fmt.Sprintf(`{"jsonrpc":"2.0","id":%s,"result":{%s"content":[{"type":"text","text":%s}],"isError":true}}`,
		m.id.Raw, resultType, quote(reason))
}

// errorReply makes a JSON-RPC error. The id is raw JSON.
func errorReply(id string, code int, text string) string {
	return fmt.Sprintf(`{"jsonrpc":"2.0","id":%s,"error":{"code":%d,"message":%s}}`, id, code, quote(text))
}

// singleLine frames one reply.
func singleLine(reply string) []byte { return []byte(reply + "\n") }

// replyLine frames replies: as one array if they answer a batch. It returns nil if there are none.
func replyLine(replies []string, batch bool) []byte {
	switch {
	case len(replies) == 0:
		return nil
	case batch:
		return []byte("[" + strings.Join(replies, ",") + "]\n")
	}
	return []byte(strings.Join(replies, "\n") + "\n")
}

// errorsFor builds the errors owed for a message that was dropped: to its sender
// for the requests in it, and to its receiver for the responses in it.
func errorsFor(envelope []byte, code int, text string) (toSender, toReceiver []byte) {
	var forRequests, forResponses []string
	found, batch := addresses(envelope)
	for _, to := range found {
		if to.response {
			forResponses = append(forResponses, errorReply(to.id, codeInternal, text))
		} else {
			forRequests = append(forRequests, errorReply(to.id, code, text))
		}
	}
	return replyLine(forRequests, batch), replyLine(forResponses, batch)
}

func tooLongReason(limit int) string {
	return fmt.Sprintf("it is longer than the limit of %d bytes (limits.message in the policy)", limit)
}

// quote returns text as a JSON string.
func quote(text string) []byte {
	// A string always encodes.
	quoted, _ := json.Marshal(text)
	return quoted
}
