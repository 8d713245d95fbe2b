package preview

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"mcpguard/internal/engine"
	"mcpguard/internal/policy"
	"mcpguard/internal/verdict"
)

// The engine parses every answer that it is given, for each call. So answers are filed by their topic,
// and only so many are kept. One that is forgotten can only make the count too high.
const (
	maxAnswerTopics    = 1000
	maxAnswersPerTopic = 8
	maxAnswersPerCall  = 32
	maxAnswerSize      = 2 << 10 // bytes
)

// answers are the standing answers of a person who says "always, for calls like this" to every question.
type answers struct {
	engine *engine.Engine
	// byTopic has the rules of each topic's answers, newest first.
	byTopic *simplelru.LRU[string, []string]
	// asked counts the questions that no earlier answer covered.
	asked int
}

func newAnswers(e *engine.Engine) *answers {
	return &answers{engine: e, byTopic: newCache(maxAnswerTopics)}
}

// ask counts a held call unless earlier answers cover it, and then answers it.
func (a *answers) ask(ctx context.Context, input engine.Input, held verdict.Verdict) {
	input.Grants = a.given(topicsOf(input.Call, held))
	if len(input.Grants) > 0 {
		held = a.engine.Judge(ctx, input)
	}
	if held.Action != verdict.Warn {
		return
	}
	a.asked++

	// Some holds can have no standing answer, and are asked about each time.
	draft, err := a.engine.Draft(input, held, policy.Reach{Width: policy.Similar})
	if err != nil || len(draft.Rules) > maxAnswerSize {
		return
	}
	for _, topic := range topicsOf(input.Call, held) {
		earlier, _ := a.byTopic.Get(topic)
		rules := append([]string{draft.Rules}, earlier...)
		a.byTopic.Add(topic, rules[:min(len(rules), maxAnswersPerTopic)])
	}
}

// given returns the answers that are filed under any of the topics.
func (a *answers) given(topics []string) []string {
	var all []string
	for _, topic := range topics {
		filed, _ := a.byTopic.Get(topic)
		for _, rules := range filed {
			if len(all) < maxAnswersPerCall && !slices.Contains(all, rules) {
				all = append(all, rules)
			}
		}
	}
	return all
}

// topicsOf returns a key for each different thing in a call that is held.
func topicsOf(call verdict.Call, held verdict.Verdict) []string {
	project := strings.Join(call.Roots[:min(len(call.Roots), 1)], "")
	var topics []string
	for _, it := range held.Intents {
		if it.Action == verdict.Safe {
			continue
		}
		// The precision cuts each part, so that a long one takes no more memory.
		topic := fmt.Sprintf("%.300q", []string{project, call.Server, it.Command, it.Destination, it.Rule})
		if !slices.Contains(topics, topic) && len(topics) < maxAnswersPerCall {
			topics = append(topics, topic)
		}
	}
	return topics
}
