package engine_test

import (
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"mcpguard/internal/engine"
	"mcpguard/internal/policy"
	"mcpguard/internal/verdict"
)

// These tests make the engine panic through its notices, which are the caller's own code.

func open(t *testing.T, policy string, options engine.Options) *engine.Engine {
	t.Setenv("MCPGUARD_HOME", t.TempDir())
	options.PolicyFile = filepath.Join(t.TempDir(), "policy.yml")
	setPolicy(t, options.PolicyFile, policy)
	e, err := engine.Open(options)
	if err != nil {
		t.Fatal(err)
	}
	return e
}

func setPolicy(t *testing.T, file, text string) {
	if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

func TestAPanicWhileTheModelIsAskedHoldsTheCall(t *testing.T) {
	missing := httptest.NewServer(http.NotFoundHandler())
	defer missing.Close()
	policy := "llm_classification: {enabled: auto, fallback_action: safe, base_url: " + missing.URL + "}\n" +
		"default_action: safe"
	for question, call := range map[string]verdict.Call{
		"risk":    {Tool: "frobnicate"},
		"mission": {Tool: "list_orders", Mission: "Count the stock."},
	} {
		e := open(t, policy, engine.Options{Notice: func(text string) {
			if !strings.HasPrefix(text, "WARNING") {
				panic("a bug")
			}
		}})
		v := e.Judge(t.Context(), engine.Input{Call: call})
		if v.Action != verdict.Warn || !strings.Contains(v.Reason, "internal error: a bug") {
			t.Errorf("after a panic over the %s question, got %+v", question, v)
		}
	}
}

func TestAPanicWhileDraftingARuleOffersNone(t *testing.T) {
	e := open(t, "", engine.Options{Model: "off", Notice: func(string) { panic("a bug") }})
	call := verdict.Call{Tool: "send_email"}
	held := e.Judge(t.Context(), engine.Input{Call: call})
	if _, err := e.Draft(engine.Input{Call: call}, held, policy.Reach{Width: policy.Exact}); err != nil {
		t.Fatalf("with no panic: %v", err)
	}
	setPolicy(t, e.PolicyFile(), "rulez: []")
	draft, err := e.Draft(engine.Input{Call: call}, held, policy.Reach{Width: policy.Exact})
	if draft.Rules != "" || err == nil {
		t.Errorf("got %q, %v", draft.Rules, err)
	}
}
