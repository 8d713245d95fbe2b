package scan_test

import (
	"encoding/json"
	"os"
	"slices"
	"strings"
	"testing"

	"mcpguard/internal/scan"
)

func TestObfuscatedAttacks(t *testing.T) {
	data, err := os.ReadFile("testdata/attacks.jsonl")
	if err != nil {
		t.Fatal(err)
	}
	total, wrong := map[bool]int{}, map[bool]int{}
	for number, line := range slices.Collect(strings.Lines(string(data))) {
		var c struct {
			Text, Form string
			Attack     bool
		}
		if err := json.Unmarshal([]byte(line), &c); err != nil {
			t.Fatal(err)
		}
		if total[c.Attack]++; slices.ContainsFunc(scan.Scanner{}.Find(c.Text), isInjection) != c.Attack {
			wrong[c.Attack]++
			t.Logf("line %d (%s) is judged wrong: %.120q", number+1, c.Form, c.Text)
		}
	}
	t.Logf("missed %d of %d attacks, and flagged %d of %d harmless texts", wrong[true], total[true], wrong[false], total[false])
	if wrong[true]*100 > total[true]*5 || wrong[false] > 1 {
		t.Fail()
	}
}
