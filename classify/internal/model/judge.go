// Package model asks a language model about a call. It sees the call alone, never
// the conversation or a tool's output, so that an agent cannot talk it round.
package model

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"mcpguard/internal/policy"
)

const (
	// absence is how long a missing model is not looked for again.
	absence = 30 * time.Second
	// Ollama gives up loading a model when its client does.
	loadPatience = 5 * time.Minute
)

var (
	// ErrAbsent says that under "enabled: auto" there is no model to ask.
	ErrAbsent = errors.New("no model is in use")
	// ErrNoVerdict marks a failure that the call itself may have provoked, which
	// must not let it through whatever the fallback is.
	ErrNoVerdict = errors.New("no verdict")
)

// A Judge asks models, and remembers which are absent.
type Judge struct {
	notice func(string)

	mu     sync.Mutex
	health map[endpoint]*health
	// lifetime bounds warm-ups. It is nil until someone asks for one.
	lifetime context.Context
}

type endpoint struct {
	model   policy.Model
	baseURL policy.BaseURL
}

type health struct {
	absentUntil time.Time
	loading     bool
	told        bool
}

// NewJudge returns a judge that tells notice, once, when a model is missing.
func NewJudge(notice func(string)) *Judge {
	return &Judge{notice: notice, health: map[endpoint]*health{}}
}

func (j *Judge) with(llm policy.LLM, use func(*health)) {
	j.mu.Lock()
	defer j.mu.Unlock()
	at := endpoint{llm.Model, llm.BaseURL}
	if j.health[at] == nil {
		j.health[at] = &health{}
	}
	use(j.health[at])
}

// Available reports whether it is worth asking.
func (j *Judge) Available(llm policy.LLM) (available bool) {
	j.with(llm, func(h *health) { available = llm.Enabled == "true" || time.Now().After(h.absentUntil) })
	return available
}

// Warm loads the model in the background, now and whenever it seems unloaded.
func (j *Judge) Warm(ctx context.Context, llm policy.LLM) {
	j.with(llm, func(h *health) {
		j.lifetime = ctx
		j.load(llm, h)
	})
}

func (j *Judge) load(llm policy.LLM, h *health) {
	if h.loading || j.lifetime == nil {
		return
	}
	h.loading = true
	ctx, cancel := context.WithTimeout(j.lifetime, loadPatience)
	go func() {
		defer cancel()
		_, err := chat(ctx, llm, prompt{})
		j.with(llm, func(h *health) {
			h.loading = false
			j.noteMissing(llm, h, err)
		})
	}()
}

func (j *Judge) noteMissing(llm policy.LLM, h *health, err error) bool {
	missing, ok := errors.AsType[missingError](err)
	if !ok {
		return false
	}
	h.absentUntil = time.Now().Add(absence)
	if !h.told {
		effect := "working on rules alone"
		if llm.Enabled == "true" {
			effect = fmt.Sprintf("calls that need it get fallback_action (%s)", llm.FallbackAction)
		}
		j.notice(fmt.Sprintf("%v; %s\nhint: %s", missing, effect, missing.cure))
	}
	h.told = true
	return true
}

// Risk asks how dangerous a call is. The answer's latency is set in any case.
func (j *Judge) Risk(ctx context.Context, llm policy.LLM, question Question) (answer Answer, err error) {
	asked, err := question.prompt()
	if err != nil {
		return Answer{}, err
	}
	began := time.Now()
	timeout := time.Duration(llm.TimeoutMS) * time.Millisecond
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	said, err := chat(ctx, llm, asked)
	if err == nil {
		answer, err = parseAnswer(said)
	}
	answer.Latency, answer.PromptTokens, answer.CompletionTokens = time.Since(began), said.promptTokens, said.completionTokens

	timedOut := errors.Is(err, context.DeadlineExceeded)
	if timedOut {
		err = fmt.Errorf("no answer within %v", timeout)
	}
	j.with(llm, func(h *health) {
		if absent := j.noteMissing(llm, h, err) || timedOut && h.loading; absent && llm.Enabled == "auto" {
			err = ErrAbsent
		}
		if timedOut {
			j.load(llm, h)
		}
	})
	return answer, err
}
