package policy

import (
	"encoding"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync"

	"gopkg.in/yaml.v3"

	"mcpguard/internal/scan"
)

const (
	// maxNodes stops a file whose aliases multiply.
	maxNodes = 300_000
	// maxFaults is how many faults a thorough decoder goes on after.
	maxFaults = 30
)

// A decoder fills structs from YAML. Unlike the library's own it names the line
// of every fault, refuses unknown keys, and takes one value where a list is due.
//
// It reads three struct tags: yaml is the field's key, oneof lists the words that
// the field takes, and range gives the least and the greatest number.
type decoder struct {
	file      string
	nodesSeen int
	warnings  []string
	// teamRules names the team's warn and block rules, which the user's file cannot touch.
	// It is nil outside a team.
	teamRules []string

	// A thorough decoder notes each fault and goes on, so that lint can list them all.
	thorough bool
	faults   []error
}

// A nodeDecoder is a type that reads itself from YAML.
type nodeDecoder interface {
	decodeNode(*decoder, *yaml.Node) error
}

// A field is the key that a value stands under: its name for messages, and the tag that limits its values.
type field struct {
	name string
	tag  reflect.StructTag
}

// fault returns an error at a line of the file. A problem may quote the file, so its secrets are masked.
func (d *decoder) fault(line int, problem string) error {
	return fmt.Errorf("%s:%d: %s", d.file, line, scan.Mask(problem))
}

// warn notes a problem that does not keep the file from loading.
func (d *decoder) warn(line int, problem string) {
	d.warnings = append(d.warnings, d.fault(line, problem).Error())
}

// tolerate returns the fault unless the decoder can go on after it.
func (d *decoder) tolerate(fault error) error {
	if fault == nil {
		return nil
	}
	if !d.thorough || len(d.faults) == maxFaults {
		return fault
	}
	d.faults = append(d.faults, fault)
	return nil
}

// decode fills a value of any supported type, which must be addressable.
func (d *decoder) decode(node *yaml.Node, into reflect.Value, f field) error {
	d.nodesSeen++
	if d.nodesSeen > maxNodes {
		return d.fault(node.Line, "the aliases in this file expand too far\nhint: write the values out")
	}
	if node.Kind == yaml.AliasNode {
		return d.decode(node.Alias, into, f)
	}
	switch target := into.Addr().Interface().(type) {
	case nodeDecoder:
		return target.decodeNode(d, node)
	case encoding.TextUnmarshaler:
		return d.decodeScalar(node, f, func(text string) error { return target.UnmarshalText([]byte(text)) })
	}
	switch into.Kind() {
	case reflect.Pointer:
		into.Set(reflect.New(into.Type().Elem()))
		return d.decode(node, into.Elem(), f)
	case reflect.Slice:
		return d.decodeList(node, into, f)
	case reflect.Struct:
		return d.decodeStruct(node, into, f)
	default:
		return d.decodeScalar(node, f, func(text string) error { return setScalar(into, text, f) })
	}
}

func isNull(node *yaml.Node) bool {
	return node.Tag == "!!null"
}

// decodeScalar hands the text of a single value to set, and puts the line and the key before set's error.
func (d *decoder) decodeScalar(node *yaml.Node, f field, set func(text string) error) error {
	if node.Kind != yaml.ScalarNode {
		return d.fault(node.Line, f.name+" takes a single value here\n"+
			"hint: put text that starts with [ or {, or holds a colon, in single quotes")
	}
	// YAML's own tags start with !!. Any other is most likely a value that starts with ! and lacks its quotes.
	hasCustomTag := strings.HasPrefix(node.Tag, "!") && !strings.HasPrefix(node.Tag, "!!")
	if hasCustomTag {
		return d.fault(node.Line, fmt.Sprintf("%s: YAML takes %s for a tag\n"+
			"hint: put the value in single quotes", f.name, node.Tag))
	}
	if err := set(node.Value); err != nil {
		return d.fault(node.Line, f.name+": "+err.Error())
	}
	return nil
}

// decodeList fills a slice. The slice is never nil afterwards, which tells an empty list from a missing key.
func (d *decoder) decodeList(node *yaml.Node, into reflect.Value, f field) error {
	items := listItems(node, f)
	into.Set(reflect.MakeSlice(into.Type(), len(items), len(items)))
	for i, item := range items {
		fault := d.decode(item, into.Index(i), f)
		if err := d.tolerate(fault); err != nil {
			return err
		}
	}
	return nil
}

// listItems takes a single value for a list of one, and null for an empty list.
func listItems(node *yaml.Node, f field) []*yaml.Node {
	if node.Kind == yaml.SequenceNode {
		return node.Content
	}
	// YAML reads a bare ~ as null, but under paths it means the home directory.
	isHome := node.Value == "~" && (f.name == "paths" || f.name == "projects")
	if isNull(node) && !isHome {
		return nil
	}
	return []*yaml.Node{node}
}

// decodeStruct fills a struct from a mapping. A field whose key is missing keeps its value.
func (d *decoder) decodeStruct(node *yaml.Node, into reflect.Value, f field) error {
	known := shapeOf(into.Type())
	return d.eachPair(node, f.name, func(key, value *yaml.Node) error {
		at := slices.Index(known.names, key.Value)
		if at < 0 {
			hint := suggest(key.Value, known.names)
			return d.fault(key.Line, fmt.Sprintf("unknown key %q in %s\n%s", key.Value, f.name, hint))
		}
		member := known.fields[at]
		keepsDefault := isNull(value) && member.Type.Kind() != reflect.Slice
		if keepsDefault {
			return nil
		}
		return d.decode(value, into.FieldByIndex(member.Index), field{name: key.Value, tag: member.Tag})
	})
}

// eachPair visits a mapping's keys and values. Those that << merges in come first,
// so that the mapping's own win. The name is the mapping's, for messages.
func (d *decoder) eachPair(node *yaml.Node, name string, visit func(key, value *yaml.Node) error) error {
	d.nodesSeen++
	switch {
	case node.Kind == yaml.AliasNode && d.nodesSeen < maxNodes:
		return d.eachPair(node.Alias, name, visit)
	case isNull(node):
		return nil
	case node.Kind != yaml.MappingNode:
		return d.fault(node.Line, name+" takes keys and values\n"+
			"hint: write each as key: value, with a space after the colon, and check the indentation")
	}

	type keyValue struct{ key, value *yaml.Node }
	var own []keyValue
	lineByKey := map[string]int{}
	for pair := range slices.Chunk(node.Content, 2) {
		key := pair[0]
		value := pair[1]
		if firstLine, repeated := lineByKey[key.Value]; repeated {
			return d.fault(key.Line, fmt.Sprintf("%q is already set on line %d\n"+
				"hint: keep one; a new rule starts with a dash", key.Value, firstLine))
		}
		lineByKey[key.Value] = key.Line
		if key.Tag != "!!merge" {
			own = append(own, keyValue{key: key, value: value})
			continue
		}
		if err := d.eachPair(value, "<<", visit); err != nil {
			return err
		}
	}
	for _, pair := range own {
		fault := visit(pair.key, pair.value)
		if err := d.tolerate(fault); err != nil {
			return err
		}
	}
	return nil
}

// A shape is the keys that a struct takes. The key names[i] fills fields[i].
type shape struct {
	fields []reflect.StructField
	names  []string
}

// shapes caches the shape of each reflect.Type.
var shapes sync.Map

// shapeOf lists a struct's tagged fields, with those of the structs that it embeds.
func shapeOf(structType reflect.Type) shape {
	if cached, ok := shapes.Load(structType); ok {
		return cached.(shape)
	}
	var s shape
	for _, member := range reflect.VisibleFields(structType) {
		if member.Tag != "" {
			s.fields = append(s.fields, member)
			s.names = append(s.names, member.Tag.Get("yaml"))
		}
	}
	shapes.Store(structType, s)
	return s
}
