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
	wantsTask := !m.modern() && m.params.Get("task").IsObject()
	if m.method != methodCall || wantsTask {
		return errorReply(m.id.Raw, codeRefused, reason)
	}
	resultType := ""
	if m.modern() {
		resultType = `"resultType":"complete",`
	}
	return fmt.Sprintf(`{"jsonrpc":"2.0","id":%s,"result":{%s"content":[{"type":"text","text":%s}],"isError":true}}`,
		m.id.Raw, resultType, quote(reason))
}

func errorReply(id string, code int, text string) string {
	return fmt.Sprintf(`{"jsonrpc":"2.0","id":%s,"error":{"code":%d,"message":%s}}`, id, code, quote(text))
}

// replyLine frames replies: as one array if they answer a batch.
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
	var asked, answered []string
	found, batch := addresses(envelope)
	for _, to := range found {
		if to.response {
			answered = append(answered, errorReply(to.id, codeInternal, text))
		} else {
			asked = append(asked, errorReply(to.id, code, text))
		}
	}
	return replyLine(asked, batch), replyLine(answered, batch)
}

func tooLong(limit int) string {
	return fmt.Sprintf("it is longer than the limit of %d bytes (limits.message in the policy)", limit)
}

func quote(text string) []byte {
	quoted, _ := json.Marshal(text) // a string always encodes
	return quoted
}
