package web

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"gopkg.in/yaml.v3"

	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/engine"
	"mcpguard/internal/store"
	"mcpguard/internal/verdict"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newServer(t testing.TB) *Server {
	dir := t.TempDir()
	t.Setenv("MCPGUARD_HOME", dir)
	log, err := audit.Open(filepath.Join(dir, "audit.db"))
	must(t, err)
	t.Cleanup(func() { _ = log.Close() })
	return &Server{
		Store:      store.Local(log),
		Log:        log,
		Tokens:     NewTokens(""),
		Options:    engine.Options{Model: "off"},
		PolicyFile: filepath.Join(dir, "policy.yml"),
	}
}

func (s *Server) try(method, path, body string) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	r := httptest.NewRequest(method, "http://127.0.0.1:1"+path, strings.NewReader(body))
	r.Header.Set("Authorization", "Bearer "+s.Tokens.Full)
	s.Handler().ServeHTTP(w, r)
	return w
}

func TestTheOpenAPIFileHoldsToTheRoutes(t *testing.T) {
	var document map[string]any
	must(t, yaml.Unmarshal(openAPI, &document))
	var described []string
	for path, item := range document["paths"].(map[string]any) {
		for method := range item.(map[string]any) {
			if method != "parameters" {
				described = append(described, strings.ToUpper(method)+" "+path)
			}
		}
	}
	s := newServer(t)
	if served := slices.Sorted(maps.Keys(s.routes())); !slices.Equal(slices.Sorted(slices.Values(described)), served) {
		t.Errorf("described: %q\nserved: %q", described, served)
	}

	text, _ := json.Marshal(document)
	parsed, _ := jsonschema.UnmarshalJSON(bytes.NewReader(text))
	compiler := jsonschema.NewCompiler()
	must(t, compiler.AddResource("api.json", parsed))
	for i := range 2 {
		entry := audit.Entry{
			Tool:      fmt.Sprint("t", i),
			Arguments: []byte("{}"),
			Verdict:   verdict.Verdict{Action: verdict.Warn},
		}
		offer := approval.Offer{Rules: "- {name: a, action: safe, tools: [a]}\n", PolicyFile: s.PolicyFile}
		_, err := approval.Holds{Log: s.Log}.Open(entry, approval.Terms{Expires: time.Hour, Offer: offer})
		must(t, err)
	}
	requests := []string{
		`post classify {"tool":"a"}`, "get pending", "get pending/1/rule",
		"post pending/1/approve", "post pending/2/reject",
		"get log", "get log/1", "get stats", "get policy", "get config/llm", `put config/llm {"enabled":false}`,
	}
	for _, line := range requests {
		parts := append(strings.Fields(line), "")
		w := s.try(strings.ToUpper(parts[0]), "/api/v1/"+parts[1], parts[2])
		route := strings.NewReplacer("/1", "~1%7Bid%7D", "/2", "~1%7Bid%7D", "/", "~1").Replace("/api/v1/" + parts[1])
		operation := "api.json#/paths/" + route + "/" + parts[0]
		schema, err := compiler.Compile(operation + "/responses/200/content/application~1json/schema")
		must(t, err)
		body, _ := jsonschema.UnmarshalJSON(w.Body)
		if err := schema.Validate(body); err != nil || w.Code != http.StatusOK {
			t.Errorf("%s: %d, %v", line, w.Code, err)
		}
	}
}

func TestATicketWorksOnce(t *testing.T) {
	s := newServer(t)
	ticket := s.Tokens.Ticket()
	for _, want := range []int{http.StatusSeeOther, http.StatusUnauthorized} {
		w := httptest.NewRecorder()
		s.Handler().ServeHTTP(w, httptest.NewRequest(http.MethodGet, "http://localhost:1/?token="+ticket, nil))
		if w.Code != want {
			t.Errorf("got %d, want %d", w.Code, want)
		}
	}
}

// fill writes calls as proxies do, with their results, and counts them.
func (s *Server) fill(t testing.TB, calls int, entry func(i int) audit.Entry) {
	for start := 0; start < calls; start += 1000 {
		must(t, s.Log.Update(func(tx *audit.Tx) error {
			for i := start; i < min(start+1000, calls); i++ {
				id, err := tx.Record(entry(i))
				must(t, err)
				s.Log.Finish(id, audit.Result{Status: "ok", DurationMS: float64(i % 900)})
			}
			return nil
		}))
		_, err := s.Store.CatchUp(t.Context())
		must(t, err)
	}
}

func TestLabelsStayBounded(t *testing.T) {
	s := newServer(t)
	s.fill(t, 3000, func(i int) audit.Entry {
		return audit.Entry{
			Server:  fmt.Sprint("\"server\n", i),
			Outcome: audit.Allowed,
			Verdict: verdict.Verdict{Action: verdict.Safe},
		}
	})
	text := s.try("GET", "/metrics", "").Body.String()
	n := strings.Count(text, "mcpguard_decisions_total{")
	countsTheRest := strings.Contains(text, `server="(other)",action="safe",tier=""} 2900`)
	escapesNames := strings.Contains(text, `"\"server\n`)
	if n != 101 || !countsTheRest || !escapesNames {
		t.Errorf("%d series in\n%.900s", n, text)
	}
}

func BenchmarkMillionEntries(b *testing.B) {
	s := newServer(b)
	s.fill(b, 1_000_000, func(i int) audit.Entry {
		e := audit.Entry{
			Session:   fmt.Sprint("s", i/2000),
			Server:    fmt.Sprint("server", i%7),
			Tool:      fmt.Sprint("tool", i%40),
			Outcome:   audit.Allowed,
			JudgedUS:  int64(20 + i%90),
			Arguments: fmt.Appendf(nil, `{"command":"ls -la src/dir%d"}`, i),
			Verdict: verdict.Verdict{
				Action: verdict.Safe,
				Tier:   "rule",
				Rule:   "read",
				Reason: "Reading changes nothing.",
				Intents: []verdict.Intent{
					{Operation: "read", Target: "project", Text: "ls -la src", Action: verdict.Safe, Rule: "read"},
				},
			},
		}
		if i%100_000 == 17 {
			e.Server = "rare"
			e.Tool = "rare"
			e.Action = verdict.Block
			e.Outcome = audit.Blocked
		}
		return e
	})
	paths := []string{
		"pending", "log", "log?before=500000", "log?server=rare", "log?tool=ra*", "log?server=server1&tool=tool3",
		"log?outcome=blocked", "log?outcome=pending", "log?until=2d", "log?since=1h", "log?session=s3&limit=200",
		"log?q=nowhere", "log/7", "stats?since=30d", "policy", "../../metrics",
	}
	for _, path := range paths {
		b.Run(strings.NewReplacer("/", " ", "../", "").Replace(path), func(b *testing.B) {
			for b.Loop() {
				w := s.try("GET", strings.Replace("/api/v1/"+path, "api/v1/../../", "", 1), "")
				if w.Code != http.StatusOK {
					b.Fatal(w.Body)
				}
			}
		})
	}
}
