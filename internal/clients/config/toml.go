package config

import (
	"errors"
	"fmt"
	"strings"

	"github.com/pelletier/go-toml/v2"
)

const bareKey = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-"

// A tomlReader finds where things stand in a text that the library has found valid.
// The library does not tell that of arrays and tables.
type tomlReader struct {
	text string
	at   int
}

func parseTOML(text string) (*Node, error) {
	if err := toml.Unmarshal([]byte(text), &map[string]interface{}{}); err != nil { // TOML of any shape
		if fault, ok := errors.AsType[*toml.DecodeError](err); ok {
			line, column := fault.Position()
			return nil, fmt.Errorf("line %d, column %d: %w", line, column, err)
		}
		return nil, err
	}
	r, root := &tomlReader{text: text}, &Node{Kind: Object, bare: true}
	for table := root; r.skip(); {
		if !r.take("[") {
			r.member(table)
			continue
		}
		isArray := r.take("[")
		keys, _ := r.keys()
		if table = tableAt(root, keys); isArray {
			table = &Node{} // no server stands in an array of tables
			r.take("]")
		}
		r.take("]")
	}
	return root, nil
}

// skip passes blanks and comments, and reports whether anything follows.
func (r *tomlReader) skip() bool {
	for {
		rest := strings.TrimLeft(r.text[r.at:], " \t\r\n")
		if r.at = len(r.text) - len(rest); !strings.HasPrefix(rest, "#") {
			return rest != ""
		}
		r.at += strings.IndexByte(rest+"\n", '\n')
	}
}

func (r *tomlReader) take(mark string) bool {
	if !r.skip() || !strings.HasPrefix(r.text[r.at:], mark) {
		return false
	}
	r.at += len(mark)
	return true
}

// keys reads a dotted key, and returns where its last part starts.
func (r *tomlReader) keys() (keys []string, last int) {
	for more := true; more; more = r.take(".") {
		r.skip()
		last = r.at
		if rest := r.text[r.at:]; rest[0] == '"' || rest[0] == '\'' {
			keys = append(keys, r.quoted())
		} else {
			r.at += len(rest) - len(strings.TrimLeft(rest, bareKey))
			keys = append(keys, r.text[last:r.at])
		}
	}
	return keys, last
}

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

func (r *tomlReader) member(table *Node) {
	start := r.at
	keys, last := r.keys()
	r.take("=")
	n := r.value()
	n.Key, n.keyStart, n.keyPrefix = keys[len(keys)-1], start, r.text[start:last]
	table = tableAt(table, keys[:len(keys)-1])
	table.Children = append(table.Children, n)
}

func (r *tomlReader) value() *Node {
	r.skip()
	n := &Node{keyStart: r.at, start: r.at}
	switch rest := r.text[r.at:]; {
	case r.take("["):
		for n.Kind = Array; !r.take("]"); r.take(",") {
			n.Children = append(n.Children, r.value())
		}
	case r.take("{"):
		for n.Kind = Object; !r.take("}"); r.take(",") {
			r.member(n)
		}
	case rest[0] == '"' || rest[0] == '\'':
		n.Kind, n.Text = String, r.quoted()
	default:
		n.Kind, n.Text = Other, strings.TrimRight(rest[:strings.IndexAny(rest+"\n", ",]}#\r\n")], " \t")
		r.at += len(n.Text)
	}
	n.end = r.at
	return n
}

func (r *tomlReader) quoted() string {
	start, quote := r.at, r.text[r.at:r.at+1]
	if triple := strings.Repeat(quote, 3); strings.HasPrefix(r.text[r.at:], triple) {
		quote = triple
	}
	for r.at += len(quote); !strings.HasPrefix(r.text[r.at:], quote); r.at++ {
		if r.text[r.at] == '\\' && quote[0] == '"' {
			r.at++
		}
	}
	r.at += len(quote)
	for len(quote) == 3 && strings.HasPrefix(r.text[r.at:], quote[:1]) {
		r.at++
	}
	var holder struct{ V string }
	_ = toml.Unmarshal([]byte("V = "+r.text[start:r.at]), &holder) // it was valid in its place
	return holder.V
}
