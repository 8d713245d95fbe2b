// Package typed reads filters as people type them, on a command line or in a URL.
package typed

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"mcpguard/audit"
	"mcpguard/classify"
)

// What a filter can choose from.
var (
	Actions  = []classify.Action{classify.Safe, classify.Warn, classify.Block}
	Outcomes = []audit.Outcome{audit.Allowed, audit.Blocked, audit.Pending, audit.Approved, audit.Rejected, audit.Expired, audit.Cancelled, audit.Asked}
)

// Choices reads words from a closed set, with commas between them.
func Choices[S ~string](text string, choices []S) (chosen []S, err error) {
	for word := range strings.FieldsFuncSeq(strings.ToLower(text), func(r rune) bool { return r == ',' || r == ' ' }) {
		if !slices.Contains(choices, S(word)) {
			return nil, fmt.Errorf("the choices are %v", choices)
		}
		chosen = append(chosen, S(word))
	}
	return chosen, nil
}

// Time reads a time such as 2h, yesterday, 14:30 or a date.
func Time(text string, now time.Time) (time.Time, error) {
	word := strings.TrimSpace(strings.TrimSuffix(strings.ToLower(text), "ago"))
	midnight := time.Date(now.Year(), now.Month(), now.Day(), 0, 0, 0, 0, now.Location())
	if at, ok := map[string]time.Time{"now": now, "today": midnight, "yesterday": midnight.AddDate(0, 0, -1)}[word]; ok {
		return at, nil
	}
	if ago, err := time.ParseDuration(word); err == nil {
		return now.Add(-ago.Abs()), nil
	}
	for unit, days := range map[string]int{"d": 1, "w": 7} {
		if count, err := strconv.Atoi(strings.TrimSuffix(word, unit)); err == nil && strings.HasSuffix(word, unit) {
			return now.AddDate(0, 0, -count*days), nil
		}
	}
	dated := strings.Replace(text, " ", "T", 1)
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05", "2006-01-02T15:04", time.DateOnly} {
		for _, candidate := range []string{dated, now.Format("2006-01-02T") + text} {
			if at, err := time.ParseInLocation(layout, candidate, now.Location()); err == nil {
				return at, nil
			}
		}
	}
	return time.Time{}, errors.New("this is not a time\nhint: write 30m, 2h, 3d, today, yesterday, 14:30 or 2026-12-01")
}
