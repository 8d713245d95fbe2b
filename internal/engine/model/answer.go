package model

import (
	"bytes"
	"encoding/json"
	"slices"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"mcpguard/internal/policy"
)

// These limits on what is kept of an answer bound the memory that a full cache takes.
const (
	maxReasonBytes = 600
	maxThreats     = 8
	maxThreatBytes = 60
	maxChoiceBytes = 16 // for a risk or a decision
)

const (
	maxRiskScore = 10
	// maxDecodeTries bounds the work on a text that is full of braces.
	maxDecodeTries = 51
)

// An Answer is a model's validated view of a call.
type Answer struct {
	Risk       policy.Action
	Score      float64 // from 0 to 10 on risk, and from 0 to 1 on a sequence
	Confidence float64
	Threats    []string
	Decision   string // "approve" or "reject", on a mission
	Reason     string

	Usage
	Latency time.Duration
	// Cached says that the answer to an identical question was used.
	Cached bool
}

// Usage is what a request cost.
type Usage struct {
	PromptTokens     int
	CompletionTokens int
}

// reused returns the answer as it is given a second time, at no cost.
func (a Answer) reused() Answer {
	a.Cached = true
	a.Usage = Usage{}
	return a
}

// A Report is how a question went. Callers convert it to a verdict.ModelUsage, so its fields must stay the same.
type Report struct {
	LatencyMS        int64
	PromptTokens     int
	CompletionTokens int
	Cached           bool
	Error            string
}

// Report tells how the question went, given the error that came with the answer.
func (a Answer) Report(err error) Report {
	report := Report{
		LatencyMS:        a.Latency.Milliseconds(),
		PromptTokens:     a.PromptTokens,
		CompletionTokens: a.CompletionTokens,
		Cached:           a.Cached,
	}
	if err != nil {
		report.Error = err.Error()
	}
	return report
}

// parseRisk reads an answer on risk. Like the other parsers it checks what the
// schema asked for, since some servers ignore a schema without a word.
func parseRisk(text string) (Answer, error) {
	fields, err := answerFields(text, "risk")
	if err != nil {
		return Answer{}, err
	}
	risk := policy.Action(choiceIn(fields["risk"]))
	if !slices.Contains([]policy.Action{policy.Safe, policy.Warn, policy.Block}, risk) {
		return Answer{}, noVerdictError("its answer names no risk")
	}
	if !isNumberUpTo(fields["score"], maxRiskScore) || !isNumberUpTo(fields["confidence"], 1) {
		return Answer{}, noVerdictError("its answer has no score from 0 to 10, or no confidence from 0 to 1")
	}
	return Answer{
		Risk:       risk,
		Score:      fields["score"].Num,
		Confidence: fields["confidence"].Num,
		Threats:    phrasesIn(fields["threats"]),
		Reason:     clip(fields["reason"].Str, maxReasonBytes),
	}, nil
}

func parseMission(text string) (Answer, error) {
	fields, err := answerFields(text, "decision")
	if err != nil {
		return Answer{}, err
	}
	decision := choiceIn(fields["decision"])
	if decision != "approve" && decision != "reject" {
		return Answer{}, noVerdictError("its answer neither approves nor rejects")
	}
	return Answer{Decision: decision, Reason: clip(fields["reason"].Str, maxReasonBytes)}, nil
}

func parseSequence(text string) (Answer, error) {
	fields, err := answerFields(text, "score")
	if err != nil {
		return Answer{}, err
	}
	answer := Answer{Score: fields["score"].Num, Threats: phrasesIn(fields["reasons"])}
	if !isNumberUpTo(fields["score"], 1) {
		return answer, noVerdictError("its answer has no score from 0 to 1")
	}
	return answer, nil
}

// answerFields returns the fields of the answer in a model's text, which is the JSON object that has the key.
func answerFields(text, key string) (map[string]gjson.Result, error) {
	text = withoutThoughts(text)
	if strings.TrimSpace(text) == "" {
		return nil, noVerdictError("its answer is empty")
	}
	object, err := findObject(text, key)
	if err != nil {
		return nil, err
	}
	fields := gjson.ParseBytes(object).Map()
	keys := gjson.GetBytes(object, "@keys").Array()
	repeatsKey := len(keys) != len(fields)
	hasReason := fields["reason"].Type == gjson.String
	// An answer on a sequence, which is found by its score, gives a list of reasons.
	hasReasonList := key == "score" && fields["reasons"].IsArray()
	givesReason := hasReason || hasReasonList
	if repeatsKey || !givesReason {
		return nil, noVerdictError("its answer repeats a key or gives no reason")
	}
	return fields, nil
}

// withoutThoughts drops the <think> block that some models start with.
func withoutThoughts(text string) string {
	if !strings.HasPrefix(strings.TrimSpace(text), "<think>") {
		return text
	}
	if _, after, closed := strings.Cut(text, "</think>"); closed {
		return after
	}
	return text
}

// findObject finds the one JSON object with a key, in a code fence or in prose. Two
// that differ are no answer, because one may be quoted from the call.
func findObject(text, key string) (json.RawMessage, error) {
	const errBrokenJSON = noVerdictError("its answer holds broken JSON")
	var found json.RawMessage
	for tries := 0; strings.Contains(text, "{"); tries++ {
		if tries == maxDecodeTries {
			return nil, errBrokenJSON
		}
		text = text[strings.IndexByte(text, '{'):]
		var object json.RawMessage
		if err := json.NewDecoder(strings.NewReader(text)).Decode(&object); err != nil {
			// A brace with a quoted key after it was meant as JSON. Any other is just prose.
			text = text[1:]
			if strings.HasPrefix(strings.TrimLeft(text, " \n\r\t"), `"`) {
				return nil, errBrokenJSON
			}
			continue
		}
		text = text[len(object):]
		if !gjson.GetBytes(object, key).Exists() {
			continue
		}
		if found != nil && !bytes.Equal(found, object) {
			return nil, noVerdictError("it gave two answers")
		}
		found = object
	}
	if found == nil {
		return nil, noVerdictError("its answer is not the JSON that was asked for")
	}
	return found, nil
}

// isNumberUpTo reports whether a value is a number from 0 to the limit.
func isNumberUpTo(value gjson.Result, limit float64) bool {
	return value.Type == gjson.Number && value.Num >= 0 && value.Num <= limit
}

// choiceIn returns the word that a model chose, in lower case.
func choiceIn(value gjson.Result) string {
	return strings.ToLower(clip(value.Str, maxChoiceBytes))
}

// phrasesIn returns the first few strings of a list, each clipped.
func phrasesIn(list gjson.Result) []string {
	var phrases []string
	for _, phrase := range list.Array() {
		if phrase.Str != "" && len(phrases) < maxThreats {
			phrases = append(phrases, clip(phrase.Str, maxThreatBytes))
		}
	}
	return phrases
}

// clip returns the start of a text, as valid UTF-8. It is a copy, so that keeping it
// does not keep the whole reply in memory.
func clip(text string, maxBytes int) string {
	start := strings.TrimSpace(text[:min(len(text), maxBytes)])
	return strings.Clone(strings.ToValidUTF8(start, ""))
}
