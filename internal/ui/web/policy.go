package web

import (
	"bytes"
	"encoding/json"
	"net/http"
	"slices"
	"time"

	"mcpguard/internal/approval/pins"
	"mcpguard/internal/engine"
	"mcpguard/internal/eval"
	"mcpguard/internal/policy"
	"mcpguard/internal/store/stats"
	"mcpguard/internal/verdict"
)

// A policyView is the policy in force, as the API shows it.
type policyView struct {
	File    string     `json:"file"`
	Version string     `json:"version"`
	Mode    string     `json:"mode"`
	Error   string     `json:"error,omitempty"` // why its files do not load
	Rules   []ruleView `json:"rules"`
	Tools   []pins.Pin `json:"tools"` // those that are changed or poisoned
}

// A ruleView is a rule, with the counts of the calls that it decided.
type ruleView struct {
	stats.Count
	Layer       policy.Layer  `json:"layer"`
	Action      policy.Action `json:"action"`
	Description string        `json:"description"`
	Conditions  []string      `json:"conditions"`
}

func (s *Server) getPolicy(r *http.Request) (policyView, error) {
	p, loadErr := s.policyInForce()
	if _, err := s.countNewCalls(r.Context()); err != nil {
		return policyView{}, err
	}
	allTime, err := stats.Summarize(s.Store, time.Time{})
	if err != nil {
		return policyView{}, err
	}
	tools, err := s.toolsToReview()
	if err != nil {
		return policyView{}, err
	}

	view := policyView{File: s.PolicyFile, Version: p.Version, Mode: p.Mode, Tools: tools}
	if loadErr != nil {
		view.Error = loadErr.Error()
	}
	for _, rule := range slices.Concat(p.Rules, p.Shadows) {
		view.Rules = append(view.Rules, ruleView{
			Count:       findCount(allTime.Rules, rule.Name),
			Layer:       rule.Layer,
			Action:      rule.Action,
			Description: rule.Description,
			Conditions:  rule.Describe(),
		})
	}
	return view, nil
}

// findCount returns the count of that name, which is all zeros if there is none.
func findCount(counts []stats.Count, name string) stats.Count {
	for _, count := range counts {
		if count.Name == name {
			return count
		}
	}
	return stats.Count{Name: name}
}

// classify judges the call in the body, without running or logging it.
func (s *Server) classify(r *http.Request) (verdict.Verdict, error) {
	body, err := readBody(r)
	if err != nil {
		return verdict.Verdict{}, err
	}
	// eval.Read takes a call a line, so the body has to become one line.
	var line bytes.Buffer
	if err := json.Compact(&line, body); err != nil {
		return verdict.Verdict{}, badRequest("the body is not JSON: %v", err)
	}
	e, err := s.openEngine()
	if err != nil {
		return verdict.Verdict{}, err
	}

	var judged verdict.Verdict
	for c, err := range eval.Read(&line) {
		if err != nil {
			return verdict.Verdict{}, withStatus(http.StatusBadRequest, err)
		}
		judged = e.Judge(r.Context(), engine.Input{Call: c.Call("")})
	}
	return judged, nil
}

// openEngine returns the server's engine, which it opens on first use. It fails only while the
// policy has never loaded.
func (s *Server) openEngine() (*engine.Engine, error) {
	s.engineMu.Lock()
	defer s.engineMu.Unlock()
	if s.engine != nil {
		return s.engine, nil
	}
	opened, err := engine.Open(s.Options)
	if err != nil {
		return nil, withStatus(http.StatusConflict, err)
	}
	s.engine = opened
	return opened, nil
}

// policyInForce always returns a policy. If the files do not load, it says why, and the policy is
// the last one that did load, or else the built-in one.
func (s *Server) policyInForce() (p *policy.Policy, loadErr error) {
	// The engine is nil if the policy has never loaded, and policy.Open then tells why.
	e, _ := s.openEngine()
	source, loadErr := policy.Open(s.PolicyFile, s.Options.Roots, func(string) {})
	if loadErr != nil {
		if e == nil {
			return policy.Default(), loadErr
		}
		return e.Policy(), loadErr
	}

	if e != nil {
		// This makes the engine reload, so that it has this version if the next one is broken.
		e.Policy()
	}
	return source.Current(s.Options.Roots), nil
}
