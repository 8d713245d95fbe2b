package config

import (
	"bytes"
	"encoding/json"
	"slices"
	"strings"
)

const (
	// defaultIndent is used where the file has no indentation to copy.
	defaultIndent = "  "
	// sameLineGap separates siblings that stand on one line.
	sameLineGap = " "
)

// Quote writes a string, in a way that JSON and TOML share.
func Quote(text string) string {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(text) // A string always encodes.
	return strings.TrimSuffix(out.String(), "\n")
}

// List writes an array of values on one line.
func List(values ...string) string {
	return "[" + strings.Join(values, ", ") + "]"
}

// Table writes an object on one line, from keys and values in turn.
func (d *Document) Table(keysAndValues ...string) string {
	var pairs []string
	for pair := range slices.Chunk(keysAndValues, 2) {
		pairs = append(pairs, d.pair(pair[0], pair[1]))
	}
	return "{" + strings.Join(pairs, ", ") + "}"
}

// pair writes one member of an object.
func (d *Document) pair(key, value string) string {
	if !d.TOML {
		return Quote(key) + ": " + value
	}
	needsQuotes := key == "" || strings.Trim(key, bareKeyCharacters) != ""
	if needsQuotes {
		key = Quote(key)
	}
	return key + " = " + value
}

// Indent lays JSON out over several lines, as a child of that node would stand.
// Under a parent that is written on one line, the value stays as it is.
func (d *Document) Indent(value string, parent *Node) string {
	if d.isOnOneLine(parent) {
		return value
	}
	margin := defaultIndent
	step := defaultIndent
	if len(parent.Children) > 0 {
		margin = d.indentOf(parent.Children[0])
		step = d.indentOf(d.Root.Children[0])
	}
	var out bytes.Buffer
	if json.Indent(&out, []byte(value), margin, step) != nil {
		return value
	}
	return strings.ReplaceAll(out.String(), "\n", d.newline())
}

// isOnOneLine reports whether a parent's children start on the parent's own line.
// An empty root does not count, since [Document.Append] gives its first member a line.
func (d *Document) isOnOneLine(parent *Node) bool {
	if len(parent.Children) == 0 {
		return parent != d.Root
	}
	return d.gapBefore(parent.Children[0]) == sameLineGap
}

func (d *Document) indentOf(n *Node) string {
	return strings.TrimLeft(d.gapBefore(n), "\r\n")
}

// gapBefore is the space that a sibling of this node should have before it: a line ending
// and the node's indentation if the node starts its line, and else sameLineGap.
func (d *Document) gapBefore(n *Node) string {
	lineStart := strings.LastIndexByte(d.Text[:n.keyStart], '\n') + 1
	before := d.Text[lineStart:n.keyStart]
	if strings.Trim(before, " \t") != "" {
		return sameLineGap
	}
	return d.newline() + before
}

// newline returns the line ending that the text uses.
func (d *Document) newline() string {
	if strings.Contains(d.Text, "\r\n") {
		return "\r\n"
	}
	return "\n"
}
