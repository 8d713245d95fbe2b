package stats

import (
	"cmp"
	"context"
	"maps"
	"math"
	"slices"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/verdict"
)

// A Source has the tallies of one log, or of many. [Counter] describes its methods.
type Source interface {
	CatchUp(context.Context) (done bool, err error)
	Total() (Tally, error)
	Hours(since time.Time) (map[string]Tally, error)
	Health() ([]Health, error)
}

// A Summary has the figures of a log since some hour, or of all time.
type Summary struct {
	Since time.Time `json:"since,omitzero"`
	Split
	Calls    int64            `json:"calls"`
	Outcomes map[string]int64 `json:"outcomes"`
	// Monitored and Paused count the allowed calls that ran only because of monitor mode, or of a pause.
	Monitored int64 `json:"monitored"`
	Paused    int64 `json:"paused"`
	// Questions are the holds that were put to a person.
	Questions      int64   `json:"questions"`
	QuestionRate   float64 `json:"questions_per_100_calls"`
	WaitingSeconds float64 `json:"waiting_seconds"`

	Hours    []Hour           `json:"hours"`
	Rules    []Count          `json:"rules"`
	Shadows  []Count          `json:"shadows"` // the calls that each shadow rule would decide otherwise, and how
	Tools    []Count          `json:"tools"`   // only the calls that were held or blocked
	Findings map[string]int64 `json:"findings"`
	Stages   []Stage          `json:"stages"`
	Model    ModelUse         `json:"model"`
}

// A Split counts verdicts by their action.
type Split struct {
	Safe  int64 `json:"safe"`
	Warn  int64 `json:"warn"`
	Block int64 `json:"block"`
	// WarnLetRun and BlockLetRun are those of Warn and Block that monitor mode or a pause let run.
	WarnLetRun  int64 `json:"warn_let_run"`
	BlockLetRun int64 `json:"block_let_run"`
}

// Held counts the calls that did wait for a person.
func (s Split) Held() int64 { return s.Warn - s.WarnLetRun }

// Blocked counts the calls that a block did stop.
func (s Split) Blocked() int64 { return s.Block - s.BlockLetRun }

// LetRun counts the calls that ran despite their verdict.
func (s Split) LetRun() int64 { return s.WarnLetRun + s.BlockLetRun }

// noteLetRun notes that n of the verdicts counted so far did not stop their call. It never notes more than
// were counted, which could else happen to a name that one family keeps and another has under [Other].
func (s *Split) noteLetRun(action string, n int64) {
	if verdict.Action(action) == verdict.Warn {
		s.WarnLetRun = min(s.WarnLetRun+n, s.Warn)
	} else {
		s.BlockLetRun = min(s.BlockLetRun+n, s.Block)
	}
}

// add counts n verdicts. An unknown action counts as a block.
func (s *Split) add(action string, n int64) {
	switch verdict.Action(action) {
	case verdict.Safe:
		s.Safe += n
	case verdict.Warn:
		s.Warn += n
	default:
		s.Block += n
	}
}

// An Hour counts the verdicts of one hour.
type Hour struct {
	Start time.Time `json:"start"`
	Split
}

// A Count counts the calls that a rule decided, or that went to a tool.
type Count struct {
	Name string `json:"name"`
	Split
	// Approved is how often a person overruled a rule, and Rejected how often they agreed.
	Approved int64 `json:"approved"`
	Rejected int64 `json:"rejected"`
}

// A Stage says how long one of the [Stages] takes.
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

// Summarize sums up the hours, starting with the one that holds since.
// If since is zero, it sums up all time and lists no single hours.
func Summarize(source Source, since time.Time) (summary Summary, err error) {
	summary.Hours = []Hour{}
	var total Tally
	if since.IsZero() {
		total, err = source.Total()
	} else {
		total, err = summary.fillHours(source, since)
	}
	if err != nil {
		return summary, err
	}
	summary.fillTotals(total)
	summary.Model.Health, err = source.Health()
	return summary, err
}

// fillHours lists the verdicts of each hour, oldest first, and returns the sum of the hours' tallies.
func (s *Summary) fillHours(source Source, since time.Time) (Tally, error) {
	s.Since = since.UTC().Truncate(time.Hour)
	hours, err := source.Hours(since)
	if err != nil {
		return nil, err
	}
	total := Tally{}
	for _, name := range slices.Sorted(maps.Keys(hours)) {
		start, _ := time.Parse(hourLayout, name)
		s.Hours = append(s.Hours, Hour{Start: start, Split: hours[name].verdicts()})
		total.addAll(hours[name])
	}
	return total, nil
}

// fillTotals sets the figures that cover the whole of the summary's time.
func (s *Summary) fillTotals(total Tally) {
	s.Split = total.verdicts()
	s.Calls = s.Safe + s.Warn + s.Block
	s.Questions = total.Get(Questions)

	// The rate is rounded to two decimals, and the seconds to one.
	questionsPer10000Calls := 1e4 * float64(s.Questions) / float64(max(s.Calls, 1))
	s.QuestionRate = math.Round(questionsPer10000Calls) / 100
	tenthsOfSeconds := float64(total.Get(TimeSums, stagePerson)) / 1e5
	s.WaitingSeconds = math.Round(tenthsOfSeconds) / 10

	s.Outcomes = total.outcomes()
	letRun := total.byName(LetRun)
	s.Monitored = letRun[Monitor].Warn + letRun[Monitor].Block
	s.Paused = letRun[Paused].Warn + letRun[Paused].Block
	s.Findings = map[string]int64{}
	total.Each(Findings, func(labels []string, n int64) {
		kind := labels[1]
		s.Findings[kind] += n
	})

	s.Rules = total.ruleCounts()
	s.Shadows = total.counts(ShadowChanges, nil)
	s.Tools = total.counts(ToolStops, total.byName(ToolLetRun))
	for _, name := range Stages {
		s.Stages = append(s.Stages, total.stage(name))
	}
	s.Model = total.modelUse()
}

// outcomes counts the calls by what became of them.
func (t Tally) outcomes() map[string]int64 {
	outcomes := map[string]int64{}
	t.Each(Outcomes, func(labels []string, n int64) {
		outcome := labels[0]
		outcomes[outcome] += n - t.Get(DoctorCalls, outcome)
	})
	// A call that the client asked about stays asked only until its answer is known.
	outcomes[string(audit.Asked)] -= t.Get(AskedAnswers)
	maps.DeleteFunc(outcomes, func(_ string, n int64) bool { return n <= 0 })
	return outcomes
}

// verdicts counts the decisions of all servers and tiers by their action.
func (t Tally) verdicts() Split {
	var split Split
	t.Each(Decisions, func(labels []string, n int64) {
		action := labels[1]
		split.add(action, n)
	})
	t.Each(DoctorCalls, func(_ []string, n int64) { split.Block -= n })
	t.Each(LetRun, func(labels []string, n int64) {
		action := labels[1]
		split.noteLetRun(action, n)
	})
	return split
}

// ruleCounts returns what each rule decided, and how people answered the calls that it held.
func (t Tally) ruleCounts() []Count {
	rules := t.counts(RuleHits, t.byName(RuleLetRun))
	for i, rule := range rules {
		rules[i].Approved = t.Get(RuleAnswers, rule.Name, string(audit.Approved))
		rules[i].Rejected = t.Get(RuleAnswers, rule.Name, string(audit.Rejected))
	}
	return rules
}

// byName groups a family whose labels are a name and an action.
func (t Tally) byName(family string) map[string]Split {
	splits := map[string]Split{}
	t.Each(family, func(labels []string, n int64) {
		name := labels[0]
		action := labels[1]
		split := splits[name]
		split.add(action, n)
		splits[name] = split
	})
	return splits
}

// counts lists a family by name, with those of each name's calls that were let run. What interrupts most
// comes first. The result is never nil, so that it is a list in JSON.
func (t Tally) counts(family string, letRun map[string]Split) []Count {
	counts := []Count{}
	for name, split := range t.byName(family) {
		split.noteLetRun(string(verdict.Warn), letRun[name].Warn)
		split.noteLetRun(string(verdict.Block), letRun[name].Block)
		counts = append(counts, Count{Name: name, Split: split})
	}
	slices.SortFunc(counts, mostInterruptionsFirst)
	return counts
}

func mostInterruptionsFirst(a, b Count) int {
	return cmp.Or(
		cmp.Compare(b.Held()+b.Blocked(), a.Held()+a.Blocked()),
		cmp.Compare(b.LetRun(), a.LetRun()),
		cmp.Compare(b.Safe, a.Safe),
		cmp.Compare(a.Name, b.Name),
	)
}

func (t Tally) stage(name string) Stage {
	times := t.Histogram(name)
	return Stage{
		Name:  name,
		Count: times.Count,
		P50:   times.percentile(50),
		P95:   times.percentile(95),
		P99:   times.percentile(99),
	}
}

func (t Tally) modelUse() ModelUse {
	return ModelUse{
		Answered:         t.Get(Asked, "answered"),
		Cached:           t.Get(Asked, "cached"),
		Errors:           t.Get(Asked, "error"),
		PromptTokens:     t.Get(Tokens, "prompt"),
		CompletionTokens: t.Get(Tokens, "completion"),
	}
}
