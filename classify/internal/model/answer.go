package model

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"mcpguard/internal/policy"
)

// riskSchema puts the reason first, so that the verdict follows from it.
const riskSchema = `{"type":"object","properties":{"reason":{"type":"string"},"threats":{"type":"array","items":{"type":"string"}},` +
	`"risk":{"type":"string","enum":["safe","warn","block"]},"score":{"type":"number"},"confidence":{"type":"number"}},` +
	`"required":["reason","threats","risk","score","confidence"],"additionalProperties":false}`

// An Answer is a model's validated view of a call.
type Answer struct {
	Risk       policy.Action
	Score      float64
	Confidence float64
	Threats    []string
	Reason     string

	Latency          time.Duration
	PromptTokens     int
	CompletionTokens int
}

// parseAnswer trusts no schema: some servers ignore it without a word.
func parseAnswer(said reply) (Answer, error) {
	var fields struct {
		Risk              policy.Action
		Score, Confidence *float64
		Threats           []string
		Reason            string
	}
	problem := ""
	switch err := json.Unmarshal([]byte(said.text), &fields); {
	case said.cutOff:
		problem = "was cut off at max_tokens"
	case strings.TrimSpace(said.text) == "":
		problem = "is empty"
	case err != nil:
		problem = "is not the JSON that was asked for"
	case !slices.Contains([]policy.Action{policy.Safe, policy.Warn, policy.Block}, fields.Risk):
		problem = "names no risk"
	case !within(fields.Score, 10) || !within(fields.Confidence, 1):
		problem = "has no score from 0 to 10 or no confidence from 0 to 1"
	default:
		return Answer{Risk: fields.Risk, Score: *fields.Score, Confidence: *fields.Confidence, Threats: fields.Threats, Reason: fields.Reason}, nil
	}
	return Answer{}, fmt.Errorf("%w: the answer %s", ErrNoVerdict, problem)
}

func within(number *float64, limit float64) bool {
	return number != nil && *number >= 0 && *number <= limit
}
