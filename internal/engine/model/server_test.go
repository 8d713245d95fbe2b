package model

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/synctest"
	"time"

	"mcpguard/internal/policy"
)

func TestACallThatIsTurnedAwayNamesTheFailure(t *testing.T) {
	unused := httptest.NewServer(http.NotFoundHandler())
	defer unused.Close()
	llm := policy.LLM{Enabled: "true", BaseURL: policy.URL(unused.URL)}
	llm.Model.Provider = providerOllama

	for name, firstTrial := range map[string]error{
		"a success":          nil,
		"a provoked failure": noVerdictError("it refused to answer"),
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s := newServer("model", func(string) {})
				request := func(outcome func() error) {
					_, _ = s.breaker.Execute(func() (reply, error) {
						return reply{}, s.recordOutcome(t.Context(), llm, outcome())
					})
				}
				failure := errors.New("status 500")
				for range maxFailures {
					request(func() error { return failure })
				}
				time.Sleep(Pause + time.Second)
				request(func() error { return firstTrial })

				// These use up the trial calls, and are still in flight.
				release := make(chan error)
				defer close(release)
				for range trialCalls {
					go request(func() error { return <-release })
				}
				synctest.Wait()

				_, err := s.ask(t.Context(), t.Context(), llm, prompt{})
				if !errors.Is(err, failure) {
					t.Errorf("got %q", err)
				}
			})
		})
	}
}
