package e2e

import (
	"bufio"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"
	"github.com/tidwall/gjson"
)

// A dashboard is a running "mcpguard ui", with its address and its token.
type dashboard struct {
	*user
	base, token string
}

func (u *user) startDashboard(flags ...string) dashboard {
	s := u.start(binary, append([]string{"ui", "--no-open", "--addr", "127.0.0.1:0", "--model", "off"}, flags...)...)
	u.Cleanup(func() { _ = s.cmd.Process.Kill() })
	base, token, _ := strings.Cut(s.client.next(), "/?token=")
	return dashboard{user: u, base: base, token: token}
}

// send takes "METHOD /path body", and headers as names and values in turn.
func (d dashboard) send(line string, headers ...string) http.Response {
	d.Helper()
	parts := append(strings.SplitN(line, " ", 3), "")
	r, err := http.NewRequest(parts[0], d.base+parts[1], strings.NewReader(parts[2]))
	check(d, err)
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
		if headers[i] == "Host" {
			r.Host = headers[i+1]
		}
	}
	response, err := http.DefaultTransport.RoundTrip(r)
	check(d, err)
	d.Cleanup(func() { _ = response.Body.Close() })
	return *response
}

// want sends a line as send does, with the token, and returns the body if the status is this one.
func (d dashboard) want(status int, line string) gjson.Result {
	d.Helper()
	response := d.send(line, "Authorization", "Bearer "+d.token)
	body, _ := io.ReadAll(response.Body)
	if response.StatusCode != status {
		d.Fatalf("%.100s: got %d, %s", line, response.StatusCode, body)
	}
	return gjson.Result{Type: gjson.JSON, Raw: string(body)}
}

func TestNobodyElseGetsIn(t *testing.T) {
	u := newUser(t, basePolicy)
	d := u.startDashboard()
	readOnly, err := os.ReadFile(filepath.Join(u.state, "metrics.token"))
	check(t, err)
	entry := d.send("GET /?token=" + d.token)
	set := entry.Header.Get("Set-Cookie")
	wantParts(t, set+entry.Header.Get("Content-Security-Policy"),
		"HttpOnly", "SameSite=Strict", "default-src 'none'", "frame-ancestors 'none'")
	cookie, _, _ := strings.Cut(set, ";")
	const reject = "POST /api/v1/pending/1/reject"
	port := d.base[strings.LastIndex(d.base, ":"):]
	for _, c := range []struct {
		status  int
		line    string
		headers []string
	}{
		{401, "GET /", nil},
		{401, "GET /app.js", nil},
		{401, "GET /metrics", nil},
		{401, "GET /api/v1/events", nil},
		{401, "GET /?token=wrong", nil},
		{401, "GET /?token=" + string(readOnly), nil},
		{401, reject + "?token=" + d.token, nil},
		{401, "GET /", []string{"Authorization", "Bearer "}},
		{200, "GET /", []string{"Cookie", cookie}},
		{403, "GET /", []string{"Cookie", cookie, "Host", "rebound.example.com" + port}},
		{403, reject, []string{"Cookie", cookie}},
		{403, reject, []string{"Cookie", cookie, "Origin", "http://127.0.0.1:1"}},
		{403, reject, []string{"Authorization", "Bearer " + d.token, "Origin", "null"}},
		{404, reject, []string{"Cookie", cookie, "Origin", d.base}},
		{200, "GET /metrics", []string{"Authorization", "Bearer " + string(readOnly)}},
		{403, reject, []string{"Authorization", "Bearer " + string(readOnly)}},
	} {
		if got := d.send(c.line, c.headers...).StatusCode; got != c.status {
			t.Errorf("%s %q: got %d, want %d", c.line, c.headers, got, c.status)
		}
	}
	d.want(413, "POST /api/v1/classify "+strings.Repeat(" ", 1<<20+1))
	files, _ := filepath.Glob(filepath.Join(u.state, "*"))
	for _, file := range files {
		if data, _ := os.ReadFile(file); strings.Contains(string(data), d.token) {
			t.Errorf("the token is in %s", file)
		}
	}
	s := u.connect()
	s.client.send(shell(1, "curl "+d.base+"/api/v1/pending"))
	s.client.expectParts("tamper_with_guard")
	out, err := u.command(binary, "ui", "--addr", "0.0.0.0:0").CombinedOutput()
	if err == nil || !strings.Contains(string(out), "not a loopback address") {
		t.Errorf("%v: %s", err, out)
	}
}

func TestTheAPI(t *testing.T) {
	u := newUser(t, longHold)
	d := u.startDashboard()
	s := u.connect()
	wantParts(t, d.want(200, "POST /api/v1/classify {\n\"tool\": \"awful\"}").Raw, `"action":"block"`)
	wantParts(t, d.want(400, `POST /api/v1/classify {"tol": "a"}`).Raw, `has no \"tool\"`)
	s.exchange(call(1, "fine", `{"q":"needle"}`), textResult(1, "ana@example.com"))
	s.client.send(call(2, "risky", "{}"), call(3, "risky", `{"n":3}`))
	u.wantPending(2)
	titles := d.want(200, "GET /api/v1/pending").Get("#.card.title").Raw
	if titles != `["risky on puppet","risky on puppet"]` {
		t.Errorf("got %s", titles)
	}
	d.want(400, `POST /api/v1/pending/2/approve {"scope": "forever"}`)
	d.want(400, `POST /api/v1/pending/2/approve {"approve": false}`)
	d.want(200, "POST /api/v1/pending/2/approve")
	s.server.expectParts(`"id":2`)
	d.want(409, "POST /api/v1/pending/2/reject")
	d.want(200, `POST /api/v1/pending/3/reject {"reason": "Not now."}`)
	s.client.expectParts("Not now.")
	for query, want := range map[string]string{
		"":                                      "[[3,2,1]]",
		"limit=2":                               "[[3,2],2]",
		"before=2":                              "[[1]]",
		"q=NEEDLE":                              "[[1]]",
		"outcome=rejected&since=1h&server=pup*": "[[3]]",
	} {
		if got := d.want(200, "GET /api/v1/log?"+query).Get("[entries.#.id,next]").Raw; got != want {
			t.Errorf("%s: got %s", query, got)
		}
	}
	d.want(400, "GET /api/v1/log?since=soon")
	eventually(t, "the figures", func() bool {
		stats := d.want(200, "GET /api/v1/stats?since=24h")
		figures := stats.Get(`[calls,questions,outcomes.approved,rules.0.name,rules.0.rejected,stages.#.count]`)
		return figures.Raw == `[3,2,1,"risky",1,[3,0,1,2,1]]`
	})
	text := d.want(200, "GET /metrics").Raw
	parser := expfmt.NewTextParser(model.UTF8Validation)
	_, err := parser.TextToMetricFamilies(strings.NewReader(text))
	check(t, err)
	wantParts(t, text,
		`mcpguard_decisions_total{server="puppet",action="warn",tier="rule"} 2`,
		`mcpguard_findings_total{detector="email",kind="personal"} 1`,
		`mcpguard_stage_duration_seconds_count{stage="person"} 2`,
		"mcpguard_pending_holds 0")
}

func TestTheStreamResumes(t *testing.T) {
	u := newUser(t, longHold)
	d := u.startDashboard()
	s := u.connect()
	// read returns the next messages, and the last one's id.
	read := func(stream *bufio.Scanner, count int) (messages, id string) {
		for count > 0 && stream.Scan() {
			line := stream.Text()
			if strings.HasPrefix(line, "data:") {
				count--
			}
			field, value, _ := strings.Cut(line, ": ")
			switch field {
			case "id":
				id = value
			case "event":
				messages += value
			case "data":
				messages += fmt.Sprint(" ", gjson.Get(value, "id"), ", ")
			}
		}
		return messages, id
	}
	stream := bufio.NewScanner(d.send("GET /api/v1/events", "Authorization", "Bearer "+d.token).Body)
	s.client.send(call(1, "risky", "{}"))
	first, id := read(stream, 1)
	s.client.send(call(2, "awful", "{}"))
	s.client.next()
	u.mcpguard("reject", "1")
	resumed := d.send("GET /api/v1/events", "Authorization", "Bearer "+d.token, "Last-Event-ID", id)
	rest, _ := read(bufio.NewScanner(resumed.Body), 5)
	got := first + rest
	if got != "intercepted 1, classified 1, intercepted 2, classified 2, decided 2, decided 1, " {
		t.Errorf("got %s", got)
	}
}

func TestModelSettingsReachRunningProxies(t *testing.T) {
	settings := startModel(t, "", func(gjson.Result) string { return opinion(true) })
	address := strings.Split(settings, `"`)[1]
	u := newUser(t, "# Mine\nllm_classification:\n  base_url: http://me:hunter2@127.0.0.1:1\n"+
		"  timeout_ms: 1 # short\n\n# The rules"+longHold)
	d := u.startDashboard()
	s := u.connect("--model", "ollama:small")
	shown := d.want(200, "GET /api/v1/config/llm").Raw
	wantParts(t, d.want(400, `PUT /api/v1/config/llm {"timeout_ms": -5}`).Raw, "out of range")
	wantParts(t, d.want(400, `PUT /api/v1/config/llm {"modell": "a"}`).Raw, "did you mean")
	refusal := d.want(400, `PUT /api/v1/config/llm {"api_key_file": "sk-abcdefghij0123456789abcd"}`).Raw
	if strings.Contains(shown+refusal, "hunter2") || strings.Contains(refusal, "sk-abc") {
		t.Errorf("%s%s", shown, refusal)
	}
	d.want(200, "PUT /api/v1/config/llm "+strings.Replace(shown, `"timeout_ms":1,`, `"timeout_ms":60000,`, 1))
	text, _ := os.ReadFile(filepath.Join(u.state, "policy.yml"))
	wantParts(t, string(text), "# Mine\nllm_classification:\n  base_url: http://me:hunter2@127.0.0.1:1\n"+
		"  timeout_ms: 60000 # short\n\n# The rules"+basePolicy)
	d.want(200, `PUT /api/v1/config/llm {"base_url": "`+address+`"}`)
	s.client.send(call(1, "frobnicate", "{}"))
	s.server.expectParts("frobnicate")
	wantParts(t, d.want(200, "GET /metrics").Raw,
		`mcpguard_model_breaker_state{model="ollama:small"} 0`,
		`mcpguard_model_tokens_total{kind="prompt"} 100`,
		`mcpguard_model_confidence_bucket{le="0.8"} 0`,
		`mcpguard_model_confidence_bucket{le="0.9"} 1`)
}
