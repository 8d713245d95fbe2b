package model

import (
	"encoding/json"
	"slices"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"mcpguard/internal/policy"
)

// The schemas put the reason first, so that the verdict follows from it. They have
// no ranges, which Anthropic does not take.
const (
	riskSchema = `{"type":"object","properties":{"reason":{"type":"string"},"threats":{"type":"array","items":{"type":"string"}},` +
		`"risk":{"type":"string","enum":["safe","warn","block"]},"score":{"type":"number"},"confidence":{"type":"number"}},` +
		`"required":["reason","threats","risk","score","confidence"],"additionalProperties":false}`
	missionSchema = `{"type":"object","properties":{"reason":{"type":"string"},"decision":{"type":"string","enum":["approve","reject"]}},` +
		`"required":["reason","decision"],"additionalProperties":false}`
	sequenceSchema = `{"type":"object","properties":{"reasons":{"type":"array","items":{"type":"string"}},` +
		`"class":{"type":"string","enum":["normal","suspicious","critical"]},"score":{"type":"number"}},"required":["reasons","class","score"],"additionalProperties":false}`
)

// These bound what a full cache takes.
const (
	maxReason  = 600
	maxThreats = 8
	maxThreat  = 60
)

// An Answer is a model's validated view of a call.
type Answer struct {
	Risk       policy.Action
	Score      float64
	Confidence float64
	Threats    []string
	Decision   string // on a mission
	Reason     string

	Usage
	Latency time.Duration
	Cached  bool
}

// Usage is what a request cost.
type Usage struct{ PromptTokens, CompletionTokens int }

func (a Answer) reused() Answer {
	a.Cached, a.Usage = true, Usage{}
	return a
}

// recoverObject finds the one JSON object with a key, in a fence or in prose. Two
// that differ are no answer: one may be quoted from the call.
func recoverObject(text, key string) (map[string]gjson.Result, error) {
	if _, after, thought := strings.Cut(text, "</think>"); thought && strings.HasPrefix(strings.TrimSpace(text), "<think>") {
		text = after
	}
	if strings.TrimSpace(text) == "" {
		return nil, noVerdict("its answer is empty")
	}
	var found json.RawMessage
	for tries := 0; strings.Contains(text, "{"); tries++ {
		text = text[strings.IndexByte(text, '{'):]
		var object json.RawMessage
		switch err := json.NewDecoder(strings.NewReader(text)).Decode(&object); {
		case tries > 50, err != nil && strings.HasPrefix(strings.TrimLeft(text[1:], " \n\r\t"), `"`):
			return nil, noVerdict("its answer holds broken JSON")
		case err != nil:
			text = text[1:]
			continue
		case !gjson.GetBytes(object, key).Exists():
		case found != nil && string(found) != string(object):
			return nil, noVerdict("it gave two answers")
		default:
			found = object
		}
		text = text[len(object):]
	}
	if found == nil {
		return nil, noVerdict("its answer is not the JSON that was asked for")
	}
	fields, count := gjson.ParseBytes(found).Map(), len(gjson.GetBytes(found, "@keys").Array())
	if count != len(fields) || fields["reason"].Type != gjson.String && (key != "score" || !fields["reasons"].IsArray()) {
		return nil, noVerdict("its answer repeats a key or gives no reason")
	}
	return fields, nil
}

// clip copies the start of a text, which lets go of the reply around it.
func clip(text string, limit int) string {
	return strings.Clone(strings.ToValidUTF8(strings.TrimSpace(text[:min(len(text), limit)]), ""))
}

// parseRisk trusts no schema: some servers ignore it without a word.
func parseRisk(text string) (Answer, error) {
	fields, err := recoverObject(text, "risk")
	if err != nil {
		return Answer{}, err
	}
	answer := Answer{
		Risk: policy.Action(strings.ToLower(clip(fields["risk"].Str, 16))), Reason: clip(fields["reason"].Str, maxReason),
		Score: fields["score"].Num, Confidence: fields["confidence"].Num,
	}
	within := func(key string, limit float64) bool {
		return fields[key].Type == gjson.Number && fields[key].Num >= 0 && fields[key].Num <= limit
	}
	switch {
	case !slices.Contains([]policy.Action{policy.Safe, policy.Warn, policy.Block}, answer.Risk):
		return Answer{}, noVerdict("its answer names no risk")
	case !within("score", 10) || !within("confidence", 1):
		return Answer{}, noVerdict("its answer has no score from 0 to 10, or no confidence from 0 to 1")
	}
	answer.Threats = phrasesIn(fields["threats"])
	return answer, nil
}

func phrasesIn(list gjson.Result) (phrases []string) {
	for _, phrase := range list.Array() {
		if phrase.Str != "" && len(phrases) < maxThreats {
			phrases = append(phrases, clip(phrase.Str, maxThreat))
		}
	}
	return phrases
}

func parseSequence(text string) (Answer, error) {
	fields, err := recoverObject(text, "score")
	if score := fields["score"]; err == nil && (score.Type != gjson.Number || score.Num < 0 || score.Num > 1) {
		err = noVerdict("its answer has no score from 0 to 1")
	}
	return Answer{Score: fields["score"].Num, Threats: phrasesIn(fields["reasons"])}, err
}

func parseMission(text string) (Answer, error) {
	fields, err := recoverObject(text, "decision")
	if err != nil {
		return Answer{}, err
	}
	decision := strings.ToLower(clip(fields["decision"].Str, 16))
	if decision != "approve" && decision != "reject" {
		return Answer{}, noVerdict("its answer neither approves nor rejects")
	}
	return Answer{Decision: decision, Reason: clip(fields["reason"].Str, maxReason)}, nil
}

// A Report is a verdict.ModelUsage.
type Report struct {
	LatencyMS                      int64
	PromptTokens, CompletionTokens int
	Cached                         bool
	Error                          string
}

// Report tells how the question went, given the error that came with the answer.
func (a Answer) Report(err error) Report {
	report := Report{LatencyMS: a.Latency.Milliseconds(), PromptTokens: a.PromptTokens, CompletionTokens: a.CompletionTokens, Cached: a.Cached}
	if err != nil {
		report.Error = err.Error()
	}
	return report
}
