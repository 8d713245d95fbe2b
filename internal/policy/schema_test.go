package policy

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"github.com/tidwall/gjson"
	"gopkg.in/yaml.v3"

	"mcpguard"
)

// described follows a schema's references and alternatives to the one that has a key.
func described(schema gjson.Result, key string) gjson.Result {
	if ref := schema.Get("$ref"); ref.Exists() {
		return described(gjson.Get(Schema, strings.ReplaceAll(ref.Str[2:], "/", ".")), key)
	}
	for _, choice := range append(schema.Get("anyOf").Array(), schema.Get("additionalProperties")) {
		if !schema.Get(key).Exists() && choice.IsObject() && described(choice, key).Exists() {
			return described(choice, key)
		}
	}
	return schema.Get(key)
}

func keysOf(value gjson.Result) (texts []string) {
	for _, item := range value.Array() {
		texts = append(texts, item.String())
	}
	return slices.Sorted(slices.Values(texts))
}

func compare(t *testing.T, kind reflect.Type, f field, schema gjson.Result) {
	for kind.Kind() == reflect.Slice || kind.Kind() == reflect.Pointer || kind.Kind() == reflect.Map {
		kind = kind.Elem()
	}
	if choices := choicesFor(reflect.New(kind).Elem(), f); choices != nil && kind.Kind() != reflect.Bool {
		if listed := keysOf(described(schema, "enum")); !slices.Equal(listed, slices.Sorted(slices.Values(choices))) {
			t.Errorf("%s: the schema has %v, and the loader %v", f.name, listed, choices)
		}
	}
	if bounds := f.tag.Get("range"); bounds != "" && bounds != schema.Get("minimum").Raw+" "+schema.Get("maximum").Raw {
		t.Errorf("%s: the loader's range is %s", f.name, bounds)
	}
	if kind.Kind() != reflect.Struct || shapeOf(kind).names == nil {
		return
	}
	properties := described(schema, "properties")
	listed := keysOf(properties.Get("@keys"))
	if !slices.Equal(listed, slices.Sorted(slices.Values(shapeOf(kind).names))) {
		t.Errorf("%s: the schema has %v, and the loader %v", f.name, listed, shapeOf(kind).names)
	}
	for i, sf := range shapeOf(kind).fields {
		name := shapeOf(kind).names[i]
		compare(t, sf.Type, field{f.name + "." + name, sf.Tag}, properties.Get(name))
		if properties.Get(name+".description").Str == "" {
			t.Errorf("%s.%s has no description", f.name, name)
		}
	}
}

func TestTheSchemaHasTheLoadersKeysAndValues(t *testing.T) {
	compare(t, reflect.TypeFor[document](), field{name: "policy"}, gjson.Parse(Schema))
}

func TestTheSchemaAndTheLoaderAgreeOnFiles(t *testing.T) {
	source, _ := jsonschema.UnmarshalJSON(strings.NewReader(Schema))
	compiler := jsonschema.NewCompiler()
	if err := compiler.AddResource("policy.json", source); err != nil {
		t.Fatal(err)
	}
	schema := compiler.MustCompile("policy.json")
	for text, sound := range map[string]bool{
		mcpguard.BuiltinPolicy(): true, string(starter): true, "": true, "[{name: a, action: warn, tools: b}]": true,
		"rules: [{name: a, action: safe, arguments: {a: 1, b: [x], c: {max: 2, matches: y}}}]": true,
		"servers: {mail: {scan: {personal: redact}}}\naudit: {retention: 90d}":                 true,

		"rulez: []":                           false,
		"rules: [{action: warn}]":             false,
		"rules: [{name: a, action: maybe}]":   false,
		"servers: {a: {b: c}}":                false,
		"llm_classification: {timeout_ms: 0}": false,
		"rules: [{name: a, action: warn, arguments: {a: {most: 1}}}]": false,
	} {
		var value any
		_ = yaml.Unmarshal([]byte(text), &value)
		_, loadErr := new(decoder).loadUser([]byte(text))
		if schemaErr := schema.Validate(value); (schemaErr == nil) != sound || (loadErr == nil) != sound {
			t.Errorf("%.60s: %s", text, fmt.Sprint(schemaErr, loadErr))
		}
	}
}
