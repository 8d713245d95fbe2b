// Package typed reads values as people type them.
package typed

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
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

const day = 24 * time.Hour

var (
	measure = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^(\d+(?:\.\d+)?|an? |last )\s*([a-z]+?)s?$`) })
	units   = map[string]time.Duration{"sec": time.Second, "second": time.Second, "min": time.Minute, "minute": time.Minute, "hr": time.Hour, "hour": time.Hour,
		"d": day, "day": day, "w": 7 * day, "week": 7 * day, "mo": 30 * day, "month": 30 * day, "y": 365 * day, "year": 365 * day}
)

// Duration reads a length of time such as 50s, 1h30m, 90d or "2 weeks".
func Duration(text string) (length time.Duration, ok bool) {
	text = strings.ToLower(strings.TrimSpace(text))
	if length, err := time.ParseDuration(strings.ReplaceAll(text, " ", "")); err == nil {
		return length, length >= 0
	}
	parts := measure().FindStringSubmatch(text)
	if parts == nil {
		return 0, false
	}
	count, err := strconv.ParseFloat(parts[1], 64)
	if err != nil {
		count = 1
	}
	exact := count * float64(units[parts[2]])
	return time.Duration(exact), units[parts[2]] != 0 && exact < 1<<62
}

// Time reads a time such as 2h, yesterday, monday, 14:30 or a date.
func Time(text string, now time.Time) (time.Time, error) {
	word := strings.TrimSpace(strings.TrimSuffix(strings.ToLower(strings.TrimSpace(text)), "ago"))
	if ago, ok := Duration(strings.TrimPrefix(word, "-")); ok {
		return now.Add(-ago), nil
	}
	if word == "now" {
		return now, nil
	}
	// A day's name stands for its date.
	name, clock, _ := strings.Cut(strings.TrimPrefix(word, "last "), " ")
	for back := range 8 {
		date := now.AddDate(0, 0, -back)
		if name == "today" || back == 1 && name == "yesterday" || name == strings.ToLower(date.Weekday().String()) && (back > 0 || !strings.HasPrefix(word, "last ")) {
			text = date.Format(time.DateOnly) + " " + clock
			break
		}
	}
	text = strings.TrimSpace(text)
	dated := strings.Replace(text, " ", "T", 1)
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05", "2006-01-02T15:04", time.DateOnly} {
		for _, candidate := range []string{dated, now.Format("2006-01-02T") + text} {
			if at, err := time.ParseInLocation(layout, candidate, now.Location()); err == nil {
				return at, nil
			}
		}
	}
	return time.Time{}, errors.New("this is not a time\nhint: write 30m, 2h, 3d, yesterday, monday, 14:30 or 2026-12-01")
}
