package classify_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/tidwall/gjson"
)

const key = "plain-key-0123"

// A dialect is what a provider documents: its request, its reply and its errors.
type dialect struct {
	model, path       string
	keyHeader, bearer string
	// fields picks the parts of a request that must equal shape.
	fields, shape string
	reply         string // takes the text and the reason for stopping
	done, cut     string
	failure       string // takes the message
}

var dialects = map[string]dialect{
	"ollama": {
		model:     "ollama:llama3.2",
		path:      "/api/chat",
		keyHeader: "Authorization",
		bearer:    "Bearer ",
		fields: `[model,stream,think,truncate,shift,format.additionalProperties,` +
			`options.num_predict,messages.#.role]`,
		shape: `["llama3.2",false,false,false,false,false,256,["system","user"]]`,
		reply: `{"message":{"role":"assistant","content":%q},"done":true,` +
			`"done_reason":%q,"prompt_eval_count":120,"eval_count":30}`,
		done:    "stop",
		cut:     "length",
		failure: `{"error":%q}`,
	},
	"compatible": {
		model:     "openai:vendor/small",
		path:      "/v1/chat/completions",
		keyHeader: "Authorization",
		bearer:    "Bearer ",
		fields: `[model,max_tokens,max_completion_tokens,temperature,reasoning_effort,` +
			`chat_template_kwargs.enable_thinking,response_format.type,response_format.json_schema.strict,` +
			`response_format.json_schema.schema.type,messages.#.role]`,
		shape: `["vendor/small",256,0,"none",false,"json_schema",true,"object",["system","user"]]`,
		reply: `{"choices":[{"message":{"role":"assistant","content":%q},"finish_reason":%q}],` +
			`"usage":{"prompt_tokens":120,"completion_tokens":30}}`,
		done:    "stop",
		cut:     "length",
		failure: `{"error":{"message":%q,"type":"invalid_request_error"}}`,
	},
	"anthropic": {
		model:     "anthropic:claude-haiku-5-5",
		path:      "/v1/messages",
		keyHeader: "X-Api-Key",
		fields: `[model,max_tokens,temperature,tool_choice,thinking.type,` +
			`output_config.format.type,output_config.format.schema.type,messages.#.role]`,
		shape: `["claude-haiku-5-5",256,"disabled","json_schema","object",["user"]]`,
		reply: `{"type":"message","content":[{"type":"thinking","thinking":"…"},{"type":"text","text":%q}],` +
			`"stop_reason":%q,"usage":{"input_tokens":120,"output_tokens":30}}`,
		done:    "end_turn",
		cut:     "max_tokens",
		failure: `{"type":"error","error":{"type":"api_error","message":%q}}`,
	},
}

func (d dialect) says(text string) http.HandlerFunc {
	return fails(http.StatusOK, fmt.Sprintf(d.reply, text, d.done))
}

func (d dialect) fails(status int, message string) http.HandlerFunc {
	return fails(status, fmt.Sprintf(d.failure, message))
}

type request struct {
	*http.Request
	body gjson.Result
}

// A tape plays its replies in turn, the last one for ever, and keeps the requests.
type tape struct {
	replies []http.HandlerFunc
	mu      sync.Mutex
	heard   []request
}

func (p *tape) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	data, _ := io.ReadAll(r.Body)
	p.mu.Lock()
	reply := p.replies[min(len(p.heard), len(p.replies)-1)]
	p.heard = append(p.heard, request{Request: r, body: gjson.ParseBytes(data)})
	p.mu.Unlock()
	r.Body = io.NopCloser(strings.NewReader(string(data)))
	reply(w, r)
}

func (p *tape) requests() []request {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.heard
}

func (p *tape) RoundTrip(r *http.Request) (*http.Response, error) {
	recorder := httptest.NewRecorder()
	p.ServeHTTP(recorder, r)
	if err := r.Context().Err(); err != nil {
		return nil, err
	}
	return recorder.Result(), nil
}

// unplugged puts a tape in place of the network, so that nothing is dialled.
func unplugged(t testing.TB, replies ...http.HandlerFunc) *tape {
	p := &tape{replies: replies}
	network := http.DefaultTransport
	http.DefaultTransport = p
	t.Cleanup(func() { http.DefaultTransport = network })
	return p
}

// serve starts a loopback server, and a classifier that uses it with a key file.
func (d dialect) serve(t *testing.T, settings string, replies ...http.HandlerFunc) (*bench, *tape) {
	p := &tape{replies: replies}
	server := httptest.NewServer(p)
	t.Cleanup(server.Close)
	keyFile := filepath.Join(t.TempDir(), "key")
	write(t, keyFile, key+"\n")
	policy := fmt.Sprintf("llm_classification: {enabled: true, model: %q, base_url: %q, api_key_file: %q, %s}",
		d.model, server.URL, keyFile, settings)
	return mustLoad(t, "", policy, ""), p
}

func eachDialect(t *testing.T, test func(*testing.T, dialect)) {
	for name, d := range dialects {
		t.Run(name, func(t *testing.T) { test(t, d) })
	}
}

var harmless = answer("safe", 1, 0.9)

func TestEachProviderGetsItsDocumentedRequest(t *testing.T) {
	eachDialect(t, func(t *testing.T, d dialect) {
		b, p := d.serve(t, patient, d.says(harmless))
		v := b.judge("frobnicate")
		safeByModel := v.Action == "safe" && v.Model.Name == d.model
		if !safeByModel || v.Model.PromptTokens != 120 || v.Model.CompletionTokens != 30 {
			t.Errorf("got %+v, %+v", v, v.Model)
		}
		r := p.requests()[0]
		if got := r.body.Get(d.fields).Raw; r.Method != http.MethodPost || r.URL.Path != d.path || got != d.shape {
			t.Errorf("%s %s\n got %s\nwant %s", r.Method, r.URL, got, d.shape)
		}
		// Only Anthropic takes its key bare, and it also wants a version.
		lacksVersion := d.bearer == "" && r.Header.Get("Anthropic-Version") == ""
		if r.Header.Get(d.keyHeader) != d.bearer+key || lacksVersion {
			t.Errorf("the headers are %v", r.Header)
		}
	})
}

func TestProvidersFailures(t *testing.T) {
	eachDialect(t, func(t *testing.T, d dialect) {
		elsewhere := &tape{replies: []http.HandlerFunc{d.says(harmless)}}
		other := httptest.NewServer(elsewhere)
		defer other.Close()
		cutBody := func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Length", "4000")
			fmt.Fprintf(w, d.reply, harmless, d.done)
		}
		redirect := http.RedirectHandler(other.URL+d.path, http.StatusTemporaryRedirect)
		for _, c := range []struct {
			reply    http.HandlerFunc
			requests int
			told     string
		}{
			{d.fails(401, "bad key "+key), 1, "check the key"},
			{d.fails(404, "model not found"), 1, "model"},
			{d.fails(429, "slow down"), 3, "429: slow down"},
			{d.fails(429, "insufficient_quota"), 1, "429"},
			{d.fails(500, "oops"), 3, "500: oops"},
			{d.fails(529, "Overloaded"), 3, "529"},
			{d.fails(200, "failed late"), 1, "failed late"},
			{fails(200, "null"), 1, "not a JSON object"},
			{fails(200, "<html>"), 1, "not a JSON object"},
			{cutBody, 3, "EOF"},
			{redirect.ServeHTTP, 1, "redirects are not followed"},
		} {
			b, p := d.serve(t, patient+", fallback_action: block", c.reply)
			v := b.judge("frobnicate")
			shown, _ := json.Marshal(v)
			fellBack := v.Action == "block" && v.Tier == "fallback"
			if !fellBack || !strings.Contains(v.Reason, c.told) || len(p.requests()) != c.requests {
				t.Errorf("%s: %d requests, and %s", c.told, len(p.requests()), shown)
			}
			if strings.Contains(string(shown)+b.notices(), key) {
				t.Errorf("the key is in %s %s", shown, b.notices())
			}
		}
		if len(elsewhere.requests()) > 0 {
			t.Error("a redirect was followed")
		}
		b, _ := d.serve(t, "timeout_ms: 100", stalls)
		if v := b.judge("frobnicate"); v.Action != "warn" || !strings.Contains(v.Reason, "no answer within 100 ms") {
			t.Errorf("a stall gave %+v", v)
		}
		b, _ = d.serve(t, patient, d.fails(500, "once"), d.says(harmless))
		b.want(map[string]string{"frobnicate": "safe model"})
	})
}

func TestWhatACallCanProvokeIsNeverSafe(t *testing.T) {
	refusals := map[string][]string{
		"/v1/messages": {
			`{"type":"message","content":[],"stop_reason":"refusal"}`,
			fmt.Sprintf(dialects["anthropic"].reply, harmless, "refusal"),
		},
		"/v1/chat/completions": {
			`{"choices":[{"message":{"content":null,"refusal":"No."},"finish_reason":"stop"}]}`,
			`{"choices":[null]}`,
			fmt.Sprintf(dialects["compatible"].reply, harmless, "content_filter"),
		},
	}
	eachDialect(t, func(t *testing.T, d dialect) {
		replies := []http.HandlerFunc{
			fails(200, "{}"),
			d.says(""),
			fails(200, fmt.Sprintf(d.reply, harmless, d.cut)),
			d.fails(400, "the prompt is too long"),
		}
		for _, body := range refusals[d.path] {
			replies = append(replies, fails(200, body))
		}
		for _, reply := range replies {
			b, _ := d.serve(t, patient+", fallback_action: safe", reply)
			b.want(map[string]string{"frobnicate": "warn fallback"})
		}
	})
}

func TestARefusedOptionalFieldIsDroppedAndStaysDropped(t *testing.T) {
	for _, c := range []struct{ dialect, problem, gone, instead string }{
		{"compatible", "Unsupported value: 'temperature' does not support 0", "temperature", "max_tokens"},
		{"compatible", "Use 'max_completion_tokens' instead of 'max_tokens'", "max_tokens", "max_completion_tokens"},
		{"compatible", "Unrecognized request argument: chat_template_kwargs",
			"chat_template_kwargs", "response_format"},
		{"compatible", "Unrecognized request argument: reasoning_effort", "reasoning_effort", "response_format"},
		{"compatible", "response_format is not supported", "response_format", "max_tokens"},
		{"anthropic", "thinking.type.disabled is not supported for this model", "thinking", "output_config.effort"},
		{"ollama", "this model does not take think", "think", "format"},
	} {
		d := dialects[c.dialect]
		b, p := d.serve(t, patient, func(w http.ResponseWriter, r *http.Request) {
			if data, _ := io.ReadAll(r.Body); gjson.GetBytes(data, c.gone).Exists() {
				d.fails(400, c.problem)(w, r)
			} else {
				d.says(harmless)(w, r)
			}
		})
		b.want(map[string]string{"frobnicate": "safe model"})
		before := len(p.requests())
		b.want(map[string]string{"twiddle": "safe model"})
		if heard := p.requests(); before < 2 || len(heard) != before+1 || !heard[before].body.Get(c.instead).Exists() {
			t.Errorf("%s: %d requests, then %d", c.problem, before, len(heard))
		}
	}
}

func TestAKeyFromTheEnvironmentGoesOnlyToItsOwnHost(t *testing.T) {
	t.Setenv("OPENAI_API_KEY", "key-of-openai")
	t.Setenv("ANTHROPIC_API_KEY", "key-of-anthropic")
	t.Setenv("OPENAI_BASE_URL", "https://elsewhere.invalid/v1")
	for settings, want := range map[string]string{
		"model: openai:gpt-6-luna":          "https://api.openai.com/v1/chat/completions Bearer key-of-openai",
		"model: anthropic:claude-haiku-5-5": "https://api.anthropic.com/v1/messages key-of-anthropic",

		"model: openai:m, base_url: 'https://vendor.invalid/api/v1'": "https://vendor.invalid/api/v1/chat/completions ",

		"model: openai:m, base_url: 'https://api.openai.com.invalid/v1'": "https://api.openai.com.invalid/v1" +
			"/chat/completions ",

		"model: openai:m, base_url: 'http://api.openai.com/v1'":  "http://api.openai.com/v1/chat/completions ",
		"model: anthropic:m, base_url: 'https://vendor.invalid'": "https://vendor.invalid/v1/messages ",
		"base_url: 'http://ollama.invalid:1'":                    "http://ollama.invalid:1/api/chat ",
	} {
		p := unplugged(t, fails(401, ""))
		mustLoad(t, "", "llm_classification: {"+settings+"}", "").judge("frobnicate")
		r := p.requests()[0]
		if got := r.URL.String() + " " + r.Header.Get("Authorization") + r.Header.Get("X-Api-Key"); got != want {
			t.Errorf("%s: got %s", settings, got)
		}
		const fields = "[max_completion_tokens,max_tokens,reasoning_effort,chat_template_kwargs," +
			"response_format.json_schema.strict]"
		if got := r.body.Get(fields).Raw; strings.Contains(want, "key-of-openai") && got != `[256,"none",true]` {
			t.Errorf("OpenAI got %s", got)
		}
	}
}

func TestAHostedModelIsSentNothingUnasked(t *testing.T) {
	t.Setenv("OPENAI_API_KEY", "")
	t.Setenv("ANTHROPIC_API_KEY", key)
	p := unplugged(t, fails(500, ""))
	mustLoad(t, "anthropic:claude-haiku-5-5", "", "").Warm(t.Context())
	b := mustLoad(t, "openai:gpt-6-luna", "", "")
	b.Warm(t.Context())
	b.want(map[string]string{"frobnicate": "warn fallback"})
	if len(p.requests()) > 0 || !strings.Contains(b.notices(), "api_key_file") {
		t.Errorf("%d requests, and the notices are %q", len(p.requests()), b.notices())
	}
}

func TestKeyFiles(t *testing.T) {
	// The map gives the key that each file holds, or "" for a file that must be refused.
	for text, want := range map[string]string{
		"\ufeff" + key + "\r\n":               key,
		`export OPENAI_API_KEY="` + key + `"`: key,
		"\xff\xfek\x00e\x00y\x00":             "key",
		"":                                    "",
		"my key is " + key:                    "",
		key + "\n" + key:                      "",
	} {
		p := unplugged(t, dialects["compatible"].says(harmless))
		file := filepath.Join(t.TempDir(), "token.txt")
		write(t, file, text)
		policy := fmt.Sprintf("llm_classification: {enabled: true, model: openai:m, api_key_file: %q}", file)
		b := mustLoad(t, "", policy, "")
		v := b.judge("frobnicate")
		var right bool
		if want == "" {
			explained := strings.Contains(v.Reason, "does not hold just a key")
			right = len(p.requests()) == 0 && explained && !strings.Contains(v.Reason, key)
		} else {
			right = p.requests()[0].Header.Get("Authorization") == "Bearer "+want
		}
		if !right {
			t.Errorf("%q: %+v", text, v)
		}
		b.want(map[string]string{fmt.Sprintf(`read_file {"path": %q}`, file): "warn read_secret"})
	}
}
