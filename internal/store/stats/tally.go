// Package stats counts what the log holds. The counts are kept by the hour, beside the events, so
// that no question about them takes longer as the log grows. Start with [Counter], which keeps the
// counts, and [Summarize], which turns them into figures.
//
// tally.go has the form of the counts, event.go what each event adds to them, and counter.go how they
// are stored. histogram.go has the counts of times, summary.go the figures, and health.go the state of
// the models.
package stats

import "strings"

// A Tally is a set of counts. Each key is a family followed by that family's labels.
type Tally map[string]int64

// The families, with their labels.
const (
	Decisions     = "decisions"      // server, action, tier
	Outcomes      = "outcomes"       // outcome
	AskedAnswers  = "asked_answers"  // no label; calls counted as asked, and again with their answer
	Questions     = "questions"      // no label; holds that were put to a person
	RuleHits      = "rule"           // rule, action
	RuleAnswers   = "answers"        // rule, outcome
	ShadowChanges = "shadow"         // rule, action
	ToolStops     = "tool"           // server and tool, action
	LetRun        = "let_run"        // [Monitor] or [Paused], action; calls that ran despite their verdict
	RuleLetRun    = "rule_let_run"   // rule, action
	ToolLetRun    = "tool_let_run"   // server and tool, action
	DoctorCalls   = "doctor"         // outcome; test calls, which Decisions and Outcomes include
	Findings      = "findings"       // detector, kind
	Times         = "time"           // stage, bucket
	TimeSums      = "time_sum"       // stage; in microseconds
	Asked         = "asked"          // "answered", "cached" or "error"
	Tokens        = "tokens"         // "prompt" or "completion"
	Confidences   = "confidence"     // tenths, rounded up
	ConfidenceSum = "confidence_sum" // no label; in thousandths
)

// These are what the log says decided a call that ran though its verdict was not safe.
const (
	Monitor = "monitor"
	Paused  = "paused"
)

// DoctorServer is the name of the server to which doctor sends its test call.
const DoctorServer = "mcpguard-doctor"

// Other stands in for each new name once its family has too many. A key's name is its first label.
const Other = "(other)"

const (
	// separator joins the parts of a key.
	separator = "\x1f"
	// maxNames is how many different names a family may have in a stored tally.
	maxNames      = 100
	maxLabelBytes = 80
)

// labelCleaner removes what would split a key, and the NUL that PostgreSQL cannot store.
var labelCleaner = strings.NewReplacer(separator, " ", "\x00", " ")

// add raises one count by n.
func (t Tally) add(n int64, family string, labels ...string) {
	key := family
	for _, label := range labels {
		key += separator + cleanLabel(label)
	}
	t[key] += n
}

// cleanLabel makes any text fit to be part of a key.
func cleanLabel(label string) string {
	short := label[:min(len(label), maxLabelBytes)]
	return labelCleaner.Replace(strings.ToValidUTF8(short, ""))
}

// Each visits the counts of a family, in no order. The labels are followed by two empty ones, so that
// visit can index them although a key from another machine may lack some.
func (t Tally) Each(family string, visit func(labels []string, n int64)) {
	for key, n := range t {
		if rest, ok := strings.CutPrefix(key, family+separator); ok {
			labels := append(strings.Split(rest, separator), "", "")
			visit(labels, n)
		}
	}
}

// Get returns one count.
func (t Tally) Get(family string, labels ...string) int64 {
	parts := append([]string{family}, labels...)
	return t[strings.Join(parts, separator)]
}

// addAll adds each count of another tally.
func (t Tally) addAll(more Tally) {
	for key, n := range more {
		t[key] += n
	}
}

// addBounded is like addAll, but counts under [Other] the names for which a family has no room.
func (t Tally) addBounded(more Tally) {
	names := nameSet{admitted: map[string]bool{}, perFamily: map[string]int{}}
	for key := range t {
		names.admit(key)
	}
	for key, n := range more {
		if !names.admit(key) {
			parts := strings.Split(key, separator)
			parts[1] = Other
			key = strings.Join(parts, separator)
		}
		t[key] += n
	}
}

// A nameSet holds up to maxNames names of each family.
type nameSet struct {
	admitted  map[string]bool // by family and name
	perFamily map[string]int
}

// admit adds a key's name if its family has room, and reports whether the key may keep that name.
func (s nameSet) admit(key string) bool {
	family, labels, _ := strings.Cut(key, separator)
	name, _, _ := strings.Cut(labels, separator)
	if name == Other || s.admitted[family+separator+name] {
		return true
	}
	if s.perFamily[family] >= maxNames {
		return false
	}
	s.admitted[family+separator+name] = true
	s.perFamily[family]++
	return true
}
