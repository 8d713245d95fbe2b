package stats

import (
	"cmp"
	"context"
	"maps"
	"math"
	"slices"
	"strconv"
	"time"
)

// A Source has the tallies of one log, or of many. Its methods are those of [Counter].
type Source interface {
	CatchUp(context.Context) (done bool, err error)
	Total() (Tally, error)
	Hours(since time.Time) (map[string]Tally, error)
	Health() ([]Health, error)
}

// A Summary is the log since some hour, in figures.
type Summary struct {
	Since time.Time `json:"since,omitzero"`
	Split
	Calls    int64            `json:"calls"`
	Outcomes map[string]int64 `json:"outcomes"`
	// Questions are the holds that were put to a person.
	Questions      int64   `json:"questions"`
	QuestionRate   float64 `json:"questions_per_100_calls"`
	WaitingSeconds float64 `json:"waiting_seconds"`

	Hours    []Hour           `json:"hours"`
	Rules    []Count          `json:"rules"`
	Shadows  []Count          `json:"shadows"` // the calls that each would have decided otherwise, and how
	Tools    []Count          `json:"tools"`   // only those that were held or blocked
	Findings map[string]int64 `json:"findings"`
	Stages   []Stage          `json:"stages"`
	Model    ModelUse         `json:"model"`
}

// A Split counts verdicts.
type Split struct {
	Safe  int64 `json:"safe"`
	Warn  int64 `json:"warn"`
	Block int64 `json:"block"`
}

func (s *Split) add(action string, n int64) {
	switch action {
	case "safe":
		s.Safe += n
	case "warn":
		s.Warn += n
	default:
		s.Block += n
	}
}

// An Hour is the verdicts of one.
type Hour struct {
	Start time.Time `json:"start"`
	Split
}

// A Count is the calls that a rule decided, or that went to a tool.
type Count struct {
	Name string `json:"name"`
	Split
	// Approved is how often a person overruled a rule, and Rejected how often they agreed.
	Approved int64 `json:"approved"`
	Rejected int64 `json:"rejected"`
}

// A Stage is how long one part of a call's way takes.
type Stage struct {
	Name  string  `json:"name"`
	Count int64   `json:"count"`
	P50   float64 `json:"p50_ms"`
	P95   float64 `json:"p95_ms"`
	P99   float64 `json:"p99_ms"`
}

// ModelUse counts the questions to the model.
type ModelUse struct {
	Answered         int64    `json:"answered"`
	Cached           int64    `json:"cached"`
	Errors           int64    `json:"errors"`
	PromptTokens     int64    `json:"prompt_tokens"`
	CompletionTokens int64    `json:"completion_tokens"`
	Health           []Health `json:"health"`
}

// Summarize sums up the hours from the one that holds since, or all time if that is zero.
func Summarize(l Source, since time.Time) (s Summary, err error) {
	total := Tally{}
	s.Hours = []Hour{}
	if since.IsZero() {
		total, err = l.Total()
	} else {
		var hours map[string]Tally
		hours, err = l.Hours(since)
		for _, name := range slices.Sorted(maps.Keys(hours)) {
			var hour Hour
			hour.Start, _ = time.Parse(hourLayout, name)
			hours[name].Each(Decisions, func(labels []string, n int64) { hour.add(labels[1], n) })
			total.sum(hours[name])
			s.Hours = append(s.Hours, hour)
		}
		s.Since = since.UTC().Truncate(time.Hour)
	}
	if err != nil {
		return s, err
	}
	s.fill(total)
	s.Model.Health, err = l.Health()
	return s, err
}

func (s *Summary) fill(t Tally) {
	t.Each(Decisions, func(labels []string, n int64) { s.add(labels[1], n) })
	s.Calls, s.Questions = s.Safe+s.Warn+s.Block, t.Get(Questions)
	s.QuestionRate = math.Round(1e4*float64(s.Questions)/float64(max(s.Calls, 1))) / 100
	s.WaitingSeconds = math.Round(float64(t.Get(TimeSums, "person"))/1e5) / 10
	s.Outcomes, s.Findings = map[string]int64{}, map[string]int64{}
	t.Each(Outcomes, func(labels []string, n int64) { s.Outcomes[labels[0]] += n })
	t.Each(Findings, func(labels []string, n int64) { s.Findings[labels[1]] += n })
	s.Rules, s.Shadows, s.Tools = t.counts(RuleHits), t.counts(ShadowChanges), t.counts(ToolStops)
	for i, rule := range s.Rules {
		s.Rules[i].Approved, s.Rules[i].Rejected = t.Get(RuleAnswers, rule.Name, "approved"), t.Get(RuleAnswers, rule.Name, "rejected")
	}
	for _, name := range Stages {
		h := t.Histogram(name)
		s.Stages = append(s.Stages, Stage{name, h.Count, h.percentile(50), h.percentile(95), h.percentile(99)})
	}
	s.Model = ModelUse{Answered: t.Get(Asked, "answered"), Cached: t.Get(Asked, "cached"), Errors: t.Get(Asked, "error"),
		PromptTokens: t.Get(Tokens, "prompt"), CompletionTokens: t.Get(Tokens, "completion")}
}

// counts puts what interrupts most first.
func (t Tally) counts(family string) []Count {
	byName := map[string]Count{}
	t.Each(family, func(labels []string, n int64) {
		c := byName[labels[0]]
		c.Name = labels[0]
		c.add(labels[1], n)
		byName[c.Name] = c
	})
	return append([]Count{}, slices.SortedFunc(maps.Values(byName), func(a, b Count) int {
		return cmp.Or(cmp.Compare(b.Warn+b.Block, a.Warn+a.Block), cmp.Compare(b.Safe, a.Safe), cmp.Compare(a.Name, b.Name))
	})...)
}

// A Histogram is the times of a stage.
type Histogram struct {
	Count   int64
	buckets map[int]int64
}

// Histogram returns a stage's times.
func (t Tally) Histogram(stage string) Histogram {
	h := Histogram{buckets: map[int]int64{}}
	t.Each(Times, func(labels []string, n int64) {
		if bucket, _ := strconv.Atoi(labels[1]); labels[0] == stage {
			h.buckets[bucket], h.Count = n, h.Count+n
		}
	})
	return h
}

// UpTo counts the times of at most 2 to that power of microseconds.
func (h Histogram) UpTo(power int) (count int64) {
	for bucket, n := range h.buckets {
		if bucket <= power*bucketsPerDoubling {
			count += n
		}
	}
	return count
}

// percentile is the middle of the bucket that holds it, in milliseconds to two digits.
func (h Histogram) percentile(percent int64) float64 {
	var below int64
	for _, bucket := range slices.Sorted(maps.Keys(h.buckets)) {
		if below += h.buckets[bucket]; below*100 >= h.Count*percent {
			rounded, _ := strconv.ParseFloat(strconv.FormatFloat(math.Sqrt(bound(bucket-1)*bound(bucket))/1000, 'g', 2, 64), 64)
			return rounded
		}
	}
	return 0
}
