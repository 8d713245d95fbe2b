// Package stats counts what the log holds. The counts are kept by the hour, beside the
// events, so that no question about them takes longer as the log grows.
package stats

import (
	"math"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"
)

// A Tally is counts under keys, each a family and its labels.
type Tally map[string]int64

const (
	separator = "\x1f"
	// Other stands for the names that came after maxNames of their kind.
	Other    = "(other)"
	maxNames = 100
	maxName  = 80
)

// The families, with their labels.
const (
	Decisions     = "decisions"      // server, action, tier
	Outcomes      = "outcomes"       // outcome
	Questions     = "questions"      // holds that were put to a person
	RuleHits      = "rule"           // rule, action
	RuleAnswers   = "answers"        // rule, outcome
	ShadowChanges = "shadow"         // rule, action
	ToolStops     = "tool"           // server and tool, action
	Findings      = "findings"       // detector, kind
	Times         = "time"           // stage, bucket
	TimeSums      = "time_sum"       // stage; in microseconds
	Asked         = "asked"          // "answered", "cached" or "error"
	Tokens        = "tokens"         // "prompt" or "completion"
	Confidences   = "confidence"     // tenths, rounded up
	ConfidenceSum = "confidence_sum" // in thousandths
)

// Stages are the parts of a call's way.
var Stages = []string{"rules", "model", "record", "person", "server"}

// bucketsPerDoubling gives a percentile to within 10%.
const bucketsPerDoubling = 4

// bound is the longest time in a bucket, in microseconds.
func bound(bucket int) float64 { return math.Exp2(float64(bucket) / bucketsPerDoubling) }

var unmark = strings.NewReplacer(separator, " ", "\x00", " ")

func (t Tally) add(n int64, family string, labels ...string) {
	key := family
	for _, label := range labels {
		key += separator + unmark.Replace(strings.ToValidUTF8(label[:min(len(label), maxName)], ""))
	}
	t[key] += n
}

// Each visits the counts of a family.
func (t Tally) Each(family string, visit func(labels []string, n int64)) {
	for key, n := range t {
		if rest, ok := strings.CutPrefix(key, family+separator); ok {
			visit(append(strings.Split(rest, separator), "", ""), n) // another machine's key may lack a label
		}
	}
}

// Get returns one count.
func (t Tally) Get(family string, labels ...string) int64 {
	return t[strings.Join(append([]string{family}, labels...), separator)]
}

func (t Tally) sum(more Tally) {
	for key, n := range more {
		t[key] += n
	}
}

// merge adds another tally, and keeps the number of names in each family bounded.
func (t Tally) merge(more Tally) {
	names, counts := map[string]bool{}, map[string]int{}
	admit := func(key string) bool {
		family, rest, _ := strings.Cut(key, separator)
		name, _, _ := strings.Cut(rest, separator)
		if name == Other {
			return true
		}
		if !names[family+separator+name] && counts[family] < maxNames {
			names[family+separator+name] = true
			counts[family]++
		}
		return names[family+separator+name]
	}
	for key := range t {
		admit(key)
	}
	for key, n := range more {
		if !admit(key) {
			parts := strings.Split(key, separator)
			parts[1] = Other
			key = strings.Join(parts, separator)
		}
		t[key] += n
	}
}

func (t Tally) time(stage string, microseconds float64) {
	t.add(1, Times, stage, strconv.Itoa(int(math.Ceil(bucketsPerDoubling*math.Log2(max(microseconds, 1))))))
	t.add(int64(microseconds), TimeSums, stage)
}

// An event is a row of the log, with what an answer needs of its call.
type event struct {
	seq                                       int64
	kind, time, server, tool, action, outcome string
	detail                                    string
	heldBy                                    string
	waited                                    float64 // in microseconds; zero unless it is the first answer
}

func (t Tally) count(e event) {
	var tier, rule string
	var isRetry bool
	gjson.Parse(e.detail).ForEach(func(key, value gjson.Result) bool {
		switch key.Str {
		case "tier":
			tier = value.Str
		case "rule":
			rule = value.Str
		case "retry_of":
			isRetry = true
		case "shadows":
			for _, shadow := range value.Array() {
				if would := shadow.Get("action").Str; would != e.action {
					t.add(1, ShadowChanges, shadow.Get("rule").Str, would)
				}
			}
		case "judged_us":
			t.time("rules", value.Num)
		case "result":
			t.time("server", 1000*value.Get("duration_ms").Num)
			if recorded := value.Get("recorded_us"); recorded.Exists() {
				t.time("record", recorded.Num)
			}
		case "findings", "result_findings":
			for _, f := range value.Array() {
				t.add(f.Get("count").Int(), Findings, f.Get("name").Str, f.Get("kind").Str)
			}
		case "model", "mission":
			t.countAsking(value)
		case "sequence":
			t.countAsking(value.Get("model"))
		}
		return true
	})
	switch {
	case e.kind == "call":
		t.add(1, Decisions, e.server, e.action, tier)
		t.add(1, RuleHits, Decider(rule, tier), e.action)
		if e.outcome == "pending" || e.outcome == "asked" {
			t.add(1, Questions)
		}
		if e.outcome != "pending" && !isRetry {
			t.add(1, Outcomes, e.outcome)
		}
		if e.action != "safe" {
			t.add(1, ToolStops, e.tool+" on "+e.server, e.action)
		}
	case e.waited > 0:
		t.add(1, Outcomes, e.outcome)
		if t.add(1, RuleAnswers, e.heldBy, e.outcome); e.outcome == "approved" || e.outcome == "rejected" {
			t.time("person", e.waited)
		}
	}
}

// Decider names what decided a call: its rule, or else its tier in brackets.
func Decider(rule, tier string) string {
	if rule == "" {
		return "(" + tier + ")"
	}
	return rule
}

func (t Tally) countAsking(asking gjson.Result) {
	switch {
	case !asking.Exists():
		return
	case asking.Get("error").Exists():
		t.add(1, Asked, "error")
	case asking.Get("cached").Bool():
		t.add(1, Asked, "cached")
		return
	default:
		t.add(1, Asked, "answered")
		if confidence := asking.Get("confidence"); confidence.Exists() {
			t.add(1, Confidences, strconv.Itoa(int(math.Ceil(confidence.Num*10-1e-9))))
			t.add(int64(math.Round(confidence.Num*1000)), ConfidenceSum)
		}
	}
	t.time("model", 1000*asking.Get("latency_ms").Num)
	t.add(asking.Get("prompt_tokens").Int(), Tokens, "prompt")
	t.add(asking.Get("completion_tokens").Int(), Tokens, "completion")
}
