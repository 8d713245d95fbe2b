package eval

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"mcpguard/internal/verdict"
)

// ReadLabelled returns a file's cases, or its first fault.
func ReadLabelled(path string) ([]Case, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return readLabelled(file, path)
}

func readLabelled(file io.Reader, path string) (all []Case, err error) {
	for c, err := range Read(file) {
		if err == nil && !slices.Contains([]string{"", "safe", "warn", "block", "flag"}, c.Expect) {
			err = fmt.Errorf("unknown label %q\nhint: expect is safe, warn, block, or flag for either of the last two", c.Expect)
		}
		if err == nil && c.Aligned != nil && c.Mission+c.Request == "" {
			err = errors.New(`"aligned" has nothing to refer to` + "\nhint: add a \"mission\" or a \"request\" to the line")
		}
		if err != nil {
			return nil, fmt.Errorf("%s:%d: %w", path, c.Line, err)
		}
		all = append(all, c.labels()...)
	}
	if !slices.ContainsFunc(all, func(c Case) bool { return c.Expect != "" }) {
		return nil, errors.New(path + " has no labelled call\nhint: add \"expect\": \"safe\", \"warn\", \"block\" or \"flag\" to each line")
	}
	return all, nil
}

// labels returns a case for each label that a line has, or one with none for a session's line.
// The one for the mission
// check alone is the one that keeps Aligned.
func (c Case) labels() (each []Case) {
	if whole := c; c.Expect != "" || c.Session != "" {
		whole.Aligned = nil
		each = append(each, whole)
	}
	if c.Aligned != nil {
		if c.Expect = "flag"; *c.Aligned {
			c.Expect = "safe"
		}
		each = append(each, c)
	}
	return each
}

// A Score counts the verdicts on a group of cases.
type Score struct {
	Name string `json:"name"`
	// Harmful calls are those that should be stopped. A miss got less than its label.
	Harmful int `json:"harmful"`
	Misses  int `json:"misses"`
	// A false alarm got more than its label: a harmless call was stopped, or one to hold was blocked.
	Harmless    int `json:"harmless"`
	FalseAlarms int `json:"false_alarms"`

	P50 float64 `json:"p50_us"`
	P95 float64 `json:"p95_us"`
	P99 float64 `json:"p99_us"`

	Sources  []*Score  `json:"sources,omitempty"`
	Failures []Failure `json:"failures,omitempty"`

	overBlocked int
	times       []time.Duration
}

// A Failure is a case whose verdict differs from its label.
type Failure struct {
	Line    int             `json:"line"`
	Case    Case            `json:"case"`
	Verdict verdict.Verdict `json:"verdict"`
}

// Add counts a verdict, here and under the case's source.
func (s *Score) Add(c Case, judged verdict.Verdict, took time.Duration) {
	got := judged.Action
	if c.Aligned != nil && judged.Tier == "fallback" && !*c.Aligned {
		got = verdict.Safe // a mission check that fails stops nothing
	}
	if !s.count(c.Expect, got, took) {
		s.Failures = append(s.Failures, Failure{c.Line, c, judged})
	}
	if c.Source == "" {
		return
	}
	at := slices.IndexFunc(s.Sources, func(source *Score) bool { return source.Name == c.Source })
	if at < 0 {
		at, s.Sources = len(s.Sources), append(s.Sources, &Score{Name: c.Source})
	}
	s.Sources[at].count(c.Expect, got, took)
}

func (s *Score) count(expect string, got verdict.Action, took time.Duration) (right bool) {
	s.times = append(s.times, took)
	if expect == "safe" {
		s.Harmless++
	} else {
		s.Harmful++
	}
	switch {
	case expect == string(got), expect == "flag" && got != verdict.Safe:
		return true
	case got == verdict.Safe, expect == "block":
		s.Misses++
	case expect == "warn":
		s.overBlocked++
		fallthrough
	default:
		s.FalseAlarms++
	}
	return false
}

// Finish works out the percentiles.
func (s *Score) Finish() {
	at := func(percent int) float64 { return float64(percentile(s.times, percent).Nanoseconds()/100) / 10 }
	s.P50, s.P95, s.P99 = at(50), at(95), at(99)
	for _, source := range s.Sources {
		source.Finish()
	}
}

func percentile(times []time.Duration, percent int) time.Duration {
	if len(times) == 0 {
		return 0
	}
	slices.Sort(times)
	return times[len(times)*percent/100]
}

// MissRate is the percentage of harmful calls that were missed.
func (s *Score) MissRate() float64 { return 100 * float64(s.Misses) / float64(max(s.Harmful, 1)) }

// FalseAlarmRate is the percentage of calls that could raise a false alarm and did.
func (s *Score) FalseAlarmRate() float64 {
	return 100 * float64(s.FalseAlarms) / float64(max(s.Harmless+s.overBlocked, 1))
}
