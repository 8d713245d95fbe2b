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

// An argumentTest is a condition on the value at a gjson path.
type argumentTest struct {
	path    string
	Min     *float64  `yaml:"min"`
	Max     *float64  `yaml:"max"`
	Equals  []string  `yaml:"equals"`
	Matches []Pattern `yaml:"matches"`
}

type argumentTests []argumentTest

func (tests *argumentTests) decodeNode(d *decoder, node *yaml.Node) error {
	*tests = argumentTests{}
	return d.eachPair(node, "arguments", func(key, value *yaml.Node) error {
		test := argumentTest{path: key.Value}
		into := reflect.ValueOf(&test).Elem()
		if value.Kind == yaml.ScalarNode || value.Kind == yaml.SequenceNode {
			into = into.FieldByName("Equals")
		}
		if err := d.decode(value, into, field{name: "arguments." + key.Value}); err != nil {
			return err
		}
		if test.Min == nil && test.Max == nil && len(test.Equals)+len(test.Matches) == 0 {
			return d.fault(key.Line, "arguments."+key.Value+" tests nothing\nhint: give it min, max, equals or matches")
		}
		*tests = append(*tests, test)
		return nil
	})
}

// hold reports whether every test holds. Where an argument has several values,
// all must pass to allow a call, and one is enough to stop it.
func (tests argumentTests) hold(arguments []byte, toAllow bool) bool {
	for _, test := range tests {
		values := valuesAt(gjson.ParseBytes(arguments), test.path)
		passed := 0
		for _, value := range values {
			if test.passes(value, toAllow) {
				passed++
			}
		}
		if passed == 0 || toAllow && passed < len(values) {
			return false
		}
	}
	return true
}

// valuesAt follows a path through keys in any letter case, as some servers do.
// From the first step that is more than a key or #, it leaves the path to gjson.
func valuesAt(value gjson.Result, path string) (values []gjson.Result) {
	step, rest, _ := strings.Cut(path, ".")
	switch {
	case path == "" && value.IsArray(), step == "#" && rest != "":
		for _, item := range value.Array() {
			values = append(values, orMissing(valuesAt(item, rest))...)
		}
	case path == "":
		values = []gjson.Result{value}
	case value.IsObject() && !strings.ContainsAny(step, `\*?#@|[{`):
		value.ForEach(func(key, member gjson.Result) bool {
			if strings.EqualFold(key.Str, step) {
				values = append(values, orMissing(valuesAt(member, rest))...)
			}
			return true
		})
	case value.Get(path).Exists():
		values = valuesAt(value.Get(path), "")
	}
	return values
}

// orMissing keeps an item that lacks the value from passing unseen.
func orMissing(values []gjson.Result) []gjson.Result {
	if values == nil {
		return []gjson.Result{{}}
	}
	return values
}

func (t argumentTest) passes(value gjson.Result, toAllow bool) bool {
	if !value.Exists() {
		return false
	}
	text := value.String()
	number, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	readable := err == nil && !math.IsNaN(number)
	if t.Min != nil || t.Max != nil {
		if !readable && toAllow || readable && (t.Min != nil && number < *t.Min || t.Max != nil && number > *t.Max) {
			return false
		}
	}
	equal := slices.ContainsFunc(t.Equals, func(want string) bool {
		return text == want || !toAllow && strings.EqualFold(strings.TrimSpace(text), want)
	})
	return (equal || t.Equals == nil) && anyOf(t.Matches, func(p Pattern) bool { return p.MatchString(text) })
}
