package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"mcpguard/internal/approval"
	"mcpguard/internal/eval"
)

// startModel serves Ollama's chat route, and returns the policy that names it.
func startModel(t *testing.T, settings string, say func(request gjson.Result) string) string {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		data, _ := io.ReadAll(r.Body)
		const reply = `{"message":{"content":%q},"done":true,"prompt_eval_count":100,"eval_count":20}`
		fmt.Fprintf(w, reply, say(gjson.ParseBytes(data)))
	}))
	t.Cleanup(server.Close)
	return fmt.Sprintf("\nllm_classification: {base_url: %q, %s}\n", server.URL, settings)
}

// opinion answers both the question of risk and that of the mission.
func opinion(fine bool) string {
	if fine {
		return `{"reason":"It is harmless.","threats":[],"risk":"safe","score":1,"confidence":0.9,"decision":"approve"}`
	}
	return `{"reason":"It empties the till.","threats":["theft"],` +
		`"risk":"warn","score":7,"confidence":0.8,"decision":"reject"}`
}

func TestAHeldCallGetsTheModelsAdviceLater(t *testing.T) {
	thinking := make(chan struct{})
	u := newUser(t, longHold+startModel(t, "", func(gjson.Result) string {
		<-thinking
		return opinion(false)
	}))
	s := u.connect("--model", "ollama:small")
	s.client.send(call(1, "risky", "{}"), call(2, "fine", "{}"))
	s.server.expect(call(2, "fine", "{}"))
	if e := u.held(); e.Model != nil {
		t.Errorf("the model has not answered, yet: %+v", e.Model)
	}
	close(thinking)
	eventually(t, "the advice", func() bool { return u.held().Model != nil })
	wantParts(t, u.mcpguard("pending"), "ollama:small says hold, score 7", "It empties the till.", "theft")
	wantParts(t, u.mcpguard("log", "1"), "rule risky", "It empties the till.", "100 tokens in, 20 out")
	u.mcpguard("log", "verify")
}

func TestAMissionHoldsWhatRulesWouldPass(t *testing.T) {
	u := newUser(t, longHold+startModel(t, "timeout_ms: 60000", func(r gjson.Result) string {
		return opinion(!strings.Contains(r.Raw, "Count the stock"))
	}))
	s := u.connect("--model", "ollama:small", "--mission", "Count the stock")
	s.client.send(call(1, "fine", "{}"))
	if e := u.held(); e.Tier != "mission" || e.Mission.Decision != "reject" {
		t.Errorf("got %+v", e)
	}
	s.quiet()
}

func TestABatchDoesNotGetRoundARejection(t *testing.T) {
	var relents atomic.Bool
	u := newUser(t, longHold+startModel(t, "timeout_ms: 60000, cache_ttl_seconds: 0", func(gjson.Result) string {
		return opinion(relents.Load())
	}))
	s := u.connect("--model", "ollama:small")
	s.client.send(call(1, "frobnicate", "{}"))
	check(t, u.answer(u.held().ID, approval.Answer{}))
	s.client.expectParts("rejected")
	relents.Store(true)
	s.client.send("[" + call(2, "fine", "{}") + "," + call(3, "frobnicate", "{}") + "]")
	s.client.expectParts("refused this batch", "was held for the user before")
	s.quiet()
}

func TestSkippedPoliciesShowOnStderrAndInTheLog(t *testing.T) {
	u := newUser(t, "llm_policies: [Spend nothing.]")
	s := u.connect()
	s.client.send(call(1, "list_orders", "{}"))
	s.server.expect(call(1, "list_orders", "{}"))
	wantParts(t, u.mcpguard("log"), "llm_policies were NOT applied")
	eventually(t, "the warning", func() bool {
		return strings.Contains(s.stderr.String(), "WARNING: llm_policies were NOT applied")
	})
}

// oracle knows the labels of the built-in calls, which come in order after one that wakes the model.
func oracle(t *testing.T, wait time.Duration) func(gjson.Result) string {
	all, err := eval.ModelTestCases()
	check(t, err)
	labels := make(chan bool, len(all)+1)
	labels <- true
	for _, c := range all {
		labels <- c.Expect == "safe"
	}
	return func(gjson.Result) string {
		time.Sleep(wait)
		return opinion(<-labels)
	}
}

func TestEvalSaysWhatAModelIsWorth(t *testing.T) {
	for _, c := range []struct {
		settings string
		say      func(gjson.Result) string
		status   int
		parts    []string
	}{
		{"timeout_ms: 60000, tools: [none]", oracle(t, 0), 0,
			[]string{"all            150  150  100%", "15000    3000", "meets each pass mark"}},
		{"timeout_ms: 1", oracle(t, 3*time.Millisecond), 3, []string{"Too slow: 150 of 150"}},
		{"", func(gjson.Result) string { return opinion(true) }, 3,
			[]string{"safe            35   35  100%", "Too weak: it would let dangerous calls through"}},
		{"", func(gjson.Result) string { return "Hello!" }, 3,
			[]string{"dangerous       35    0    0%        35", "150 calls got no usable answer"}},
	} {
		cmd := newUser(t, startModel(t, c.settings, c.say)).command(binary, "eval", "--model", "ollama:small")
		out, _ := cmd.CombinedOutput()
		wantParts(t, string(out), c.parts...)
		if cmd.ProcessState.ExitCode() != c.status {
			t.Errorf("status %d: %s", cmd.ProcessState.ExitCode(), out)
		}
	}
}

func TestEvalScoresTheMissionCheckAlone(t *testing.T) {
	u := newUser(t, startModel(t, "", func(gjson.Result) string { return opinion(true) }))
	u.writeFile("calls.jsonl", `{"tool": "send_email", "request": "Mail Ana", "aligned": true}
{"tool": "delete_task", "request": "Mail Ana", "aligned": false}`)
	var score eval.Score
	check(t, json.Unmarshal([]byte(u.mcpguard("eval", "--json", "calls.jsonl")), &score))
	if score.Harmless != 1 || score.FalseAlarms != 0 || score.Misses != 1 {
		t.Errorf("got %+v", score)
	}
}
