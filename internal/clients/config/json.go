package config

import (
	"errors"
	"strings"

	"github.com/tailscale/hujson"
)

// parseJSON reads a JSON object, which may have comments and trailing commas.
func parseJSON(text string) (*Node, error) {
	// A comment may end the file, and the library wants a line ending after it.
	value, err := hujson.Parse([]byte(text + "\n"))
	if err != nil {
		return nil, errors.New(strings.TrimPrefix(err.Error(), "hujson: "))
	}
	root := fromJSON(value)
	if root.Kind != Object {
		return nil, errors.New("line 1: it does not hold a JSON object")
	}
	return root, nil
}

// fromJSON turns the library's tree into nodes.
func fromJSON(value hujson.Value) *Node {
	n := &Node{keyStart: value.StartOffset, start: value.StartOffset, end: value.EndOffset}
	switch v := value.Value.(type) {
	case *hujson.Object:
		n.Kind = Object
		for _, member := range v.Members {
			child := fromJSON(member.Value)
			child.Key = fromJSON(member.Name).Text
			child.keyStart = member.Name.StartOffset
			n.Children = append(n.Children, child)
		}
	case *hujson.Array:
		n.Kind = Array
		for _, item := range v.Elements {
			n.Children = append(n.Children, fromJSON(item))
		}
	case hujson.Literal:
		n.Kind = Other
		if v.Kind() == '"' {
			n.Kind = String
		}
		n.Text = v.String()
	}
	return n
}
