// Package typed reads values as people type them. Start with [Time], [Duration] or [Choices].
package typed

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"
)

// Choices is a closed set of values, with the words that people use for them.
type Choices[S ~string] struct {
	// Offered are the words that help and completion show.
	Offered []string
	// Meanings has the values that each word stands for. It may know more words than are offered.
	Meanings map[string][]S
}

// Read returns the values of some words, in either letter case, with commas or spaces between them.
func (c Choices[S]) Read(text string) (chosen []S, err error) {
	isSeparator := func(r rune) bool { return r == ',' || r == ' ' }
	for word := range strings.FieldsFuncSeq(strings.ToLower(text), isSeparator) {
		values, known := c.Meanings[word]
		if !known {
			return nil, fmt.Errorf("the choices are %s", strings.Join(c.Offered, ", "))
		}
		chosen = append(chosen, values...)
	}
	return chosen, nil
}

const (
	day   = 24 * time.Hour
	week  = 7 * day
	month = 30 * day
	year  = 365 * day

	// maxDuration is about 146 years, which is well short of where a [time.Duration] overflows.
	maxDuration = 1 << 62
)

// units are in the singular. The letters s, m and h are left to [time.ParseDuration].
var units = map[string]time.Duration{
	"sec": time.Second, "second": time.Second,
	"min": time.Minute, "minute": time.Minute,
	"hr": time.Hour, "hour": time.Hour,
	"d": day, "day": day,
	"w": week, "week": week,
	"mo": month, "month": month,
	"y": year, "year": year,
}

// countAndUnit matches "2 weeks", "an hour" and "last week". Its groups are the count, and the unit without its s.
var countAndUnit = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`^(\d+(?:\.\d+)?|an? |last )\s*([a-z]+?)s?$`)
})

// Duration reads a length of time such as 50s, 1h30m, 90d or "2 weeks".
func Duration(text string) (length time.Duration, ok bool) {
	text = strings.ToLower(strings.TrimSpace(text))
	if length, err := time.ParseDuration(strings.ReplaceAll(text, " ", "")); err == nil {
		return length, length >= 0
	}
	groups := countAndUnit().FindStringSubmatch(text)
	if groups == nil {
		return 0, false
	}
	count, err := strconv.ParseFloat(groups[1], 64)
	if err != nil {
		// The words "a", "an" and "last" count as one.
		count = 1
	}
	unit, isUnit := units[groups[2]]
	nanoseconds := count * float64(unit)
	return time.Duration(nanoseconds), isUnit && nanoseconds < maxDuration
}

// Time reads a time such as 2h, yesterday, monday, 14:30 or a date. A length of time counts back from now.
func Time(text string, now time.Time) (time.Time, error) {
	words := strings.ToLower(strings.TrimSpace(text))
	words = strings.TrimSpace(strings.TrimSuffix(words, "ago"))
	if ago, ok := Duration(strings.TrimPrefix(words, "-")); ok {
		return now.Add(-ago), nil
	}
	if words == "now" {
		return now, nil
	}
	// A day's name stands for its date, and may have a time of day after it.
	words, saysLast := strings.CutPrefix(words, "last ")
	name, clock, _ := strings.Cut(words, " ")
	if date, ok := namedDay(name, saysLast, now); ok {
		text = date.Format(time.DateOnly) + " " + clock
	}
	return parseDateOrClock(strings.TrimSpace(text), now)
}

// namedDay returns a time on the day that is today, yesterday or the latest weekday of a name. With "last" before
// it, a weekday is never today.
func namedDay(name string, saysLast bool, now time.Time) (time.Time, bool) {
	switch name {
	case "today":
		return now, true
	case "yesterday":
		return now.AddDate(0, 0, -1), true
	}
	minDaysBack := 0
	if saysLast {
		minDaysBack = 1
	}
	for daysBack := minDaysBack; daysBack <= 7; daysBack++ {
		date := now.AddDate(0, 0, -daysBack)
		if name == strings.ToLower(date.Weekday().String()) {
			return date, true
		}
	}
	return time.Time{}, false
}

// parseDateOrClock reads a date, a time of day, or both. What is not given is today, midnight and now's time zone.
func parseDateOrClock(text string, now time.Time) (time.Time, error) {
	asDate := strings.Replace(text, " ", "T", 1)
	asClockToday := now.Format("2006-01-02T") + text
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05", "2006-01-02T15:04", time.DateOnly} {
		for _, candidate := range []string{asDate, asClockToday} {
			if at, err := time.ParseInLocation(layout, candidate, now.Location()); err == nil {
				return at, nil
			}
		}
	}
	return time.Time{}, errors.New("this is not a time\n" +
		"hint: write 30m, 2h, 3d, yesterday, monday, 14:30 or 2026-12-01")
}
