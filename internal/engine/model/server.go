package model

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/sony/gobreaker/v2"

	"mcpguard/internal/policy"
)

const (
	// Pause is how long a missing or failing model is left alone.
	Pause       = 30 * time.Second
	maxFailures = 5
	trialCalls  = 3
	// Ollama gives up loading a model when its client does.
	loadPatience = 5 * time.Minute
)

// A server is what we have learnt about one model at one address.
type server struct {
	notice  func(string)
	breaker *gobreaker.CircuitBreaker[reply]

	mu          sync.Mutex
	quirks      []quirk
	absentUntil time.Time
	loading     bool
	told        bool // that it is missing
	lastFailure error
}

func newServer(name string, notice func(string)) *server {
	s := &server{notice: notice}
	s.breaker = gobreaker.NewCircuitBreaker[reply](gobreaker.Settings{
		MaxRequests: trialCalls,
		Timeout:     Pause,
		ReadyToTrip: func(counts gobreaker.Counts) bool { return counts.ConsecutiveFailures >= maxFailures },
		// What a call can provoke must not count, or five such calls would switch the model off.
		IsExcluded: func(err error) bool { return errors.Is(err, ErrNoVerdict) || errors.Is(err, ErrAbsent) },
		OnStateChange: func(_ string, from, to gobreaker.State) {
			if from == gobreaker.StateClosed && to == gobreaker.StateOpen {
				notice(fmt.Sprintf("%s failed %d times in a row, and is left alone for %v: %v", name, maxFailures, Pause, s.failure()))
			}
		},
	})
	return s
}

func (s *server) knownQuirks() []quirk {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.quirks
}

// learn keeps the quirks of a request that worked.
func (s *server) learn(quirks []quirk) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.quirks = quirks
}

func (s *server) failure() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.lastFailure
}

func (s *server) state() string {
	if state := s.breaker.State(); state != gobreaker.StateClosed {
		return state.String()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if time.Now().Before(s.absentUntil) {
		return "absent"
	}
	return "ready"
}

// absent reports whether, under auto, the model counts as not in use.
func (s *server) absent(llm policy.LLM) bool {
	open := s.breaker.State() == gobreaker.StateOpen
	s.mu.Lock()
	defer s.mu.Unlock()
	return llm.Enabled == "auto" && (open || time.Now().Before(s.absentUntil))
}

// ask goes through the breaker. A lifetime lets it load a local model that seems unloaded.
func (s *server) ask(ctx, lifetime context.Context, llm policy.LLM, asked prompt) (reply, error) {
	said, err := s.breaker.Execute(func() (reply, error) {
		said, err := s.reach(ctx, llm, asked)
		timedOut := errors.Is(err, context.DeadlineExceeded)
		if timedOut {
			err = fmt.Errorf("no answer within %d ms", llm.TimeoutMS)
		}
		s.mu.Lock()
		defer s.mu.Unlock()
		if absent := s.noteMissing(llm, err) || timedOut && s.loading; absent && llm.Enabled == "auto" {
			return said, ErrAbsent
		}
		// A model that is merely slow answers this at once, so it does not pass for loading.
		if s.lastFailure = err; timedOut {
			s.startLoading(lifetime, llm)
		}
		return said, err
	})
	switch {
	case !errors.Is(err, gobreaker.ErrOpenState) && !errors.Is(err, gobreaker.ErrTooManyRequests):
		return said, err
	case llm.Enabled == "auto":
		return said, ErrAbsent
	}
	return said, fmt.Errorf("it is left alone after %d failures in a row (%w)", maxFailures, s.failure())
}

func (s *server) reach(ctx context.Context, llm policy.LLM, asked prompt) (reply, error) {
	to, err := targetOf(llm)
	if err != nil {
		return reply{}, err
	}
	return s.chat(ctx, to, asked)
}

// warm loads a local model, and sees that a hosted one has a key. It sends a hosted one nothing.
func (s *server) warm(lifetime context.Context, llm policy.LLM) {
	_, err := targetOf(llm)
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.noteMissing(llm, err) {
		s.startLoading(lifetime, llm)
	}
}

// startLoading and noteMissing are called with the lock held.
func (s *server) startLoading(lifetime context.Context, llm policy.LLM) {
	if s.loading || lifetime == nil || llm.Model.Provider != "ollama" {
		return
	}
	s.loading = true
	go func() {
		ctx, cancel := context.WithTimeout(lifetime, loadPatience)
		defer cancel()
		var err error
		defer func() {
			s.mu.Lock()
			defer s.mu.Unlock()
			s.loading = false
			s.noteMissing(llm, err)
		}()
		defer contain(&err)
		_, err = s.reach(ctx, llm, prompt{})
	}()
}

func (s *server) noteMissing(llm policy.LLM, err error) bool {
	missing, ok := errors.AsType[missingError](err)
	if !ok {
		return false
	}
	s.absentUntil = time.Now().Add(Pause)
	if !s.told {
		effect := "working on rules alone"
		if llm.Enabled == "true" {
			effect = fmt.Sprintf("calls that need it get fallback_action (%s)", llm.FallbackAction)
		}
		s.notice(fmt.Sprintf("%v; %s\nhint: %s", missing, effect, missing.cure))
	}
	s.told = true
	return true
}
