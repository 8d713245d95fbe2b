package transcript

import (
	"bufio"
	"encoding/json"
	"errors"
	"io"

	"github.com/tidwall/gjson"
)

// The standard decoder holds each string whole, and a line of a transcript may have an image of
// tens of megabytes in one. So this file reads JSON itself, and copies only what is asked for.

// These sizes are in bytes.
const (
	bufferSize = 64 << 10
	// Once a record's copy is this long, its strings are cut. No model writes that much in one answer.
	cutAfter = 1 << 20
	// minString is what is kept of a string in any case, so that a long text does not crowd out a path.
	minString = 4 << 10
	// maxCopy is the length at which a record counts as damaged.
	maxCopy = 2 * cutAfter
)

const maxDepth = 1000

// A shape says which parts of a value to keep. That of an array is the shape of its elements.
// A nil shape keeps nothing.
type shape struct {
	// members has the shape of each member of an object. Without it, the value is kept whole.
	members members
	// each, if set, is handed each element of an array as soon as that has been read, and none is kept.
	each func(element gjson.Result)
}

type members map[string]*shape

var whole = &shape{}

// only keeps these members of an object.
func only(wanted members) *shape { return &shape{members: wanted} }

// A sieve reads JSON objects from a stream. It checks the structure of what it passes over, but
// not the spelling of the numbers and escapes in there.
type sieve struct {
	in *bufio.Reader
	// err is what ended the stream.
	err error
	// inLine says that a line feed ends a record.
	inLine bool
	// out is the copy so far, and damaged says that the record has been given up.
	out     []byte
	damaged bool
}

func (s *sieve) start(in io.Reader) {
	if s.in == nil {
		s.in = bufio.NewReaderSize(nil, bufferSize)
	}
	s.in.Reset(in)
	s.err = nil
}

// readError returns the fault that ended the stream early, if any.
func (s *sieve) readError() error {
	if errors.Is(s.err, io.EOF) {
		return nil
	}
	return s.err
}

// lines reads an object from each line, and returns how many lines were damaged.
func (s *sieve) lines(wanted *shape, use func(gjson.Result)) (damaged int) {
	s.inLine = true
	for s.buffered() != nil {
		if !s.atEnd() && !s.record(wanted, use) {
			damaged++
		}
		s.finishLine()
	}
	return damaged
}

// document reads one object that may span lines, and reports whether it was sound.
func (s *sieve) document(wanted *shape, use func(gjson.Result)) bool {
	s.inLine = false
	return s.atEnd() || s.record(wanted, use)
}

func (s *sieve) record(wanted *shape, use func(gjson.Result)) bool {
	s.out = s.out[:0]
	s.damaged = false
	if s.next() != '{' {
		return false
	}
	s.value(wanted, 0)
	if s.damaged || !s.atEnd() || !json.Valid(s.out) {
		return false
	}
	use(gjson.ParseBytes(s.out))
	return true
}

// buffered returns the bytes that come next, without taking them. It returns nil at the end of the stream.
func (s *sieve) buffered() []byte {
	if s.in.Buffered() == 0 && s.err == nil {
		_, s.err = s.in.Peek(1)
	}
	if s.in.Buffered() == 0 {
		return nil
	}
	// Neither a look at bytes that are in the buffer nor taking them can fail.
	data, _ := s.in.Peek(s.in.Buffered())
	return data
}

// take moves past bytes that are in the buffer, and copies them if they are to be kept.
func (s *sieve) take(count int, keep bool) {
	if keep {
		s.out = append(s.out, s.buffered()[:count]...)
		s.damaged = s.damaged || len(s.out) > maxCopy
	}
	_, _ = s.in.Discard(count)
}

// next passes white space, and returns the byte after it without taking it. The end of the stream
// looks like the end of a line.
func (s *sieve) next() byte {
	for {
		data := s.buffered()
		if data == nil {
			return '\n'
		}
		isSpace := data[0] == ' ' || data[0] == '\t' || data[0] == '\r' || data[0] == '\n' && !s.inLine
		if !isSpace {
			return data[0]
		}
		s.take(1, false)
	}
}

func (s *sieve) atEnd() bool { return s.next() == '\n' }

func (s *sieve) finishLine() {
	for s.buffered() != nil {
		_, err := s.in.ReadSlice('\n')
		if err == nil {
			return
		}
		if !errors.Is(err, bufio.ErrBufferFull) {
			s.err = err
		}
	}
}

// accept takes the next byte if it is the expected one.
func (s *sieve) accept(expected byte, keep bool) bool {
	if s.damaged || s.next() != expected {
		return false
	}
	s.take(1, keep)
	return true
}

func (s *sieve) expect(expected byte, keep bool) {
	if !s.accept(expected, keep) {
		s.damaged = true
	}
}

func (s *sieve) value(wanted *shape, depth int) {
	first := s.next()
	switch {
	case s.damaged || depth > maxDepth:
		s.damaged = true
	case first == '{':
		s.object(wanted, depth)
	case first == '[':
		s.array(wanted, depth)
	case first == '"':
		s.text(wanted == whole)
	default:
		s.literal(wanted == whole)
	}
	// A plain value where an object was expected has nothing that is wanted.
	isPlain := first != '{' && first != '['
	if isPlain && wanted != nil && wanted != whole {
		s.out = append(s.out, "null"...)
		s.damaged = s.damaged || len(s.out) > maxCopy
	}
}

func (s *sieve) object(wanted *shape, depth int) {
	keep := wanted != nil
	s.expect('{', keep)
	if s.accept('}', keep) {
		return
	}
	start := len(s.out)
	for more := true; more; more = s.accept(',', false) {
		member := s.key(wanted, len(s.out) > start)
		s.expect(':', member != nil)
		s.value(member, depth+1)
	}
	s.expect('}', keep)
}

// key reads the key of an object's member, and returns the member's shape. It keeps the key only if there is one.
func (s *sieve) key(object *shape, needsComma bool) *shape {
	if object == nil {
		s.text(false)
		return nil
	}
	before := len(s.out)
	if needsComma {
		s.out = append(s.out, ',')
	}
	start := len(s.out)
	s.text(true)
	if s.damaged || object == whole {
		return whole
	}
	member := object.members[string(s.out[start+1:len(s.out)-1])]
	if member == nil {
		s.out = s.out[:before]
	}
	return member
}

func (s *sieve) array(wanted *shape, depth int) {
	keep := wanted != nil
	handsOn := keep && wanted.each != nil
	s.expect('[', keep)
	if s.accept(']', keep) {
		return
	}
	start := len(s.out)
	for more := true; more; more = s.accept(',', keep && !handsOn) {
		s.value(wanted, depth+1)
		if handsOn {
			s.handOn(start, wanted.each)
		}
	}
	s.expect(']', keep)
}

// handOn gives the end of the copy away.
func (s *sieve) handOn(start int, use func(gjson.Result)) {
	element := s.out[start:]
	s.damaged = s.damaged || !json.Valid(element)
	if !s.damaged {
		use(gjson.ParseBytes(element))
	}
	s.out = s.out[:start]
}

// text reads a string. If it has to cut one, it does so between two escapes.
func (s *sieve) text(keep bool) {
	s.expect('"', keep)
	limit := max(cutAfter, len(s.out)+minString)
	for !s.damaged {
		data := s.buffered()
		room := limit - len(s.out)
		hasRoom := keep && room > 0
		plain := plainLength(data)
		switch {
		case plain > 0 && hasRoom:
			s.take(min(plain, room), true)
		case plain > 0:
			s.take(plain, false)
		case data == nil || data[0] < ' ':
			s.damaged = true
		case data[0] == '"':
			s.take(1, keep)
			return
		default:
			s.escape(hasRoom)
		}
	}
}

// plainLength counts the bytes at the start of a string's text that stand for themselves.
func plainLength(data []byte) int {
	for i, b := range data {
		if b == '"' || b == '\\' || b < ' ' {
			return i
		}
	}
	return len(data)
}

// escape reads a backslash and what belongs to it.
func (s *sieve) escape(keep bool) {
	length := len(`\n`)
	for i := 0; i < length; i++ {
		data := s.buffered()
		if data == nil || data[0] < ' ' {
			s.damaged = true
			return
		}
		if i == 1 && data[0] == 'u' {
			length = len(`\u0000`)
		}
		s.take(1, keep)
	}
}

// literal reads a number, true, false or null.
func (s *sieve) literal(keep bool) {
	isEmpty := true
	for !s.damaged {
		data := s.buffered()
		if data == nil || !isInLiteral(data[0]) {
			break
		}
		s.take(1, keep)
		isEmpty = false
	}
	s.damaged = s.damaged || isEmpty
}

func isInLiteral(b byte) bool {
	return 'a' <= b && b <= 'z' || '0' <= b && b <= '9' || b == '-' || b == '+' || b == '.' || b == 'E'
}
