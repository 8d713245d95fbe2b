package proxy

import (
	"strings"

	"github.com/tidwall/gjson"
)

const (
	maxEnvelope       = 64 << 10
	maxEnvelopeString = 1 << 10

	// These are the depths at which the members of a message stand.
	singleDepth = 1
	batchDepth  = 2
)

// An envelope reduces a message to its top-level members, in bounded memory: what is
// nested in them is dropped, and long strings are cut. It lets us address an error for a
// message that cannot be parsed: the id may stand anywhere, and the TypeScript SDK puts it last.
type envelope struct {
	kept      []byte
	depth     int
	keepDepth int // singleDepth or batchDepth, or 0 before the first token
	inString  bool
	escaped   bool // the last byte was a backslash that starts an escape
	stringLen int
}

func envelopeOf(data []byte) []byte {
	var e envelope
	e.feed(data)
	return e.kept
}

// started reports whether the envelope has been fed anything but white space.
func (e *envelope) started() bool { return e.keepDepth > 0 }

// feed takes the next part of the message.
func (e *envelope) feed(data []byte) {
	for _, c := range data {
		switch {
		case e.inString:
			e.inString = e.escaped || c != '"'
			e.stringLen++
			// A backslash that is kept needs the byte after it, or it would escape the closing quote.
			endsKeptEscape := e.escaped && e.stringLen == maxEnvelopeString+1
			if e.stringLen <= maxEnvelopeString || endsKeptEscape || !e.inString {
				e.keep(c)
			}
			e.escaped = !e.escaped && c == '\\'
		case c == ' ' || c == '\t' || c == '\r' || c == '\n':
			// White space between tokens is dropped.
		case c == '{' || c == '[':
			if !e.started() && c == '[' {
				e.keepDepth = batchDepth
			}
			e.keep(c)
			e.depth++
		case c == '}' || c == ']':
			e.depth--
			e.keep(c)
		default:
			e.inString = c == '"'
			e.stringLen = 0
			e.keep(c)
		}
	}
}

// keep adds a byte, unless it is nested too deep or the envelope is full.
func (e *envelope) keep(c byte) {
	e.keepDepth = max(e.keepDepth, singleDepth)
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
		if to, ok := addressOf(value); ok {
			found = append(found, to)
		}
	}
	return found, top.IsArray()
}

// addressOf reports false unless the message has exactly one id, and that is a valid one.
func addressOf(value gjson.Result) (address, bool) {
	var ids []gjson.Result
	var asks, answers bool
	value.ForEach(func(key, member gjson.Result) bool {
		switch {
		case key.Str == "id":
			ids = append(ids, member)
		case strings.EqualFold(key.Str, "method"):
			asks = true
		case strings.EqualFold(key.Str, "result"), strings.EqualFold(key.Str, "error"):
			answers = true
		}
		return true
	})
	if len(ids) != 1 {
		return address{}, false
	}
	id := ids[0]
	isValid := isID(id) && checkJSON([]byte(id.Raw)) == nil
	return address{id: id.Raw, response: answers && !asks}, isValid
}
