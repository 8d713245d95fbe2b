// Package config edits JSON, JSON with comments and TOML in place. Each edit changes
// the bytes of one value or member, so comments, order and layout stay as they were.
// Start with [Parse].
//
// The edits are in edit.go, and format.go writes the values that they put in.
// json.go and toml.go read a text into a tree of nodes.
package config

import "slices"

// A Kind is what sort of value a node is.
type Kind int

// The kinds. A missing value has the zero one.
const (
	Missing Kind = iota
	Object
	Array
	String
	Other // such as a number, a boolean or null
)

// A Node is a value, and where it stands in the text.
type Node struct {
	Kind Kind
	// Text is a string's value, and any other scalar as it is written.
	Text string
	// Children are an array's items, or an object's members.
	Children []*Node
	// Key is set if the node is a member of an object.
	Key string

	// keyStart is the offset of a member's key. For an array's item it equals start.
	keyStart int
	// start and end are the offsets of the value.
	start, end int
	// bare says that it is a TOML table without braces, whose members are lines.
	// Such a table has no offsets.
	bare bool
	// keyPrefix is what stands before a TOML member's own key, such as "a.b." in a.b.key.
	keyPrefix string
}

// Get follows keys through objects. Of a repeated key, the last counts.
// If there is no such value it returns a node of the kind [Missing], never nil.
func (n *Node) Get(keys ...string) *Node {
	if len(keys) == 0 {
		return n
	}
	if n.Kind != Object {
		return &Node{}
	}
	for _, child := range slices.Backward(n.Children) {
		if child.Key == keys[0] {
			return child.Get(keys[1:]...)
		}
	}
	return &Node{}
}

// Strings returns the texts of an array's items.
func (n *Node) Strings() []string {
	var texts []string
	for _, item := range n.Children {
		texts = append(texts, item.Text)
	}
	return texts
}

// IsInline reports whether a value stands in one piece, as a TOML table with a header does not.
func (n *Node) IsInline() bool {
	return !n.bare
}

// A Document is a file's text and its tree. Each edit parses the text again, so it makes
// every earlier node stale: look a node up from Root again after an edit.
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
	d.setText(text)
	return d, d.Err
}

// setText replaces the text, and builds its tree. An unreadable text gets an empty tree.
func (d *Document) setText(text string) {
	parse := parseJSON
	if d.TOML {
		parse = parseTOML
	}
	d.Text = text
	d.Root, d.Err = parse(text)
	if d.Err != nil {
		d.Root = &Node{}
	}
}

// Raw returns a value as it is written.
func (d *Document) Raw(n *Node) string {
	return d.Text[n.start:n.end]
}
