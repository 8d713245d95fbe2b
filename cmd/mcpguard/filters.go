package main

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

// A choiceFlag collects words from a closed set, repeated or joined by commas.
type choiceFlag[S ~string] struct {
	chosen  *[]S
	choices []S
}

func (*choiceFlag[S]) String() string { return "" }
func (*choiceFlag[S]) Type() string   { return "list" }

func (f *choiceFlag[S]) Set(text string) error {
	for word := range strings.SplitSeq(strings.ToLower(text), ",") {
		choice := S(strings.TrimSpace(word))
		if !slices.Contains(f.choices, choice) {
			return fmt.Errorf("the choices are %v", f.choices)
		}
		*f.chosen = append(*f.chosen, choice)
	}
	return nil
}

// A timeFlag takes a time as people type it.
type timeFlag struct{ at *time.Time }

func (timeFlag) String() string { return "" }
func (timeFlag) Type() string   { return "time" }

func (f timeFlag) Set(text string) (err error) {
	*f.at, err = parseTime(text, time.Now())
	return err
}

func parseTime(text string, now time.Time) (time.Time, error) {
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
