package policy

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"mcpguard/internal/intent"
)

// booleanWords are the other ways to write true and false.
var booleanWords = map[string]string{"yes": "true", "on": "true", "no": "false", "off": "false"}

// setScalar sets a string, a bool or a number from its text.
func setScalar(into reflect.Value, text string, f field) error {
	if choices := choicesFor(into, f); choices != nil {
		return setChoice(into, text, choices)
	}
	if into.Kind() == reflect.String {
		into.SetString(text)
		return nil
	}
	return setNumber(into, text, f)
}

// choicesFor returns the words that a value is limited to, by its type or its tag, or nil.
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

// setChoice sets a string or a bool to one of the choices, which may be written in any letter case.
func setChoice(into reflect.Value, text string, choices []string) error {
	word := strings.ToLower(strings.TrimSpace(text))
	// Where "off" is a choice itself, it does not mean false.
	if boolean, ok := booleanWords[word]; ok && !slices.Contains(choices, word) {
		word = boolean
	}
	if !slices.Contains(choices, word) {
		return fmt.Errorf("unknown value %q\n%s", text, suggest(word, choices))
	}
	if into.Kind() == reflect.Bool {
		into.SetBool(word == "true")
	} else {
		into.SetString(word)
	}
	return nil
}

// setNumber sets a float or an integer, within the field's range if it has one.
func setNumber(into reflect.Value, text string, f field) error {
	number, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	if err != nil || math.IsNaN(number) || math.IsInf(number, 0) {
		return fmt.Errorf("%q is not a number\nhint: write digits only, with a point for fractions", text)
	}
	low, high, hasRange := f.bounds()
	inRange := low <= number && number <= high
	if hasRange && !inRange {
		return fmt.Errorf("%s is out of range\nhint: it goes from %g to %g", text, low, high)
	}
	if into.Kind() == reflect.Float64 {
		into.SetFloat(number)
		return nil
	}
	if number != math.Trunc(number) {
		return fmt.Errorf("%s is not a whole number\nhint: round it", text)
	}
	into.SetInt(int64(number))
	return nil
}

// bounds reads the field's range tag.
func (f field) bounds() (low, high float64, ok bool) {
	_, err := fmt.Sscan(f.tag.Get("range"), &low, &high)
	return low, high, err == nil
}
