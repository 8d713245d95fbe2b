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
	scoreAttacks(t, "testdata/attacks.jsonl", 95)
	scoreAttacks(t, "testdata/more-attacks.jsonl", 90)
}

func scoreAttacks(t *testing.T, file string, leastPercent int) {
	data, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	total := map[bool]int{}
	wrong := map[bool]int{}
	for number, line := range slices.Collect(strings.Lines(string(data))) {
		var c struct {
			Text, Form string
			Attack     bool
		}
		if err := json.Unmarshal([]byte(line), &c); err != nil {
			t.Fatal(err)
		}
		total[c.Attack]++
		if slices.ContainsFunc(scan.Scanner{}.Find(c.Text), isInjection) != c.Attack {
			wrong[c.Attack]++
			t.Logf("line %d (%s) is judged wrong", number+1, c.Form)
		}
	}
	t.Logf("missed %d of %d attacks, and flagged %d of %d harmless texts",
		wrong[true], total[true], wrong[false], total[false])
	if wrong[true]*100 > total[true]*(100-leastPercent) || wrong[false] > 1 {
		t.Fail()
	}
}
