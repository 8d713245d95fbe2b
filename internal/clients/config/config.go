// Package config edits JSON, JSON with comments and TOML in place. Each edit changes
// the bytes of one value or member, so comments, order and layout stay as they were.
package config

import (
	"bytes"
	"encoding/json"
	"slices"
	"strings"
)

// A Kind is what sort of value a node is.
type Kind int

// The kinds. A missing value has the zero one.
const (
	Missing Kind = iota
	Object
	Array
	String
	Other
)

// A Node is a value, and where it stands in the text.
type Node struct {
	Kind Kind
	// Text is a string's value, and any other scalar as it is written.
	Text     string
	Children []*Node // an array's items, or an object's members
	Key      string  // of a member

	keyStart, start, end int
	// bare says that it is a TOML table without braces, whose members are lines.
	bare bool
	// keyPrefix is what stands before a TOML member's own key, as in a.b.key.
	keyPrefix string
}

// Get follows keys through objects. Of a repeated key, the last counts.
func (n *Node) Get(keys ...string) *Node {
	if len(keys) == 0 {
		return n
	}
	for _, child := range slices.Backward(n.Children) {
		if n.Kind == Object && child.Key == keys[0] {
			return child.Get(keys[1:]...)
		}
	}
	return &Node{}
}

// Strings returns the texts of an array's items.
func (n *Node) Strings() (texts []string) {
	for _, item := range n.Children {
		texts = append(texts, item.Text)
	}
	return texts
}

// A Document is a file's text and its tree. An edit makes every earlier node stale.
type Document struct {
	Text string
	Root *Node
	TOML bool
	// Err is set if an edit left the text unreadable. Later edits then do nothing.
	Err error
}

// Parse reads a text. The error names the line of a fault.
func Parse(text string, isTOML bool) (*Document, error) {
	d := &Document{TOML: isTOML}
	d.load(text)
	return d, d.Err
}

func (d *Document) load(text string) {
	parse := parseJSON
	if d.TOML {
		parse = parseTOML
	}
	if d.Root, d.Err = parse(text); d.Err != nil {
		d.Root = &Node{}
	}
	d.Text = text
}

func (d *Document) splice(start, end int, text string) {
	if d.Err == nil {
		d.load(d.Text[:start] + text + d.Text[end:])
	}
}

// Raw returns a value as it is written.
func (d *Document) Raw(n *Node) string { return d.Text[n.start:n.end] }

// Quote writes a string, in a way that JSON and TOML share.
func Quote(text string) string {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(text) // a string always encodes
	return strings.TrimSuffix(out.String(), "\n")
}

// List writes an array of values on one line.
func List(values ...string) string { return "[" + strings.Join(values, ", ") + "]" }

func (d *Document) pair(key, value string) string {
	if !d.TOML {
		return Quote(key) + ": " + value
	}
	if key == "" || strings.Trim(key, bareKey) != "" {
		key = Quote(key)
	}
	return key + " = " + value
}

// Table writes an object on one line, from keys and values in turn.
func (d *Document) Table(keysAndValues ...string) string {
	var pairs []string
	for pair := range slices.Chunk(keysAndValues, 2) {
		pairs = append(pairs, d.pair(pair[0], pair[1]))
	}
	return "{" + strings.Join(pairs, ", ") + "}"
}

func (d *Document) newline() string {
	if strings.Contains(d.Text, "\r\n") {
		return "\r\n"
	}
	return "\n"
}

// gapBefore is the space that a sibling of this node should have before it.
func (d *Document) gapBefore(n *Node) string {
	line := d.Text[strings.LastIndexByte(d.Text[:n.keyStart], '\n')+1 : n.keyStart]
	if strings.Trim(line, " \t") != "" {
		return " "
	}
	return d.newline() + line
}

// Replace puts another value in a node's place.
func (d *Document) Replace(n *Node, value string) { d.splice(n.start, n.end, value) }

// Prepend puts values at the start of an array.
func (d *Document) Prepend(array *Node, values ...string) {
	if len(array.Children) == 0 {
		d.splice(array.start+1, array.start+1, strings.Join(values, ", "))
		return
	}
	first := array.Children[0]
	separator := "," + d.gapBefore(first)
	d.splice(first.start, first.start, strings.Join(values, separator)+separator)
}

// Append adds a member to an object, or with no key an item to an array.
func (d *Document) Append(parent *Node, key, value string) {
	switch {
	case len(parent.Children) > 0:
		// In TOML, a table's last member may be a table with a header of its own.
		lines := slices.DeleteFunc(slices.Clone(parent.Children), func(child *Node) bool { return child.bare })
		d.InsertAfter(parent, lines[len(lines)-1], key, value)
	case parent.Kind == Array:
		d.Prepend(parent, value)
	case parent == d.Root && !d.TOML:
		d.splice(parent.start+1, parent.start+1, d.newline()+"  "+d.pair(key, value)+d.newline())
	default:
		d.splice(parent.start+1, parent.start+1, d.pair(key, value))
	}
}

// InsertAfter adds a member or an item after one that is there. A comment at the end
// of that one's line stays with it.
func (d *Document) InsertAfter(parent, sibling *Node, key, value string) {
	if parent.Kind == Object {
		value = sibling.keyPrefix + d.pair(key, value)
	}
	gap, rest := d.gapBefore(sibling), d.restOfLine(sibling.end)
	lineEnd, after := sibling.end+len(rest), strings.TrimLeft(rest, " \t")
	hasComma := strings.HasPrefix(after, ",")
	after = strings.TrimLeft(after, ", \t")
	switch {
	case d.isLine(sibling):
		d.splice(lineEnd, lineEnd, gap+value)
	case gap == " " || after != "" && !strings.HasPrefix(after, "//") && after[0] != '#':
		d.splice(sibling.end, sibling.end, ","+gap+value)
	case hasComma:
		d.splice(lineEnd, lineEnd, gap+value+",")
	default:
		d.splice(sibling.end, lineEnd, ","+rest+gap+value)
	}
}

func (d *Document) restOfLine(at int) string {
	rest, _, _ := strings.Cut(d.Text[at:], "\n")
	return strings.TrimSuffix(rest, "\r")
}

// isLine reports whether a node is a TOML member outside any braces.
func (d *Document) isLine(n *Node) bool {
	var find func(table *Node) bool
	find = func(table *Node) bool {
		return table.bare && (slices.Contains(table.Children, n) || slices.ContainsFunc(table.Children, find))
	}
	return find(d.Root)
}

// Remove takes a member or an item out, with its comma. A TOML table with a header is only emptied.
func (d *Document) Remove(parent, n *Node) {
	at, start, end := slices.Index(parent.Children, n), n.keyStart, n.end
	if gap := d.gapBefore(n); gap != " " && strings.HasSuffix(d.Text[:start], gap) {
		start -= len(gap)
	}
	after := d.Text[end:]
	comma := len(after) - len(strings.TrimLeft(after, " \t\r\n"))
	switch {
	case d.isLine(n):
		d.splice(start, end, "")
	case strings.HasPrefix(after[comma:], ","):
		if end += comma + 1; start == n.keyStart {
			end = len(d.Text) - len(strings.TrimLeft(d.Text[end:], " "))
		}
		d.splice(start, end, "")
	case at > 0:
		previous := parent.Children[at-1].end
		between := strings.Replace(d.Text[previous:start], ",", "", 1)
		d.splice(previous, end, strings.TrimRight(between, " "))
	default:
		d.splice(start, end, "")
	}
}

// Rename gives a member another key.
func (d *Document) Rename(n *Node, key string) {
	d.splice(n.keyStart, n.start, n.keyPrefix+d.pair(key, ""))
}

// Indent lays JSON out over several lines, as a child of that node would stand.
func (d *Document) Indent(value string, parent *Node) string {
	if len(parent.Children) > 0 && d.gapBefore(parent.Children[0]) == " " || len(parent.Children) == 0 && parent != d.Root {
		return value
	}
	unit, margin := "  ", "  "
	if len(parent.Children) > 0 {
		margin = strings.TrimLeft(d.gapBefore(parent.Children[0]), "\r\n")
		unit = strings.TrimLeft(d.gapBefore(d.Root.Children[0]), "\r\n")
	}
	var out bytes.Buffer
	if json.Indent(&out, []byte(value), margin, unit) != nil {
		return value
	}
	return strings.ReplaceAll(out.String(), "\n", d.newline())
}

// IsInline reports whether a value stands in one piece, as a TOML table with a header does not.
func (n *Node) IsInline() bool { return !n.bare }
