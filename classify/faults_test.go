package classify_test

import (
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"

	"mcpguard/classify"
)

func TestArgumentsThatAreNoObjectAreBlocked(t *testing.T) {
	b := mustLoad(t, "off", "default_action: safe", "")
	b.want(map[string]string{"read_file {}": "safe"})
	for _, arguments := range []string{"[]", `"a"`, "7", "null", "{", "{} {}", " "} {
		v := b.judge("read_file " + arguments)
		if v.Action != classify.Block || v.Reason != "The arguments are not a JSON object." {
			t.Errorf("%q: got %+v", arguments, v)
		}
	}
}

// A policy in English that no model applies leads to a notice, so a caller's own
// code can panic in the middle of judging.
func TestAPanicWhileJudgingHoldsTheCall(t *testing.T) {
	failing := httptest.NewServer(http.NotFoundHandler())
	defer failing.Close()
	file := filepath.Join(t.TempDir(), "policy.yml")
	write(t, file, "default_action: safe\nllm_policies: [Never on Sundays.]\n"+
		"llm_classification: {fallback_action: safe, base_url: "+failing.URL+"}")
	for _, model := range []string{"off", "ollama:small"} {
		classifier, err := classify.New(classify.Options{PolicyFile: file, Model: model, Notice: func(text string) {
			if strings.Contains(text, "NOT applied") {
				panic("a bug")
			}
		}})
		if err != nil {
			t.Fatal(err)
		}
		v := classifier.Classify(t.Context(), parseCall("frobnicate"))
		if v.Action != classify.Warn || v.Reason != "mcpguard failed while judging this call: a bug." {
			t.Errorf("with the model %s: got %+v", model, v)
		}
	}
}
