// Package model asks a language model about a call. It sees the call alone, never
// the conversation or a tool's output, so that an agent cannot talk it round.
package model

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/sync/singleflight"

	"mcpguard/internal/policy"
)

const cacheSize = 10_000

var (
	// ErrAbsent says that under "enabled: auto" there is no model to ask.
	ErrAbsent = errors.New("no model is in use")
	// ErrNoVerdict marks a failure that the call itself may have provoked, which
	// must not let it through whatever the fallback is.
	ErrNoVerdict = errors.New("no verdict")
	// ErrCrashed marks a panic.
	ErrCrashed = errors.New("internal error")
)

// A noVerdict is an [ErrNoVerdict] with a text of its own.
type noVerdict string

func (e noVerdict) Error() string      { return string(e) }
func (noVerdict) Is(target error) bool { return target == ErrNoVerdict }

func contain(err *error) {
	if fault := recover(); fault != nil {
		*err = fmt.Errorf("%w: %v", ErrCrashed, fault)
	}
}

// A Client asks models, and remembers their answers and their health.
type Client struct {
	notice  func(string)
	cache   *lru.Cache[[sha256.Size]byte, cached]
	flights singleflight.Group

	mu      sync.Mutex
	servers map[endpoint]*server
	// lifetime bounds warm-ups. It is nil until someone asks for one.
	lifetime context.Context
}

type endpoint struct {
	model, keyFile string
	baseURL        policy.URL
}

type cached struct {
	Answer
	at time.Time
}

// NewClient returns a judge that tells notice when a model is missing or failing.
func NewClient(notice func(string)) *Client {
	cache, _ := lru.New[[sha256.Size]byte, cached](cacheSize) // the size is positive
	return &Client{notice: notice, cache: cache, servers: map[endpoint]*server{}}
}

func (c *Client) serverFor(llm policy.LLM) (*server, context.Context) {
	c.mu.Lock()
	defer c.mu.Unlock()
	at := endpoint{llm.Model.String(), string(llm.APIKeyFile), llm.BaseURL}
	if c.servers[at] == nil {
		c.servers[at] = newServer(at.model, c.notice)
	}
	return c.servers[at], c.lifetime
}

// InUse reports whether it is worth asking.
func (c *Client) InUse(llm policy.LLM) bool {
	if llm.Enabled == "false" {
		return false
	}
	s, _ := c.serverFor(llm)
	return !s.absent(llm)
}

// State says how the model stood when it was last tried.
func (c *Client) State(llm policy.LLM) string {
	if llm.Enabled == "false" {
		return "off"
	}
	s, _ := c.serverFor(llm)
	return s.state()
}

// Warm loads a local model in the background, now and whenever it seems unloaded.
func (c *Client) Warm(ctx context.Context, llm policy.LLM) {
	c.mu.Lock()
	c.lifetime = ctx
	c.mu.Unlock()
	s, _ := c.serverFor(llm)
	s.warm(ctx, llm)
}

// Risk asks how dangerous a call is. The answer's latency is set in any case.
func (c *Client) Risk(ctx context.Context, q Question) (Answer, error) {
	return c.ask(ctx, q, q.riskPrompt, parseRisk)
}

// Mission asks whether a call serves the question's mission and request.
func (c *Client) Mission(ctx context.Context, q Question) (Answer, error) {
	return c.ask(ctx, q, q.missionPrompt, parseMission)
}

// Sequence asks how much a run of calls looks like an attack. The answer's threats are its reasons.
func (c *Client) Sequence(ctx context.Context, llm policy.LLM, version string, steps []string) (Answer, error) {
	phrase := func() (prompt, error) {
		return prompt{sequenceInstructions, strings.Join(steps, "\n"), sequenceSchema}, nil
	}
	return c.ask(ctx, Question{Subject: &policy.Subject{}, LLM: llm, Version: version}, phrase, parseSequence)
}

func (c *Client) ask(ctx context.Context, q Question, phrase func() (prompt, error), parse func(string) (Answer, error)) (answer Answer, err error) {
	began := time.Now()
	defer func() { answer.Latency = time.Since(began) }()
	defer contain(&err)
	asked, err := phrase()
	if err != nil {
		return Answer{}, err
	}
	// The prompt has its secrets masked, so the call itself is part of the key.
	key := sha256.Sum256(fmt.Appendf(nil, "%q%q%q%q%q%q", q.LLM.Model, q.LLM.BaseURL, q.Version, asked.system, asked.user, q.Arguments))
	lifespan := time.Duration(q.LLM.CacheTTLSeconds) * time.Second
	if hit, ok := c.cache.Get(key); ok && time.Since(hit.at) < lifespan {
		return hit.reused(), nil
	}
	own := false
	flight := c.flights.DoChan(fmt.Sprint(key, q.LLM.TimeoutMS), func() (any, error) {
		own = true
		// Others may wait on this request, so it outlives a caller who cancels.
		answer, err := c.request(context.WithoutCancel(ctx), q.LLM, asked, parse)
		if err == nil && lifespan > 0 {
			c.cache.Add(key, cached{answer, time.Now()})
		}
		return answer, err
	})
	select {
	case <-ctx.Done():
		return Answer{}, noVerdict("the call was cancelled")
	case result := <-flight:
		if answer = result.Val.(Answer); !own && result.Err == nil {
			answer = answer.reused()
		}
		return answer, result.Err
	}
}

func (c *Client) request(ctx context.Context, llm policy.LLM, asked prompt, parse func(string) (Answer, error)) (answer Answer, err error) {
	defer contain(&err)
	ctx, cancel := context.WithTimeout(ctx, time.Duration(llm.TimeoutMS)*time.Millisecond)
	defer cancel()
	s, lifetime := c.serverFor(llm)
	said, err := s.ask(ctx, lifetime, llm, asked)
	switch {
	case err != nil:
	case said.refused:
		err = noVerdict("it refused to answer")
	case said.cutOff:
		err = noVerdict("its answer was cut off at max_tokens")
	default:
		answer, err = parse(said.text)
	}
	answer.Usage = said.Usage
	return answer, err
}
