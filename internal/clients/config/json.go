package config

import (
	"errors"
	"strings"

	"github.com/tailscale/hujson"
)

func parseJSON(text string) (*Node, error) {
	value, err := hujson.Parse([]byte(text + "\n")) // a comment may end the file
	if err != nil {
		return nil, errors.New(strings.TrimPrefix(err.Error(), "hujson: "))
	}
	root := fromJSON(value)
	if root.Kind != Object {
		return nil, errors.New("line 1: it does not hold a JSON object")
	}
	return root, nil
}

func fromJSON(value hujson.Value) *Node {
	n := &Node{keyStart: value.StartOffset, start: value.StartOffset, end: value.EndOffset}
	switch v := value.Value.(type) {
	case *hujson.Object:
		n.Kind = Object
		for _, m := range v.Members {
			member := fromJSON(m.Value)
			member.Key, member.keyStart = fromJSON(m.Name).Text, m.Name.StartOffset
			n.Children = append(n.Children, member)
		}
	case *hujson.Array:
		n.Kind = Array
		for _, item := range v.Elements {
			n.Children = append(n.Children, fromJSON(item))
		}
	case hujson.Literal:
		if n.Kind, n.Text = Other, v.String(); v.Kind() == '"' {
			n.Kind = String
		}
	}
	return n
}
