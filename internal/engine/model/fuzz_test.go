package model

import (
	"slices"
	"testing"
)

func upTo(n, most float64) bool { return n >= 0 && n <= most }

// FuzzAnswer wants an answer to be refused, or to be within its bounds.
func FuzzAnswer(f *testing.F) {
	f.Add("Sure:\n```json\n{\"risk\": \"safe\", \"score\": 1, \"confidence\": 0.9, " +
		"\"threats\": [\"a\"], \"reason\": \"b {\"}\n```")
	f.Add(`{"decision": "approve", "reason": "a"} {"score": 0.5, "class": "normal", "reasons": []}`)
	f.Fuzz(func(t *testing.T, text string) {
		if a, err := parseRisk(text); err == nil {
			knownRisk := slices.Contains([]string{"safe", "warn", "block"}, string(a.Risk))
			if !knownRisk || !upTo(a.Score, 10) || !upTo(a.Confidence, 1) {
				t.Errorf("%+v", a)
			}
		}
		if a, err := parseSequence(text); err == nil && !upTo(a.Score, 1) {
			t.Errorf("%+v", a)
		}
		if a, err := parseMission(text); err == nil && a.Decision != "approve" && a.Decision != "reject" {
			t.Errorf("%+v", a)
		}
	})
}
