// Package status gathers the answer to "is it on now?" from the clients' configs, the policy and the
// log. It starts nothing and dials nothing. Start with [Read].
package status

import (
	"context"
	"slices"
	"strings"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/clients"
	"mcpguard/internal/engine"
	"mcpguard/internal/policy"
	"mcpguard/internal/session"
	"mcpguard/internal/store"
	"mcpguard/internal/store/stats"
)

// A Status is how things stand.
type Status struct {
	Clients []clients.Cover `json:"clients"`
	// Running names the servers whose proxies run now, also those that were wrapped by hand.
	Running []string `json:"running"`

	Mode          string                   `json:"mode"`
	Stance        policy.Stance            `json:"stance"`
	ServerStances map[string]policy.Stance `json:"server_stances"`
	// PolicyFaults are the files that do not load, and whose last good version is in force.
	PolicyFaults []string `json:"policy_faults"`

	Paused bool             `json:"paused"`
	Pauses []approval.Pause `json:"pauses"`
	Model  Model            `json:"model"`
	// Pending and Answers count the calls that wait, and the standing answers.
	Pending int   `json:"pending"`
	Answers int   `json:"standing_answers"`
	Today   Today `json:"today"`
}

// A Model is the one that the policy names, with its state at the last call that needed it.
type Model struct {
	Name string `json:"name"`
	// State is "off", "unused" or that of [stats.Health].
	State string `json:"state"`
}

// Today counts the calls since midnight.
type Today struct {
	Calls     int64 `json:"calls"`
	Questions int64 `json:"questions"`
	Blocked   int64 `json:"blocked"`
}

// Read returns the status of a set-up.
func Read(ctx context.Context, setup clients.Setup, options engine.Options, log *audit.Log) (Status, error) {
	e, err := engine.Open(options)
	if err != nil {
		return Status{}, err
	}
	s := Status{Clients: setup.Cover(), Running: session.ProxiedServers(log)}
	s.readPolicy(e)
	if err := s.readAnswers(approval.Answers{Holds: approval.Holds{Log: log}, PolicyFile: e.PolicyFile()}); err != nil {
		return s, err
	}
	return s, s.readToday(ctx, store.Local(log))
}

func (s *Status) readPolicy(e *engine.Engine) {
	p := e.PolicyIn(nil)
	s.Mode = p.Mode
	s.Stance = p.Stance
	s.ServerStances = map[string]policy.Stance{}
	for name, server := range p.Servers {
		if server.Stance != "" {
			s.ServerStances[name] = server.Stance
		}
	}
	s.PolicyFaults = []string{}
	for _, fault := range e.PolicyFaults(nil) {
		s.PolicyFaults = append(s.PolicyFaults, fault.Path)
	}
	s.Model.Name, s.Model.State = e.ModelState()
	if s.Model.State != "off" {
		s.Model.State = "unused"
	}
}

func (s *Status) readAnswers(answers approval.Answers) (err error) {
	s.Pauses, err = answers.Pauses()
	if err != nil {
		return err
	}
	s.Paused = len(s.Pauses) > 0
	waiting, err := answers.Waiting()
	s.Pending = len(waiting)
	// A policy that does not load has been noted, and must not keep the rest from being shown.
	standing, _ := answers.List()
	s.Answers = len(standing)
	return err
}

func (s *Status) readToday(ctx context.Context, calls store.Store) error {
	if _, err := calls.CatchUp(ctx); err != nil {
		return err
	}
	year, month, day := time.Now().Date()
	summary, err := stats.Summarize(calls, time.Date(year, month, day, 0, 0, 0, 0, time.Local))
	blocked := summary.Outcomes[string(audit.Blocked)]
	s.Today = Today{Calls: summary.Calls, Questions: summary.Questions, Blocked: blocked}

	isNamed := func(health stats.Health) bool { return strings.EqualFold(health.Model, s.Model.Name) }
	if at := slices.IndexFunc(summary.Model.Health, isNamed); at >= 0 && s.Model.State != "off" {
		s.Model.State = summary.Model.Health[at].State
	}
	return err
}
