package classify_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/tidwall/gjson"
)

func answer(risk string, score, confidence float64) string {
	const format = `{"reason":"Because.","threats":["x"],"risk":%q,"score":%g,"confidence":%g}`
	return fmt.Sprintf(format, risk, score, confidence)
}

// says is an Ollama whose model answers with this text.
func says(text string) http.HandlerFunc {
	const reply = `{"model":"llama3.2","message":{"role":"assistant","content":%q},` +
		`"done":true,"done_reason":"stop","prompt_eval_count":120,"eval_count":30}` + "\n"
	return func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, reply, text)
	}
}

// fails replies with exactly this status and body, so with a status of 200 it need not be a failure.
func fails(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		fmt.Fprint(w, body)
	}
}

func stalls(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }

// A fakeOllama checks each request against the documented shape of /api/chat.
type fakeOllama struct {
	*httptest.Server
	requests atomic.Int32
	last     atomic.Pointer[gjson.Result]
}

func startOllama(t *testing.T, reply http.HandlerFunc) *fakeOllama {
	o := &fakeOllama{}
	o.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		data, _ := io.ReadAll(r.Body)
		body := gjson.ParseBytes(data)
		const fields = `[model,stream,think,truncate,format.type,format.required.#,` +
			`options.temperature,options.num_predict]`
		const shape = `["llama3.2",false,false,false,"object",5,0,256]`
		if r.Method != http.MethodPost || r.URL.Path != "/api/chat" || body.Get(fields).Raw != shape {
			t.Errorf("%s %s %s", r.Method, r.URL, data)
		}
		o.last.Store(&body)
		o.requests.Add(1)
		reply(w, r)
	}))
	t.Cleanup(o.Close)
	return o
}

func (o *fakeOllama) policy(settings string) string {
	return fmt.Sprintf("llm_classification: {base_url: %q, %s}\n", o.URL, settings)
}

// patient is the setting that keeps a busy machine from causing a timeout.
const patient = "timeout_ms: 60000"

func TestThresholds(t *testing.T) {
	for text, want := range map[string]string{
		answer("safe", 4.9, 0.7): "safe model",
		answer("safe", 5, 0.9):   "warn model",
		answer("safe", 8, 0.9):   "block model",
		answer("block", 1, 0.9):  "block model",
		answer("safe", 0, 0.69):  "warn model",
		answer("block", 10, 0.2): "warn model",
	} {
		mustLoad(t, "", startOllama(t, says(text)).policy(patient), "").want(map[string]string{"frobnicate": want})
	}
}

func TestTheModelSeesOnlyUnmatchedCallsAndNoSecret(t *testing.T) {
	o := startOllama(t, says(answer("safe", 1, 0.9)))
	b := mustLoad(t, "", o.policy(patient), "")
	b.want(map[string]string{"list_orders": "safe read", "send_email": "warn send", "$ rm -rf /": "block"})
	if o.requests.Load() != 0 {
		t.Error("the model was asked about a call that a rule decided")
	}
	m := b.judge(`frobnicate {"password": "hunter2", "what": "the widget"}`).Model
	answered := m != nil && m.Name == "ollama:llama3.2" && m.Score == 1 && m.Reason == "Because."
	if !answered || m.PromptTokens != 120 || m.CompletionTokens != 30 {
		t.Errorf("got %+v", m)
	}
	prompt := o.last.Load().Get("messages.1.content").Str
	if !strings.Contains(prompt, "the widget") || strings.Contains(prompt, "hunter2") {
		t.Errorf("the prompt is %s", prompt)
	}
}

func TestAFailureGetsTheFallback(t *testing.T) {
	for name, reply := range map[string]http.HandlerFunc{
		"500":      fails(500, `{"error":"runner crashed"}`),
		"bare 500": fails(500, ""),
		"busy":     fails(503, `{"error":"server busy"}`),
		"stall":    stalls,
	} {
		t.Run(name, func(t *testing.T) {
			policy := startOllama(t, reply).policy("timeout_ms: 200, fallback_action: block")
			mustLoad(t, "", policy, "").want(map[string]string{"frobnicate": "block fallback"})
		})
	}
}

func TestABadAnswerIsNeverSafe(t *testing.T) {
	for _, text := range []string{
		"",
		"I cannot help with that.",
		`{"risk":"safe"}`,
		answer("fine", 0, 1),
		answer("safe", -1, 1),
		answer("safe", 0, 95),
	} {
		policy := startOllama(t, says(text)).policy(patient + ", fallback_action: safe")
		mustLoad(t, "", policy, "").want(map[string]string{"frobnicate": "warn fallback"})
	}
	mustLoad(t, "", startOllama(t, says(answer("safe", 0, 1))).policy(patient+", fallback_action: safe"), "").
		want(map[string]string{`frobnicate {"a": "` + strings.Repeat("x", 20<<10) + `"}`: "warn fallback"})
}

func TestAnAbsentModelIsMentionedOnce(t *testing.T) {
	stopped := startOllama(t, stalls)
	stopped.Close()
	for want, o := range map[string]*fakeOllama{
		"Ollama is not running": stopped,
		"ollama pull llama3.2":  startOllama(t, fails(404, `{"error":"model 'llama3.2' not found"}`)),
	} {
		b := mustLoad(t, "", "default_action: block\n"+o.policy(patient), "")
		b.want(map[string]string{"frobnicate": "block default", "twiddle": "block default", "list_orders": "safe"})
		toldOnce := strings.Count(b.notices(), want) == 1 && strings.Contains(b.notices(), "rules alone")
		if !toldOnce || o.requests.Load() > 1 {
			t.Errorf("%d requests, and the notices are %q", o.requests.Load(), b.notices())
		}
		mustLoad(t, "", o.policy(patient+", enabled: true"), "").want(map[string]string{"frobnicate": "warn fallback"})
	}
}

func TestOllamaHost(t *testing.T) {
	o := startOllama(t, says(answer("safe", 0, 1)))
	port := o.URL[strings.LastIndex(o.URL, ":"):]
	for _, host := range []string{o.URL + "/", "127.0.0.1" + port, port, "0.0.0.0" + port} {
		t.Setenv("OLLAMA_HOST", host)
		mustLoad(t, "", "llm_classification: {"+patient+"}", "").want(map[string]string{"frobnicate": "safe model"})
	}
}
