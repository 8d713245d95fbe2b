package config

import (
	"slices"
	"strings"
)

// Replace puts another value in a node's place.
func (d *Document) Replace(n *Node, value string) {
	d.splice(n.start, n.end, value)
}

// Rename gives a member another key.
func (d *Document) Rename(n *Node, key string) {
	d.splice(n.keyStart, n.start, n.keyPrefix+d.pair(key, ""))
}

// Prepend puts values at the start of an array.
func (d *Document) Prepend(array *Node, values ...string) {
	if len(array.Children) == 0 {
		d.insert(array.start+len("["), strings.Join(values, ", "))
		return
	}
	first := array.Children[0]
	separator := "," + d.gapBefore(first)
	d.insert(first.start, strings.Join(values, separator)+separator)
}

// Append adds a member to an object, or with no key an item to an array.
func (d *Document) Append(parent *Node, key, value string) {
	afterBrace := parent.start + len("{")
	switch {
	case len(parent.Children) > 0:
		// In TOML, a table's last member may be a table with a header of its own.
		inline := slices.DeleteFunc(slices.Clone(parent.Children), func(child *Node) bool { return child.bare })
		d.InsertAfter(parent, inline[len(inline)-1], key, value)
	case parent.Kind == Array:
		d.Prepend(parent, value)
	case parent == d.Root && !d.TOML:
		d.insert(afterBrace, d.newline()+defaultIndent+d.pair(key, value)+d.newline())
	default:
		d.insert(afterBrace, d.pair(key, value))
	}
}

// InsertAfter adds a member or an item after one that is there. A comment at the end
// of that one's line stays with it.
func (d *Document) InsertAfter(parent, sibling *Node, key, value string) {
	if parent.Kind == Object {
		value = sibling.keyPrefix + d.pair(key, value)
	}
	gap := d.gapBefore(sibling)
	rest := d.restOfLine(sibling.end)
	lineEnd := sibling.end + len(rest)
	sharesLine := gap == sameLineGap || !isBlankOrComment(strings.TrimLeft(rest, ", \t"))
	hasComma := strings.HasPrefix(strings.TrimLeft(rest, " \t"), ",")
	switch {
	case d.isLine(sibling):
		d.insert(lineEnd, gap+value)
	case sharesLine:
		d.insert(sibling.end, ","+gap+value)
	case hasComma:
		d.insert(lineEnd, gap+value+",")
	default:
		// The sibling needs a comma, which must come before its comment.
		d.splice(sibling.end, lineEnd, ","+rest+gap+value)
	}
}

// Remove takes a member or an item out, with its comma. A TOML table with a header is only emptied.
func (d *Document) Remove(parent, n *Node) {
	start := n.keyStart
	gap := d.gapBefore(n)
	startsLine := gap != sameLineGap && strings.HasSuffix(d.Text[:start], gap)
	if startsLine {
		start -= len(gap)
	}
	afterComma, hasComma := strings.CutPrefix(strings.TrimLeft(d.Text[n.end:], " \t\r\n"), ",")
	index := slices.Index(parent.Children, n)
	switch {
	case d.isLine(n):
		d.splice(start, n.end, "")
	case hasComma:
		if !startsLine {
			afterComma = strings.TrimLeft(afterComma, " ")
		}
		d.splice(start, len(d.Text)-len(afterComma), "")
	case index > 0:
		// No comma follows it, so the one before it goes.
		previousEnd := parent.Children[index-1].end
		between := strings.Replace(d.Text[previousEnd:start], ",", "", 1)
		d.splice(previousEnd, n.end, strings.TrimRight(between, " "))
	default:
		d.splice(start, n.end, "")
	}
}

// splice replaces the text between two offsets. Every edit goes through it.
func (d *Document) splice(start, end int, text string) {
	if d.Err == nil {
		d.setText(d.Text[:start] + text + d.Text[end:])
	}
}

func (d *Document) insert(offset int, text string) {
	d.splice(offset, offset, text)
}

// restOfLine returns the text from an offset to the end of its line, without the line ending.
func (d *Document) restOfLine(offset int) string {
	rest, _, _ := strings.Cut(d.Text[offset:], "\n")
	return strings.TrimSuffix(rest, "\r")
}

func isBlankOrComment(text string) bool {
	return text == "" || strings.HasPrefix(text, "//") || strings.HasPrefix(text, "#")
}

// isLine reports whether a node is a TOML member outside any braces, which takes no comma.
func (d *Document) isLine(n *Node) bool {
	return d.Root.hasLine(n)
}

// hasLine looks for a member in a table without braces, and in such tables under it.
func (n *Node) hasLine(member *Node) bool {
	if !n.bare {
		return false
	}
	for _, child := range n.Children {
		if child == member || child.hasLine(member) {
			return true
		}
	}
	return false
}
