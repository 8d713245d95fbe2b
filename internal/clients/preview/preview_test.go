package preview

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"mcpguard/internal/clients/transcript"
	"mcpguard/internal/scan"
	"mcpguard/internal/verdict"
)

func stopped(action verdict.Action, it verdict.Intent) verdict.Verdict {
	it.Action = action
	return verdict.Verdict{Action: action, Intents: []verdict.Intent{it}}
}

func TestAFrequentQuestionOutlastsManyRareOnes(t *testing.T) {
	const rareOnes = 5 * maxTopics
	counted := questions{}
	for i := range rareOnes {
		if i%1000 == 0 {
			counted.count(verdict.Call{}, stopped(verdict.Warn, verdict.Intent{Command: "git push"}))
		}
		counted.count(verdict.Call{}, stopped(verdict.Warn, verdict.Intent{Command: fmt.Sprint("a", i)}))
	}
	top := counted.mostFrequent(1)[0]
	if len(counted) > maxTopics || top.Command != "git push" || top.Count != rareOnes/1000 {
		t.Errorf("of %d topics, the first is %+v", len(counted), top)
	}
}

func TestBlocksComeFirstAndThenTheGravestHolds(t *testing.T) {
	var list dangers
	for _, judged := range []verdict.Verdict{
		stopped(verdict.Warn, verdict.Intent{Command: "unclear", Operation: "unknown"}),
		stopped(verdict.Warn, verdict.Intent{Command: "post", Operation: "send"}),
		stopped(verdict.Warn, verdict.Intent{Command: "pay", Operation: "spend"}),
		stopped(verdict.Warn, verdict.Intent{Command: "drop", Operation: "delete"}),
		stopped(verdict.Warn, verdict.Intent{Command: "drop", Operation: "delete", Traits: []string{"irreversible"}}),
		stopped(verdict.Warn, verdict.Intent{Command: "peek", Operation: "read", Target: "secret"}),
		stopped(verdict.Block, verdict.Intent{Command: "forbidden", Operation: "read"}),
		stopped(verdict.Warn, verdict.Intent{Command: "pay", Operation: "spend"}),
	} {
		list.consider(transcript.Call{Folders: []string{""}}, verdict.Call{}, judged)
	}
	var got []string
	for _, danger := range list {
		got = append(got, danger.topic.Command)
	}
	if want := []string{"forbidden", "drop", "pay", "peek", "post"}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestShorteningLeavesNoPartOfASecret(t *testing.T) {
	token := "ghp_" + strings.Repeat("Zq8vN2xL5tR9", 3)
	if scan.Mask(token) == token {
		t.Fatal("the sample does not count as a secret")
	}
	for padding := maxText - len(token); padding < maxText; padding++ {
		if shown := showable(strings.Repeat(" ", padding) + token); strings.Contains(shown, "Zq") {
			t.Errorf("%q is shown", strings.TrimSpace(shown))
		}
	}
}
