package proxy

import (
	"strings"

	"github.com/tidwall/gjson"
)

const (
	maxEnvelope       = 64 << 10
	maxEnvelopeString = 1 << 10
)

// An envelope boils a message down to its top-level members, in bounded memory.
// It lets us address an error for a message that cannot be parsed: the id may
// stand anywhere, and the TypeScript SDK puts it last.
type envelope struct {
	kept      []byte
	depth     int
	keepDepth int // 1 for a single message, 2 for a batch
	inString  bool
	escaped   bool
	stringLen int
}

func envelopeOf(data []byte) []byte {
	var e envelope
	e.feed(data)
	return e.kept
}

func (e *envelope) started() bool { return e.keepDepth > 0 }

func (e *envelope) feed(data []byte) {
	for _, c := range data {
		switch {
		case e.inString:
			e.inString = e.escaped || c != '"'
			e.stringLen++
			if e.stringLen <= maxEnvelopeString && (c != '\\' || e.stringLen < maxEnvelopeString) || !e.inString {
				e.keep(c)
			}
			e.escaped = !e.escaped && c == '\\'
		case c == ' ' || c == '\t' || c == '\r' || c == '\n':
		case c == '{' || c == '[':
			if !e.started() && c == '[' {
				e.keepDepth = 2
			}
			e.keep(c)
			e.depth++
		case c == '}' || c == ']':
			e.depth--
			e.keep(c)
		default:
			e.inString, e.stringLen = c == '"', 0
			e.keep(c)
		}
	}
}

func (e *envelope) keep(c byte) {
	e.keepDepth = max(e.keepDepth, 1)
	if e.depth <= e.keepDepth && len(e.kept) < maxEnvelope {
		e.kept = append(e.kept, c)
	}
}

// An address is where the error for an unreadable message should go.
type address struct {
	id       string // raw JSON
	response bool   // the message answers a request, so its receiver is the one who waits
}

// addresses finds each message in an envelope whose id is beyond doubt.
func addresses(envelope []byte) (found []address, batch bool) {
	top := gjson.ParseBytes(envelope)
	for _, value := range top.Array() {
		var ids []gjson.Result
		var asks, answers bool
		value.ForEach(func(key, member gjson.Result) bool {
			if key.Str == "id" {
				ids = append(ids, member)
			}
			asks = asks || strings.EqualFold(key.Str, "method")
			answers = answers || strings.EqualFold(key.Str, "result") || strings.EqualFold(key.Str, "error")
			return true
		})
		if len(ids) == 1 && isID(ids[0]) && checkJSON([]byte(ids[0].Raw)) == nil {
			found = append(found, address{id: ids[0].Raw, response: answers && !asks})
		}
	}
	return found, top.IsArray()
}
