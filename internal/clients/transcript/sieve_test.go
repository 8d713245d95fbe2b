package transcript

import (
	"bytes"
	"encoding/json"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/tidwall/gjson"
)

var testShape = only(members{"a": whole, "b": only(members{"a": whole, "b": only(members{"c": whole})})})

// randomJSON returns a value as the standard decoder would. An object at the top makes it a record.
func randomJSON(random *rand.Rand, depth int) any {
	kind := random.IntN(6)
	switch {
	case depth == 0 || kind == 0 && depth < 5:
		object := map[string]any{}
		for range random.IntN(5) {
			object[[]string{"a", "b", "c", "", `"}`}[random.IntN(5)]] = randomJSON(random, depth+1)
		}
		return object
	case kind == 1 && depth < 5:
		list := []any{}
		for range random.IntN(4) {
			list = append(list, randomJSON(random, depth+1))
		}
		return list
	case kind == 2:
		return []any{nil, true, false, -1.5e30, 0.0}[random.IntN(5)]
	}
	var text strings.Builder
	for range random.IntN(6) {
		text.WriteString([]string{`\`, `"`, "\n", "\x00", "é", "😀", "u", "}", "]", ",", " "}[random.IntN(11)])
	}
	return text.String()
}

// sift does to a decoded value what a sieve does to a stream.
func sift(value any, wanted *shape) any {
	if wanted == whole {
		return value
	}
	switch value := value.(type) {
	case map[string]any:
		kept := map[string]any{}
		for key, member := range value {
			if wanted.members[key] != nil {
				kept[key] = sift(member, wanted.members[key])
			}
		}
		return kept
	case []any:
		kept := []any{}
		for _, element := range value {
			kept = append(kept, sift(element, wanted))
		}
		return kept
	}
	return nil
}

func TestTheSieveAgreesWithTheStandardDecoder(t *testing.T) {
	for seed := range uint64(500) {
		random := rand.New(rand.NewPCG(seed, 0))
		var text bytes.Buffer
		var want []any
		wantDamaged := 0
		for range 10 {
			record := randomJSON(random, 0)
			line, err := json.Marshal(record)
			must(t, err)
			// A line that was cut off must cost no other line.
			if random.IntN(3) == 0 {
				line = line[:1+random.IntN(len(line)-1)]
				wantDamaged++
			} else {
				want = append(want, sift(record, testShape))
			}
			text.Write(line)
			text.WriteString([]string{"\n", "\r\n", "\n\n"}[random.IntN(3)])
		}

		var s sieve
		var got []any
		s.start(bytes.NewReader(text.Bytes()))
		if seed%2 == 0 {
			s.start(iotest.OneByteReader(bytes.NewReader(text.Bytes())))
		}
		damaged := s.lines(testShape, func(record gjson.Result) {
			var decoded any
			must(t, json.Unmarshal([]byte(record.Raw), &decoded))
			got = append(got, decoded)
		})
		if damaged != wantDamaged || !reflect.DeepEqual(got, want) {
			t.Fatalf("seed %d:\n%s\ngot %v, %d damaged\nwant %v, %d", seed, &text, got, damaged, want, wantDamaged)
		}
	}
}

func TestAStringIsNeverCutInsideAnEscape(t *testing.T) {
	for padding := range 8 {
		text := strings.Repeat("x", padding) + strings.Repeat(`\u00e9\"`, cutAfter/4)
		var s sieve
		s.start(strings.NewReader(`{"a":"` + text + `"}`))
		if damaged := s.lines(testShape, func(gjson.Result) {}); damaged != 0 {
			t.Errorf("the line is damaged with %d bytes in front", padding)
		}
	}
}
