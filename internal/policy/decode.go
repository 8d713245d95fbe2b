package policy

import (
	"encoding"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"sync"

	"gopkg.in/yaml.v3"

	"mcpguard/internal/intent"
	"mcpguard/internal/scan"
)

const (
	// maxNodes stops a file whose aliases multiply.
	maxNodes  = 300_000
	maxFaults = 30
)

// A decoder fills structs from YAML. Unlike the library's own it names the line
// of every fault, refuses unknown keys, and takes one value where a list is due.
type decoder struct {
	file     string
	nodes    int
	warnings []string
	// team has the names of the team's rules, which the user's file cannot touch. It is nil outside a team.
	team []string

	// A thorough decoder notes each fault and goes on.
	thorough bool
	faults   []error
}

// tolerate returns the fault unless the decoder can go on after it.
func (d *decoder) tolerate(fault error) error {
	if fault == nil || !d.thorough || len(d.faults) == maxFaults {
		return fault
	}
	d.faults = append(d.faults, fault)
	return nil
}

// A nodeDecoder reads itself.
type nodeDecoder interface {
	decodeNode(*decoder, *yaml.Node) error
}

// A field is the key that a value stands under.
type field struct {
	name string
	tag  reflect.StructTag
}

func (d *decoder) fault(line int, problem string) error {
	return fmt.Errorf("%s:%d: %s", d.file, line, scan.Mask(problem))
}

func (d *decoder) warn(line int, problem string) {
	d.warnings = append(d.warnings, d.fault(line, problem).Error())
}

func (d *decoder) decode(node *yaml.Node, into reflect.Value, f field) error {
	if d.nodes++; d.nodes > maxNodes {
		return d.fault(node.Line, "the aliases in this file expand too far\nhint: write the values out")
	}
	if node.Kind == yaml.AliasNode {
		return d.decode(node.Alias, into, f)
	}
	switch target := into.Addr().Interface().(type) {
	case nodeDecoder:
		return target.decodeNode(d, node)
	case encoding.TextUnmarshaler:
		return d.scalar(node, f, func(text string) error { return target.UnmarshalText([]byte(text)) })
	}
	switch into.Kind() {
	case reflect.Pointer:
		into.Set(reflect.New(into.Type().Elem()))
		return d.decode(node, into.Elem(), f)
	case reflect.Slice:
		return d.list(node, into, f)
	case reflect.Struct:
		return d.mapping(node, into, f)
	}
	return d.scalar(node, f, func(text string) error { return setScalar(into, text, f) })
}

func isNull(node *yaml.Node) bool { return node.Tag == "!!null" }

func (d *decoder) scalar(node *yaml.Node, f field, set func(string) error) error {
	if node.Kind != yaml.ScalarNode {
		return d.fault(node.Line, f.name+" takes a single value here\nhint: put text that starts with [ or {, or holds a colon, in single quotes")
	}
	if strings.HasPrefix(node.Tag, "!") && !strings.HasPrefix(node.Tag, "!!") {
		return d.fault(node.Line, fmt.Sprintf("%s: YAML takes %s for a tag\nhint: put the value in single quotes", f.name, node.Tag))
	}
	if err := set(node.Value); err != nil {
		return d.fault(node.Line, f.name+": "+err.Error())
	}
	return nil
}

func (d *decoder) list(node *yaml.Node, into reflect.Value, f field) error {
	items := []*yaml.Node{node}
	switch {
	case node.Kind == yaml.SequenceNode:
		items = node.Content
	case isNull(node) && (node.Value != "~" || f.name != "paths"):
		items = nil
	}
	into.Set(reflect.MakeSlice(into.Type(), len(items), len(items)))
	for i, item := range items {
		if err := d.tolerate(d.decode(item, into.Index(i), f)); err != nil {
			return err
		}
	}
	return nil
}

// eachPair visits a mapping's keys and values, merged ones first.
func (d *decoder) eachPair(node *yaml.Node, name string, visit func(key, value *yaml.Node) error) error {
	switch d.nodes++; {
	case node.Kind == yaml.AliasNode && d.nodes < maxNodes:
		return d.eachPair(node.Alias, name, visit)
	case isNull(node):
		return nil
	case node.Kind != yaml.MappingNode:
		return d.fault(node.Line, name+" takes keys and values\nhint: write each as key: value, with a space after the colon, and check the indentation")
	}
	var own [][]*yaml.Node
	lines := map[string]int{}
	for pair := range slices.Chunk(node.Content, 2) {
		key := pair[0]
		if first, repeated := lines[key.Value]; repeated {
			return d.fault(key.Line, fmt.Sprintf("%q is already set on line %d\nhint: keep one; a new rule starts with a dash", key.Value, first))
		}
		lines[key.Value] = key.Line
		if key.Tag != "!!merge" {
			own = append(own, pair)
		} else if err := d.eachPair(pair[1], "<<", visit); err != nil {
			return err
		}
	}
	for _, pair := range own {
		if err := d.tolerate(visit(pair[0], pair[1])); err != nil {
			return err
		}
	}
	return nil
}

// A shape is the keys that a struct takes.
type shape struct {
	fields []reflect.StructField
	names  []string
}

var shapes sync.Map // by type

func shapeOf(t reflect.Type) shape {
	if known, ok := shapes.Load(t); ok {
		return known.(shape)
	}
	s := shape{fields: slices.DeleteFunc(reflect.VisibleFields(t), func(sf reflect.StructField) bool { return sf.Tag == "" })}
	for _, sf := range s.fields {
		s.names = append(s.names, sf.Tag.Get("yaml"))
	}
	shapes.Store(t, s)
	return s
}

func (d *decoder) mapping(node *yaml.Node, into reflect.Value, f field) error {
	fields, names := shapeOf(into.Type()).fields, shapeOf(into.Type()).names
	return d.eachPair(node, f.name, func(key, value *yaml.Node) error {
		i := slices.Index(names, key.Value)
		switch {
		case i < 0:
			return d.fault(key.Line, fmt.Sprintf("unknown key %q in %s\n%s", key.Value, f.name, suggest(key.Value, names)))
		case isNull(value) && fields[i].Type.Kind() != reflect.Slice:
			return nil // the default stays
		}
		return d.decode(value, into.FieldByIndex(fields[i].Index), field{key.Value, fields[i].Tag})
	})
}

var truths = map[string]string{"yes": "true", "on": "true", "no": "false", "off": "false"}

func setScalar(into reflect.Value, text string, f field) error {
	choices := choicesFor(into, f)
	switch {
	case choices != nil:
		word := strings.ToLower(strings.TrimSpace(text))
		if truth, ok := truths[word]; ok && !slices.Contains(choices, word) {
			word = truth
		}
		if !slices.Contains(choices, word) {
			return fmt.Errorf("unknown value %q\n%s", text, suggest(word, choices))
		}
		if into.Kind() == reflect.Bool {
			into.SetBool(word == "true")
		} else {
			into.SetString(word)
		}
	case into.Kind() == reflect.String:
		into.SetString(text)
	default:
		return setNumber(into, text, f)
	}
	return nil
}

func choicesFor(into reflect.Value, f field) []string {
	switch into.Interface().(type) {
	case bool:
		return []string{"true", "false"}
	case intent.Operation:
		return asStrings(intent.Operations)
	case intent.Target:
		return asStrings(intent.Targets)
	case trait:
		return intent.TraitNames
	}
	if list, ok := f.tag.Lookup("oneof"); ok {
		return strings.Fields(list)
	}
	return nil
}

func asStrings[S ~string](values []S) []string {
	names := make([]string, len(values))
	for i, value := range values {
		names[i] = string(value)
	}
	return names
}

func setNumber(into reflect.Value, text string, f field) error {
	number, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	if err != nil || math.IsNaN(number) || math.IsInf(number, 0) {
		return fmt.Errorf("%q is not a number\nhint: write digits only, with a point for fractions", text)
	}
	var low, high float64
	if _, err := fmt.Sscan(f.tag.Get("range"), &low, &high); err == nil && (number < low || number > high) {
		return fmt.Errorf("%s is out of range\nhint: it goes from %g to %g", text, low, high)
	}
	switch {
	case into.Kind() == reflect.Float64:
		into.SetFloat(number)
	case number != math.Trunc(number):
		return fmt.Errorf("%s is not a whole number\nhint: round it", text)
	default:
		into.SetInt(int64(number))
	}
	return nil
}
