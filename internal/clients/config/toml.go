package config

import (
	"errors"
	"fmt"
	"strings"

	"github.com/pelletier/go-toml/v2"
)

// bareKeyCharacters are those that a TOML key may hold without quotes.
const bareKeyCharacters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-"

func parseTOML(text string) (*Node, error) {
	if err := validateTOML(text); err != nil {
		return nil, err
	}
	r := &tomlReader{text: text}
	return r.readDocument(), nil
}

// validateTOML has the library check a text, and adds the position to its error.
func validateTOML(text string) error {
	content := map[string]interface{}{} // The file may have any shape.
	err := toml.Unmarshal([]byte(text), &content)
	if decodeErr, ok := errors.AsType[*toml.DecodeError](err); ok {
		line, column := decodeErr.Position()
		return fmt.Errorf("line %d, column %d: %w", line, column, err)
	}
	return err
}

// A tomlReader finds where things stand in a text, since the library does not tell that of
// arrays and tables. It checks nothing, so the text must have passed validateTOML.
type tomlReader struct {
	text   string
	offset int
}

// rest returns the text that has not been read.
func (r *tomlReader) rest() string {
	return r.text[r.offset:]
}

// skipBlanks passes blanks and comments, and reports whether anything follows.
func (r *tomlReader) skipBlanks() bool {
	for {
		rest := strings.TrimLeft(r.rest(), " \t\r\n")
		r.offset = len(r.text) - len(rest)
		if !strings.HasPrefix(rest, "#") {
			return rest != ""
		}
		comment, _, _ := strings.Cut(rest, "\n")
		r.offset += len(comment)
	}
}

// take passes a punctuation mark if it comes next, and reports whether it did.
func (r *tomlReader) take(mark string) bool {
	r.skipBlanks()
	if !strings.HasPrefix(r.rest(), mark) {
		return false
	}
	r.offset += len(mark)
	return true
}

func (r *tomlReader) isAtQuote() bool {
	next := r.text[r.offset]
	return next == '"' || next == '\''
}

func (r *tomlReader) readDocument() *Node {
	root := &Node{Kind: Object, bare: true}
	table := root
	for r.skipBlanks() {
		if r.take("[") {
			table = r.readHeader(root)
		} else {
			r.readMember(table)
		}
	}
	return root
}

// readHeader reads a header after its first bracket, and returns the table for the members that follow.
func (r *tomlReader) readHeader(root *Node) *Node {
	isArray := r.take("[")
	keys, _ := r.readKeys()
	table := tableAt(root, keys)
	r.take("]")
	if isArray {
		r.take("]")
		// No server stands in an array of tables, so its members go to a node outside the tree.
		return &Node{}
	}
	return table
}

// tableAt follows keys from a table, and adds the tables that are missing on the way.
func tableAt(table *Node, keys []string) *Node {
	for _, key := range keys {
		next := table.Get(key)
		if next.Kind == Missing {
			next = &Node{Kind: Object, Key: key, bare: true}
			table.Children = append(table.Children, next)
		}
		table = next
	}
	return table
}

// readKeys reads a dotted key, and returns its parts and the offset of the last one.
func (r *tomlReader) readKeys() (keys []string, lastStart int) {
	for {
		r.skipBlanks()
		lastStart = r.offset
		keys = append(keys, r.readKey())
		if !r.take(".") {
			return keys, lastStart
		}
	}
}

// readKey reads one part of a dotted key.
func (r *tomlReader) readKey() string {
	if r.isAtQuote() {
		return r.readString()
	}
	start := r.offset
	afterKey := strings.TrimLeft(r.rest(), bareKeyCharacters)
	r.offset = len(r.text) - len(afterKey)
	return r.text[start:r.offset]
}

// readMember reads "key = value" into a table.
func (r *tomlReader) readMember(table *Node) {
	start := r.offset
	keys, lastStart := r.readKeys()
	r.take("=")
	member := r.readValue()
	member.Key = keys[len(keys)-1]
	member.keyStart = start
	member.keyPrefix = r.text[start:lastStart]

	parent := tableAt(table, keys[:len(keys)-1])
	parent.Children = append(parent.Children, member)
}

func (r *tomlReader) readValue() *Node {
	r.skipBlanks()
	n := &Node{keyStart: r.offset, start: r.offset}
	switch r.text[r.offset] {
	case '[':
		n.Kind = Array
		r.take("[")
		for !r.take("]") {
			n.Children = append(n.Children, r.readValue())
			r.take(",")
		}
	case '{':
		n.Kind = Object
		r.take("{")
		for !r.take("}") {
			r.readMember(n)
			r.take(",")
		}
	case '"', '\'':
		n.Kind = String
		n.Text = r.readString()
	default:
		n.Kind = Other
		n.Text = r.readScalar()
	}
	n.end = r.offset
	return n
}

// readScalar reads a number, a boolean or a time. A space does not end it, since a time may hold one.
func (r *tomlReader) readScalar() string {
	text := r.rest()
	if end := strings.IndexAny(text, ",]}#\r\n"); end >= 0 {
		text = text[:end]
	}
	text = strings.TrimRight(text, " \t")
	r.offset += len(text)
	return text
}

// readString returns a string's value. It leaves the escapes to the library.
func (r *tomlReader) readString() string {
	start := r.offset
	r.skipString()
	var decoded struct{ V string }
	// This cannot fail, since the string was valid in its place.
	_ = toml.Unmarshal([]byte("V = "+r.text[start:r.offset]), &decoded)
	return decoded.V
}

// skipString passes a string in any of TOML's four kinds of quotes.
func (r *tomlReader) skipString() {
	quote := r.rest()[:1]
	hasEscapes := quote == `"`
	delimiter := strings.Repeat(quote, 3)
	isMultiline := strings.HasPrefix(r.rest(), delimiter)
	if !isMultiline {
		delimiter = quote
	}

	r.offset += len(delimiter)
	for !strings.HasPrefix(r.rest(), delimiter) {
		if hasEscapes && r.text[r.offset] == '\\' {
			r.offset++
		}
		r.offset++
	}
	r.offset += len(delimiter)

	// A multi-line string may end with quotes of its own, just before the closing three.
	for isMultiline && strings.HasPrefix(r.rest(), quote) {
		r.offset++
	}
}
