package web

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/approval/pins"
	"mcpguard/internal/engine"
	"mcpguard/internal/eval"
	"mcpguard/internal/policy"
	"mcpguard/internal/scan"
	"mcpguard/internal/store/stats"
	"mcpguard/internal/verdict"
)

// currentJudge fails only while the policy has never loaded.
func (s *Server) currentJudge() (*engine.Engine, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.judge == nil {
		judge, err := engine.Open(s.Options)
		if err != nil {
			return nil, problem{http.StatusConflict, err}
		}
		s.judge = judge
	}
	return s.judge, nil
}

func (s *Server) classify(r *http.Request) (judged verdict.Verdict, err error) {
	data, err := readBody(r)
	var line bytes.Buffer
	if err != nil {
		return judged, err
	}
	if err := json.Compact(&line, data); err != nil {
		return judged, badRequest("the body is not JSON: %v", err)
	}
	judge, err := s.currentJudge()
	if err != nil {
		return judged, err
	}
	for c, err := range eval.Read(&line) {
		if err != nil {
			return judged, problem{http.StatusBadRequest, err}
		}
		judged = judge.Judge(r.Context(), engine.Input{Call: c.Call("")})
	}
	return judged, nil
}

// inForce returns the policy, and why its files do not load now, if they do not. It is
// then the last that did, or the built-in one.
func (s *Server) inForce() (*policy.Policy, error) {
	judge, _ := s.currentJudge()
	source, err := policy.Open(s.PolicyFile, s.Options.Roots, func(string) {})
	switch {
	case err == nil:
		if judge != nil {
			judge.Policy() // so that it knows this version, if the next is broken
		}
		return source.Current(s.Options.Roots), nil
	case judge != nil:
		return judge.Policy(), err
	}
	return policy.Default(), err
}

type ruleView struct {
	stats.Count
	Layer       policy.Layer  `json:"layer"`
	Action      policy.Action `json:"action"`
	Description string        `json:"description"`
	Conditions  []string      `json:"conditions"`
}

type policyView struct {
	File    string     `json:"file"`
	Version string     `json:"version"`
	Mode    string     `json:"mode"`
	Error   string     `json:"error,omitempty"`
	Rules   []ruleView `json:"rules"`
	Tools   []pins.Pin `json:"tools"` // those that are changed or poisoned
}

func (s *Server) policy(r *http.Request) (policyView, error) {
	p, fault := s.inForce()
	view := policyView{File: s.PolicyFile, Version: p.Version, Mode: p.Mode}
	if fault != nil {
		view.Error = fault.Error()
	}
	_, countErr := s.count(r.Context())
	summary, err := stats.Summarize(s.Store, time.Time{})
	for _, rule := range slices.Concat(p.Rules, p.Shadows) {
		count := stats.Count{Name: rule.Name}
		if at := slices.IndexFunc(summary.Rules, func(c stats.Count) bool { return c.Name == rule.Name }); at >= 0 {
			count = summary.Rules[at]
		}
		view.Rules = append(view.Rules, ruleView{count, rule.Layer, rule.Action, rule.Description, rule.Describe()})
	}
	all, pinsErr := pins.Store{Log: s.Log}.List("")
	view.Tools = append([]pins.Pin{}, slices.DeleteFunc(all, func(p pins.Pin) bool { return p.State == pins.Accepted })...)
	return view, cmp.Or(countErr, err, pinsErr)
}

func (s *Server) acceptTool(r *http.Request) (pin pins.Pin, err error) {
	body, err := decode[struct{ Server, Digest string }](r)
	if err != nil {
		return pin, err
	}
	open, err := pins.Store{Log: s.Log}.Open(body.Server)
	at := slices.IndexFunc(open, func(p pins.Pin) bool { return p.Digest == body.Digest })
	if err != nil || at < 0 {
		return pin, cmp.Or[error](err, problem{http.StatusNotFound, errors.New("no such definition waits to be accepted")})
	}
	open[at].State = pins.Accepted
	return open[at], s.Log.Update(func(tx *audit.Tx) error { return pins.Accept(tx, body.Server, []string{body.Digest}) })
}

// llmView has the keys of llm_classification. A key itself is never read here.
type llmView struct {
	Enabled             string        `json:"enabled"`
	Model               string        `json:"model"`
	BaseURL             string        `json:"base_url"`
	APIKeyFile          string        `json:"api_key_file"`
	PromptFile          string        `json:"prompt_file"`
	Tools               []string      `json:"tools"`
	Temperature         float64       `json:"temperature"`
	MaxTokens           int           `json:"max_tokens"`
	TimeoutMS           int           `json:"timeout_ms"`
	FallbackAction      policy.Action `json:"fallback_action"`
	ConfidenceThreshold float64       `json:"confidence_threshold"`
	WarnThreshold       float64       `json:"warn_threshold"`
	BlockThreshold      float64       `json:"block_threshold"`
	CacheTTLSeconds     int           `json:"cache_ttl_seconds"`
}

func viewOf(llm policy.LLM) llmView {
	address := string(llm.BaseURL)
	if parsed, err := url.Parse(address); err == nil && (parsed.User != nil || parsed.RawQuery != "") {
		address = parsed.Scheme + "://" + scan.Masked + "@" + parsed.Host + parsed.Path
	}
	tools := []string{}
	for _, glob := range llm.Tools {
		tools = append(tools, glob.String())
	}
	return llmView{llm.Enabled, llm.Model.String(), scan.Mask(address), string(llm.APIKeyFile), string(llm.PromptFile), tools, llm.Temperature, llm.MaxTokens,
		llm.TimeoutMS, llm.FallbackAction, llm.ConfidenceThreshold, llm.WarnThreshold, llm.BlockThreshold, llm.CacheTTLSeconds}
}

func (s *Server) llm(*http.Request) (llmView, error) {
	p, _ := s.inForce()
	return viewOf(p.LLM), nil
}

func (s *Server) setLLM(r *http.Request) (view llmView, err error) {
	values, err := decode[map[string]json.RawMessage](r)
	if err != nil {
		return view, err
	}
	// What comes back as it was shown is no change. That keeps a masked address whole.
	view, _ = s.llm(r)
	var shown map[string]json.RawMessage
	text, _ := json.Marshal(view)
	_ = json.Unmarshal(text, &shown)
	maps.DeleteFunc(values, func(key string, value json.RawMessage) bool { return bytes.Equal(value, shown[key]) })
	if len(values) > 0 {
		// The log's lock keeps this apart from an "always" in any process.
		if err := s.Log.Update(func(*audit.Tx) error { return policy.SetLLM(s.PolicyFile, values) }); err != nil {
			return view, problem{http.StatusBadRequest, err}
		}
	}
	return s.llm(r)
}
