package policy

import (
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"
	"gopkg.in/yaml.v3"
)

// gjsonOperators are the characters that make a step of a path more than a plain key.
const gjsonOperators = `\*?#@|[{`

// An argumentTest is a condition on the value at a gjson path.
type argumentTest struct {
	path    string
	Min     *float64  `yaml:"min"`
	Max     *float64  `yaml:"max"`
	Equals  []string  `yaml:"equals"`
	Matches []Pattern `yaml:"matches"`
}

// argumentTests are written as a mapping from each path to its test.
type argumentTests []argumentTest

func (tests *argumentTests) decodeNode(d *decoder, node *yaml.Node) error {
	*tests = argumentTests{}
	return d.eachPair(node, "arguments", func(key, value *yaml.Node) error {
		name := "arguments." + key.Value
		test := argumentTest{path: key.Value}
		into := reflect.ValueOf(&test).Elem()
		// A bare value or list is short for equals.
		if value.Kind == yaml.ScalarNode || value.Kind == yaml.SequenceNode {
			into = reflect.ValueOf(&test.Equals).Elem()
		}
		if err := d.decode(value, into, field{name: name}); err != nil {
			return err
		}
		if !test.hasRange() && len(test.Equals) == 0 && len(test.Matches) == 0 {
			return d.fault(key.Line, name+" tests nothing\nhint: give it min, max, equals or matches")
		}
		*tests = append(*tests, test)
		return nil
	})
}

// allPass reports whether the arguments pass every test. Where an argument has several
// values, all must pass to allow a call, and one is enough to stop it.
func (tests argumentTests) allPass(arguments []byte, toAllow bool) bool {
	for _, test := range tests {
		values := valuesAt(gjson.ParseBytes(arguments), test.path)
		passed := 0
		for _, value := range values {
			if test.passes(value, toAllow) {
				passed++
			}
		}
		if passed == 0 {
			return false
		}
		if toAllow && passed < len(values) {
			return false
		}
	}
	return true
}

// valuesAt follows a path through keys in any letter case, as some servers do.
// From the first step that is more than a key or #, it leaves the path to gjson.
// An array at the end of the path gives each of its items.
func valuesAt(value gjson.Result, path string) []gjson.Result {
	if path == "" {
		if value.IsArray() {
			return valuesInItems(value, "")
		}
		return []gjson.Result{value}
	}
	step, rest, _ := strings.Cut(path, ".")
	if step == "#" && rest != "" {
		return valuesInItems(value, rest)
	}
	if value.IsObject() && !strings.ContainsAny(step, gjsonOperators) {
		return valuesUnderKey(value, step, rest)
	}
	if found := value.Get(path); found.Exists() {
		return valuesAt(found, "")
	}
	return nil
}

// valuesInItems follows a path from each item of an array.
func valuesInItems(array gjson.Result, path string) []gjson.Result {
	var values []gjson.Result
	for _, item := range array.Array() {
		values = append(values, orMissing(valuesAt(item, path))...)
	}
	return values
}

// valuesUnderKey follows a path from each member of an object that has the key, in any letter case.
func valuesUnderKey(object gjson.Result, key, path string) []gjson.Result {
	var values []gjson.Result
	object.ForEach(func(name, member gjson.Result) bool {
		if strings.EqualFold(name.Str, key) {
			values = append(values, orMissing(valuesAt(member, path))...)
		}
		return true
	})
	return values
}

// orMissing turns no values into one that does not exist, and so fails every test.
// This keeps an item that lacks the value from passing unseen.
func orMissing(values []gjson.Result) []gjson.Result {
	if values == nil {
		return []gjson.Result{{}}
	}
	return values
}

// passes reports whether one value meets all parts of the test.
func (t argumentTest) passes(value gjson.Result, toAllow bool) bool {
	if !value.Exists() {
		return false
	}
	text := value.String()
	if t.hasRange() && !t.inRange(text, toAllow) {
		return false
	}
	if t.Equals != nil && !t.equalsAny(text, toAllow) {
		return false
	}
	return anyOf(t.Matches, func(p Pattern) bool { return p.MatchString(text) })
}

func (t argumentTest) hasRange() bool {
	return t.Min != nil || t.Max != nil
}

// inRange tests min and max. A number that cannot be read is never allowed, and meets a warn or block.
func (t argumentTest) inRange(text string, toAllow bool) bool {
	number, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	if err != nil || math.IsNaN(number) {
		return !toAllow
	}
	tooLow := t.Min != nil && number < *t.Min
	tooHigh := t.Max != nil && number > *t.Max
	return !tooLow && !tooHigh
}

// equalsAny tests equals. For a warn or block, letter case and space around the value do not matter.
func (t argumentTest) equalsAny(text string, toAllow bool) bool {
	return slices.ContainsFunc(t.Equals, func(want string) bool {
		if text == want {
			return true
		}
		return !toAllow && strings.EqualFold(strings.TrimSpace(text), want)
	})
}
