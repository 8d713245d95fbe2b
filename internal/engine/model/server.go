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
	Pause = 30 * time.Second
	// maxFailures in a row start a pause.
	maxFailures = 5
	// trialCalls are let through after a pause, and must succeed for the model to be trusted again.
	trialCalls = 3
	// loadTimeout is long because Ollama gives up loading a model when its client does.
	loadTimeout = 5 * time.Minute
)

// A server is what we have learnt about one model at one address.
type server struct {
	notice func(string)
	// breaker is closed while the model works, and open while it is left alone after failures.
	breaker *gobreaker.CircuitBreaker[reply]

	mu     sync.Mutex
	quirks quirkList
	// absentUntil is the end of the pause after the model was found missing.
	absentUntil time.Time
	// loading says that a request to load the model is in flight.
	loading bool
	// reportedMissing says that the user has been told that the model is missing, which is said only once.
	reportedMissing bool
	// lastError is the latest failure that the breaker has counted.
	lastError error
}

// newServer takes the model's name for its notices.
func newServer(name string, notice func(string)) *server {
	s := &server{notice: notice}
	s.breaker = gobreaker.NewCircuitBreaker[reply](gobreaker.Settings{
		MaxRequests: trialCalls,
		Timeout:     Pause,
		ReadyToTrip: func(counts gobreaker.Counts) bool { return counts.ConsecutiveFailures >= maxFailures },
		IsExcluded:  isExcluded,
		OnStateChange: func(_ string, from, to gobreaker.State) {
			if from == gobreaker.StateClosed && to == gobreaker.StateOpen {
				notice(fmt.Sprintf("%s failed %d times in a row, and is left alone for %v: %v",
					name, maxFailures, Pause, s.lastFailure()))
			}
		},
	})
	return s
}

// isExcluded reports whether an error counts neither for nor against the model. What a call
// can provoke must not count, or five such calls would switch the model off.
func isExcluded(err error) bool {
	return errors.Is(err, ErrNoVerdict) || errors.Is(err, ErrAbsent)
}

func (s *server) knownQuirks() quirkList {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.quirks
}

// learnQuirks keeps the quirks of a request that worked.
func (s *server) learnQuirks(quirks quirkList) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.quirks = quirks
}

// lastFailure says why the breaker has opened.
func (s *server) lastFailure() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.lastError == nil {
		// The breaker counts a panic too, which never reaches recordOutcome.
		return ErrCrashed
	}
	return s.lastError
}

// wasRecentlyMissing reports whether the model was found missing within the last [Pause].
func (s *server) wasRecentlyMissing() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return time.Now().Before(s.absentUntil)
}

// state gives the word for [Client.State].
func (s *server) state() string {
	if state := s.breaker.State(); state != gobreaker.StateClosed {
		return state.String()
	}
	if s.wasRecentlyMissing() {
		return "absent"
	}
	return "ready"
}

// isAbsent reports whether, under "enabled: auto", the model counts as not in use.
func (s *server) isAbsent(llm policy.LLM) bool {
	leftAlone := s.breaker.State() == gobreaker.StateOpen
	return llm.Enabled == "auto" && (leftAlone || s.wasRecentlyMissing())
}

// ask goes through the breaker. A lifetime that is not nil lets it load a local model that seems unloaded.
func (s *server) ask(ctx, lifetime context.Context, llm policy.LLM, asked prompt) (reply, error) {
	said, err := s.breaker.Execute(func() (reply, error) {
		said, err := s.chat(ctx, llm, asked)
		err = s.recordOutcome(lifetime, llm, err)
		return said, err
	})
	leftAlone := errors.Is(err, gobreaker.ErrOpenState) || errors.Is(err, gobreaker.ErrTooManyRequests)
	if !leftAlone {
		return said, err
	}
	if llm.Enabled == "auto" {
		return said, ErrAbsent
	}
	return said, fmt.Errorf("it is left alone after %d failures in a row (%w)", maxFailures, s.lastFailure())
}

// recordOutcome notes how a request ended, and returns the error that the breaker and the caller get.
func (s *server) recordOutcome(lifetime context.Context, llm policy.LLM, err error) error {
	timedOut := errors.Is(err, context.DeadlineExceeded)
	if timedOut {
		err = fmt.Errorf("no answer within %d ms", llm.TimeoutMS)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	missing := s.noteIfMissing(llm, err)
	stillLoading := timedOut && s.loading
	if llm.Enabled == "auto" && (missing || stillLoading) {
		return ErrAbsent
	}
	if err != nil && !isExcluded(err) {
		s.lastError = err
	}
	if timedOut {
		// The model may have been unloaded. One that is merely slow answers
		// a request to load at once, so it does not pass for loading.
		s.startLoading(lifetime, llm)
	}
	return err
}

// warm loads a local model, and sees that a hosted one has a key. It sends a hosted one nothing.
func (s *server) warm(lifetime context.Context, llm policy.LLM) {
	_, err := targetOf(llm)
	s.mu.Lock()
	defer s.mu.Unlock()
	missing := s.noteIfMissing(llm, err)
	if !missing {
		s.startLoading(lifetime, llm)
	}
}

// startLoading loads a local model in the background, unless that is under way. The caller holds the lock.
func (s *server) startLoading(lifetime context.Context, llm policy.LLM) {
	if s.loading || lifetime == nil || llm.Model.Provider != providerOllama {
		return
	}
	s.loading = true
	go func() {
		err := s.load(lifetime, llm)
		s.mu.Lock()
		defer s.mu.Unlock()
		s.loading = false
		s.noteIfMissing(llm, err)
	}()
}

// load sends the empty prompt that makes Ollama load a model, and waits for it.
func (s *server) load(lifetime context.Context, llm policy.LLM) (err error) {
	defer recoverAsError(&err)
	ctx, cancel := context.WithTimeout(lifetime, loadTimeout)
	defer cancel()
	_, err = s.chat(ctx, llm, prompt{})
	return err
}

// noteIfMissing reports whether an error says that there is no model to ask. If so, it
// starts a pause, and tells the user the first time. The caller holds the lock.
func (s *server) noteIfMissing(llm policy.LLM, err error) bool {
	missing, ok := errors.AsType[missingError](err)
	if !ok {
		return false
	}
	s.absentUntil = time.Now().Add(Pause)
	if !s.reportedMissing {
		effect := "working on rules alone"
		if llm.Enabled == "true" {
			effect = fmt.Sprintf("calls that need it get fallback_action (%s)", llm.FallbackAction)
		}
		s.notice(fmt.Sprintf("%v; %s\nhint: %s", missing, effect, missing.hint))
		s.reportedMissing = true
	}
	return true
}
