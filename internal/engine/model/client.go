// Package model asks a language model about a call. The model sees the call alone,
// never the conversation or a tool's output, so that an agent cannot talk it round.
// Start with [NewClient] and [Client.Risk].
//
// A question passes through the files in this order:
//
//   - client.go caches answers, and lets identical questions share a request.
//   - prompt.go words the question, with the fixed texts of instructions.go.
//   - server.go keeps a model's health, and leaves a missing or failing one alone.
//   - target.go finds the model's address and key.
//   - request.go retries a request, and turns its failures into errors.
//   - fields.go gives each provider's request fields, and learns which ones a server refuses.
//   - providers.go and exchange.go send the request.
//   - reply.go reads each provider's reply.
//   - answer.go validates what the model said.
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

// cacheSize is how many answers a client keeps.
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

// A noVerdictError is an [ErrNoVerdict] with a text of its own.
type noVerdictError string

func (e noVerdictError) Error() string {
	return string(e)
}

func (noVerdictError) Is(target error) bool {
	return target == ErrNoVerdict
}

// recoverAsError turns a panic into an [ErrCrashed]. It must be deferred directly.
func recoverAsError(err *error) {
	if fault := recover(); fault != nil {
		*err = fmt.Errorf("%w: %v", ErrCrashed, fault)
	}
}

// A Client asks models, and remembers their answers and their health. It is safe for concurrent use.
type Client struct {
	notice   func(string)
	cache    *lru.Cache[cacheKey, cachedAnswer]
	inFlight singleflight.Group

	mu      sync.Mutex
	servers map[endpoint]*server
	// lifetime bounds the loading of local models. It is nil, and none is loaded, until [Client.Warm] is called.
	lifetime context.Context
}

// An endpoint is the settings that tell one server from another.
type endpoint struct {
	model   string
	keyFile policy.File
	baseURL policy.URL
}

type cacheKey [sha256.Size]byte

type cachedAnswer struct {
	answer   Answer
	storedAt time.Time
}

// A parser validates what a model said, for one kind of question.
type parser func(text string) (Answer, error)

// NewClient returns a client that tells notice when a model is missing or failing.
func NewClient(notice func(string)) *Client {
	// This fails only for a size that is not positive.
	cache, _ := lru.New[cacheKey, cachedAnswer](cacheSize)
	return &Client{notice: notice, cache: cache, servers: map[endpoint]*server{}}
}

// serverFor returns what is known of the model that the settings name, and the client's lifetime.
func (c *Client) serverFor(llm policy.LLM) (*server, context.Context) {
	c.mu.Lock()
	defer c.mu.Unlock()
	at := endpoint{model: llm.Model.String(), keyFile: llm.APIKeyFile, baseURL: llm.BaseURL}
	if c.servers[at] == nil {
		c.servers[at] = newServer(at.model, c.notice)
	}
	return c.servers[at], c.lifetime
}

// InUse reports whether the model is worth asking: it is not turned off, nor absent under "enabled: auto".
func (c *Client) InUse(llm policy.LLM) bool {
	if llm.Enabled == "false" {
		return false
	}
	s, _ := c.serverFor(llm)
	return !s.isAbsent(llm)
}

// State says how the model stood when it was last tried: "off", "ready" or "absent",
// or else the state of its circuit breaker, "open" or "half-open".
func (c *Client) State(llm policy.LLM) string {
	if llm.Enabled == "false" {
		return "off"
	}
	s, _ := c.serverFor(llm)
	return s.state()
}

// Warm loads a local model in the background, at once and whenever it seems unloaded, until ctx ends.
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
	q := Question{Subject: &policy.Subject{}, LLM: llm, Version: version}
	buildPrompt := func() (prompt, error) {
		return prompt{system: sequenceInstructions, user: strings.Join(steps, "\n"), schema: sequenceSchema}, nil
	}
	return c.ask(ctx, q, buildPrompt, parseSequence)
}

// ask answers from the cache, or else from the model. It builds the prompt itself,
// so that the latency includes that work and a panic in it becomes an error.
func (c *Client) ask(
	ctx context.Context, q Question, buildPrompt func() (prompt, error), parse parser,
) (answer Answer, err error) {
	began := time.Now()
	defer func() { answer.Latency = time.Since(began) }()
	defer recoverAsError(&err)

	asked, err := buildPrompt()
	if err != nil {
		return Answer{}, err
	}
	key := cacheKeyOf(q, asked)
	if hit, ok := c.cache.Get(key); ok && time.Since(hit.storedAt) < cacheTTL(q.LLM) {
		return hit.answer.reused(), nil
	}
	return c.sharedRequest(ctx, key, q.LLM, asked, parse)
}

// cacheKeyOf digests all that an answer depends on. The prompt has its secrets
// masked, so the call's own arguments are part of the key.
func cacheKeyOf(q Question, asked prompt) cacheKey {
	text := fmt.Appendf(nil, "%q%q%q%q%q%q",
		q.LLM.Model, q.LLM.BaseURL, q.Version, asked.system, asked.user, q.Arguments)
	return sha256.Sum256(text)
}

func cacheTTL(llm policy.LLM) time.Duration {
	return time.Duration(llm.CacheTTLSeconds) * time.Second
}

// sharedRequest makes a request and caches its answer, or waits for an identical one that is in flight.
func (c *Client) sharedRequest(
	ctx context.Context, key cacheKey, llm policy.LLM, asked prompt, parse parser,
) (Answer, error) {
	madeRequest := false
	done := c.inFlight.DoChan(fmt.Sprint(key, llm.TimeoutMS), func() (any, error) {
		madeRequest = true
		// Others may wait on this request, so it outlives a caller who cancels.
		answer, err := c.request(context.WithoutCancel(ctx), llm, asked, parse)
		if err == nil && cacheTTL(llm) > 0 {
			c.cache.Add(key, cachedAnswer{answer: answer, storedAt: time.Now()})
		}
		return answer, err
	})
	select {
	case <-ctx.Done():
		return Answer{}, noVerdictError("the call was cancelled")
	case result := <-done:
		answer := result.Val.(Answer)
		if result.Err == nil && !madeRequest {
			answer = answer.reused()
		}
		return answer, result.Err
	}
}

// request asks the model within timeout_ms. An unusable reply still comes with the tokens that it cost.
func (c *Client) request(ctx context.Context, llm policy.LLM, asked prompt, parse parser) (answer Answer, err error) {
	// This runs in a goroutine of its own, where the recovery in ask does not reach.
	defer recoverAsError(&err)
	ctx, cancel := context.WithTimeout(ctx, time.Duration(llm.TimeoutMS)*time.Millisecond)
	defer cancel()

	s, lifetime := c.serverFor(llm)
	said, err := s.ask(ctx, lifetime, llm, asked)
	switch {
	case err != nil:
		return Answer{Usage: said.usage}, err
	case said.refused:
		return Answer{Usage: said.usage}, noVerdictError("it refused to answer")
	case said.cutOff:
		return Answer{Usage: said.usage}, noVerdictError("its answer was cut off at max_tokens")
	}
	answer, err = parse(said.text)
	answer.Usage = said.usage
	return answer, err
}
