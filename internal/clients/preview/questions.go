package preview

import (
	"cmp"
	"maps"
	"regexp"
	"slices"

	"mcpguard/internal/scan"
	"mcpguard/internal/verdict"
)

const (
	maxFrequent = 8
	// maxTopics bounds the count. Beyond it, the rarer half is forgotten.
	maxTopics = 4000
)

// A Topic is what a question is about, such as "git push" to "origin".
type Topic struct {
	Command     string `json:"command"`
	Destination string `json:"destination,omitempty"`
	// Rule is empty if no rule decided.
	Rule string `json:"rule"`
}

// A Question is all those with one topic.
type Question struct {
	Topic
	Count int `json:"count"`
	// Reason is that of the first.
	Reason string `json:"reason"`
}

// decidingIntent returns the part of a call that gave its verdict the reason.
func decidingIntent(judged verdict.Verdict) verdict.Intent {
	for _, it := range judged.Intents {
		if it.Rule == judged.Rule && it.Action != verdict.Safe {
			return it
		}
	}
	return verdict.Intent{}
}

func topicOf(call verdict.Call, it verdict.Intent, rule string) Topic {
	return Topic{
		Command:     withoutCutWords(cmp.Or(it.Command, call.Tool)),
		Destination: withoutCutWords(it.Destination),
		Rule:        rule,
	}
}

// cutWord matches where the engine has cut a long text, and captures the digest that stands for the whole.
var cutWord = regexp.MustCompile(`\S*(~[0-9a-f]{16})`)

// withoutCutWords makes a text showable that was cut before it was masked. The word at the cut may
// be the start of a secret, which masking no longer recognises.
func withoutCutWords(text string) string {
	return showable(cutWord.ReplaceAllString(scan.Mask(text), "…$1"))
}

type questions map[Topic]*Question

func (q questions) count(call verdict.Call, held verdict.Verdict) {
	topic := topicOf(call, decidingIntent(held), held.Rule)
	if q[topic] == nil {
		q.makeRoom()
		q[topic] = &Question{Topic: topic, Reason: showable(held.Reason)}
	}
	q[topic].Count++
}

func (q questions) makeRoom() {
	if len(q) < maxTopics {
		return
	}
	for _, rare := range q.mostFrequent(maxTopics)[maxTopics/2:] {
		delete(q, rare.Topic)
	}
}

func (q questions) mostFrequent(limit int) []Question {
	ranked := slices.SortedFunc(maps.Values(q), func(a, b *Question) int {
		return cmp.Or(
			cmp.Compare(b.Count, a.Count),
			cmp.Compare(a.Command, b.Command),
			cmp.Compare(a.Destination, b.Destination),
			cmp.Compare(a.Rule, b.Rule),
		)
	})
	top := []Question{}
	for _, question := range ranked[:min(len(ranked), limit)] {
		top = append(top, *question)
	}
	return top
}
