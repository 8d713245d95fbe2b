package policy

import (
	"reflect"
	"strings"

	"gopkg.in/yaml.v3"
)

// Servers are the settings for each server, by its name in lower case.
type Servers map[string]Server

// A Server is what the policy says of one server.
type Server struct {
	Mission string    `yaml:"mission"`
	Stance  Stance    `yaml:"stance" oneof:"relaxed balanced strict"`
	Scan    Responses `yaml:"scan"`
}

// Named returns a server's settings, which may be none.
func (s Servers) Named(name string) Server {
	return s[strings.ToLower(name)]
}

func (s *Servers) decodeNode(d *decoder, node *yaml.Node) error {
	*s = Servers{}
	return d.eachPair(node, "servers", func(key, value *yaml.Node) error {
		var server Server
		err := d.decode(value, reflect.ValueOf(&server).Elem(), field{name: "servers." + key.Value})
		(*s)[strings.ToLower(key.Value)] = server
		return err
	})
}
