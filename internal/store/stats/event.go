package stats

import (
	"math"
	"strconv"

	"github.com/tidwall/gjson"

	"mcpguard/audit"
	"mcpguard/internal/verdict"
)

// An event is a row of the log. An answer also carries what counting needs to know of its call.
type event struct {
	seq     int64
	kind    string
	time    string
	server  string
	tool    string
	action  string
	outcome string
	detail  string // a JSON object

	// These are set only for the first answer to a call.
	heldBy   string  // the call's [Decider]
	waited   float64 // in microseconds, and at least 1
	wasAsked bool    // the client put the question
}

// A decision is what a call's detail says of how the call was decided.
type decision struct {
	tier    string
	rule    string
	by      string
	isRetry bool
}

// count adds one event to the tally.
func (t Tally) count(e event) {
	decided := t.countDetail(e)
	switch {
	case e.kind == "call":
		t.countCall(e, decided)
	case e.waited > 0:
		t.countFirstAnswer(e)
	}
}

// countDetail counts the times, findings, shadow rules and uses of the model in an event's detail.
// It returns the decision too, so that the JSON is read only once.
func (t Tally) countDetail(e event) decision {
	var decided decision
	gjson.Parse(e.detail).ForEach(func(key, value gjson.Result) bool {
		switch key.Str {
		case "tier":
			decided.tier = value.Str
		case "rule":
			decided.rule = value.Str
		case "decided_by":
			decided.by = value.Str
		case "retry_of":
			decided.isRetry = true
		case "shadows":
			t.countShadows(value, e.action)
		case "judged_us":
			t.addTime(stageRules, value.Num)
		case "result":
			t.countResult(value)
		case "findings", "result_findings":
			t.countFindings(value)
		case "model", "mission":
			t.countModelUse(value)
		case "sequence":
			t.countModelUse(value.Get("model"))
		}
		return true
	})
	return decided
}

func (t Tally) countCall(e event, decided decision) {
	t.add(1, Decisions, e.server, e.action, decided.tier)

	outcome := audit.Outcome(e.outcome)
	if outcome == audit.Pending || outcome == audit.Asked {
		t.add(1, Questions)
	}
	// A held call's outcome is counted with its first answer, and a retry only repeats that answer.
	if outcome != audit.Pending && !decided.isRetry {
		t.add(1, Outcomes, e.outcome)
	}
	// The metrics count every call, but doctor's test is no work of an agent, so a summary leaves it out.
	if e.server == DoctorServer && verdict.Action(e.action) == verdict.Block {
		t.add(1, DoctorCalls, e.outcome)
		return
	}
	t.countByRuleAndTool(e, decided)
}

func (t Tally) countByRuleAndTool(e event, decided decision) {
	rule := Decider(decided.rule, decided.tier)
	t.add(1, RuleHits, rule, e.action)
	if verdict.Action(e.action) == verdict.Safe {
		return
	}
	tool := e.tool + " on " + e.server
	t.add(1, ToolStops, tool, e.action)
	if decided.by == Monitor || decided.by == Paused {
		t.add(1, LetRun, decided.by, e.action)
		t.add(1, RuleLetRun, rule, e.action)
		t.add(1, ToolLetRun, tool, e.action)
	}
}

func (t Tally) countFirstAnswer(e event) {
	t.add(1, Outcomes, e.outcome)
	t.add(1, RuleAnswers, e.heldBy, e.outcome)

	// A hook hears of the answer only once the call has run, so the time is not the person's.
	if e.wasAsked {
		t.add(1, AskedAnswers)
		return
	}
	// A hold that expired or was cancelled says nothing of how long a person takes.
	outcome := audit.Outcome(e.outcome)
	if outcome == audit.Approved || outcome == audit.Rejected {
		t.addTime(stagePerson, e.waited)
	}
}

// Decider names what decided a call: its rule, or else its tier in brackets.
func Decider(rule, tier string) string {
	if rule == "" {
		return "(" + tier + ")"
	}
	return rule
}

// countShadows counts the shadow rules that would have taken another action than the one taken.
func (t Tally) countShadows(shadows gjson.Result, taken string) {
	for _, shadow := range shadows.Array() {
		action := shadow.Get("action").Str
		if action != taken {
			t.add(1, ShadowChanges, shadow.Get("rule").Str, action)
		}
	}
}

// countResult counts the times in an [audit.Result].
func (t Tally) countResult(result gjson.Result) {
	t.addTime(stageServer, microsPerMilli*result.Get("duration_ms").Num)
	if recorded := result.Get("recorded_us"); recorded.Exists() {
		t.addTime(stageRecord, recorded.Num)
	}
}

func (t Tally) countFindings(findings gjson.Result) {
	for _, finding := range findings.Array() {
		t.add(finding.Get("count").Int(), Findings, finding.Get("name").Str, finding.Get("kind").Str)
	}
}

// countModelUse counts one question to the model, given as an object with the fields of
// [verdict.ModelUsage]. An answer from the cache adds no time and no tokens.
func (t Tally) countModelUse(usage gjson.Result) {
	if !usage.Exists() {
		return
	}
	switch {
	case usage.Get("error").Exists():
		t.add(1, Asked, "error")
	case usage.Get("cached").Bool():
		t.add(1, Asked, "cached")
		return
	default:
		t.add(1, Asked, "answered")
		if confidence := usage.Get("confidence"); confidence.Exists() {
			t.countConfidence(confidence.Num)
		}
	}
	t.addTime(stageModel, microsPerMilli*usage.Get("latency_ms").Num)
	t.add(usage.Get("prompt_tokens").Int(), Tokens, "prompt")
	t.add(usage.Get("completion_tokens").Int(), Tokens, "completion")
}

// countConfidence counts a confidence between 0 and 1.
func (t Tally) countConfidence(confidence float64) {
	// The tolerance keeps a rounding error from lifting a whole tenth into the next one.
	const tolerance = 1e-9
	tenths := int(math.Ceil(confidence*10 - tolerance))
	thousandths := int64(math.Round(confidence * 1000))
	t.add(1, Confidences, strconv.Itoa(tenths))
	t.add(thousandths, ConfidenceSum)
}
