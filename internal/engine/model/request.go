package model

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"mcpguard/internal/policy"
	"mcpguard/internal/scan"
)

const (
	maxRetries   = 2
	firstBackoff = 100 * time.Millisecond
)

// chat asks until it has a reply, a final failure, or no time left to wait.
func (s *server) chat(ctx context.Context, llm policy.LLM, asked prompt) (reply, error) {
	to, err := targetOf(llm)
	if err != nil {
		return reply{}, err
	}
	quirks := s.knownQuirks()
	retries := 0
	for {
		e := &exchange{fields: fieldsFor(to, asked, quirks), keyHeaders: to.keyHeaders()}
		sendErr := send(ctx, to, asked, e)
		if e.status == 0 && ctx.Err() != nil {
			return reply{}, ctx.Err()
		}
		said, err := e.outcome(to, sendErr)
		if err == nil {
			s.learnQuirks(quirks)
			return said, nil
		}

		// Doing without a refused field is not counted as a retry. It ends, since each quirk is found only once.
		if e.requestWasRefused() {
			if found, ok := newQuirkIn(string(e.body), quirks); ok {
				quirks = quirks.with(found)
				continue
			}
		}

		_, missing := errors.AsType[missingError](err)
		if missing || !e.isWorthRetrying() || retries == maxRetries {
			return reply{}, err
		}
		wait := e.retryDelay(retries)
		deadline, _ := ctx.Deadline()
		if time.Until(deadline) < wait {
			return reply{}, err
		}
		retries++
		select {
		case <-ctx.Done():
		case <-time.After(wait):
		}
	}
}

// requestWasRefused reports whether the server objected to what the request holds.
func (e *exchange) requestWasRefused() bool {
	switch e.status {
	case http.StatusBadRequest, http.StatusUnprocessableEntity, http.StatusRequestEntityTooLarge:
		return true
	default:
		return false
	}
}

// outcome returns what the model said, or why it said nothing. The sendErr is langchaingo's.
func (e *exchange) outcome(to target, sendErr error) (reply, error) {
	if err := e.missingModel(to); err != nil {
		return reply{}, err
	}
	if e.status == 0 {
		return reply{}, cmp.Or(e.err, sendErr, errors.New("no reply"))
	}
	var body gjson.Result
	if json.Valid(e.body) {
		body = gjson.ParseBytes(e.body)
	}
	// An error may come with any status, as an object with a message or as a plain string.
	reported := body.Get("error")
	if e.status != http.StatusOK || reported.Type != gjson.Null {
		problem := cmp.Or(reported.Get("message").Str, reported.Str, http.StatusText(e.status))
		return reply{}, e.statusError(to, problem)
	}
	if !body.IsObject() {
		return reply{}, errors.New("the reply is not a JSON object")
	}
	said := readReply(to.Model.Provider, body)
	said.text = to.maskKey(said.text)
	return said, nil
}

// missingModel returns a [missingError] if the exchange shows that there is no model to ask, and else nil.
func (e *exchange) missingModel(to target) error {
	netErr, isNetErr := errors.AsType[*net.OpError](e.err)
	cannotConnect := isNetErr && netErr.Op == "dial"
	switch {
	case cannotConnect && to.isLocal():
		return missingError{
			problem: "Ollama is not running at " + to.url.Host,
			hint:    `start it, or set "enabled: false" under llm_classification`,
		}
	case cannotConnect:
		return missingError{
			problem: "nothing answers at " + to.url.Host,
			hint:    "check the network, and base_url",
		}
	case e.status == http.StatusNotFound && to.isLocal():
		return missingError{
			problem: "Ollama has no model " + to.Model.Name,
			hint:    fmt.Sprintf(`run "ollama pull %s"`, to.Model.Name),
		}
	default:
		return nil
	}
}

// statusError words a failure that the server reported, with no secret in it, and says what to check.
func (e *exchange) statusError(to target, problem string) error {
	problem = strings.TrimSuffix(scan.Mask(to.maskKey(problem)), ".")
	text := fmt.Sprintf("status %d: %.200s", e.status, problem)
	isRedirect := e.status >= http.StatusMultipleChoices && e.status < http.StatusBadRequest
	switch {
	case e.status == http.StatusUnauthorized && to.key == "":
		return errors.New(text + " (no key was sent; name one with api_key_file)")
	case e.status == http.StatusUnauthorized:
		return errors.New(text + " (check the key)")
	case e.status == http.StatusNotFound:
		return errors.New(text + " (check the model's name and base_url)")
	case isRedirect:
		return errors.New(text + " (redirects are not followed; set base_url to the new address)")
	case e.requestWasRefused():
		// The call itself may be the cause: it is too long, or a filter stopped it.
		return noVerdictError(text)
	default:
		return errors.New(text)
	}
}

// isWorthRetrying follows the providers' own clients on which failures to try again.
func (e *exchange) isWorthRetrying() bool {
	if told := e.header.Get("X-Should-Retry"); told != "" {
		return told == "true"
	}
	switch e.status {
	case 0:
		return true
	case http.StatusRequestTimeout, http.StatusConflict, http.StatusTooManyRequests:
		return !strings.Contains(string(e.body), "insufficient_quota")
	default:
		return e.status >= http.StatusInternalServerError
	}
}

// retryDelay returns how long the server asks us to wait, in the headers that the providers'
// own clients read. Without one, the delay doubles with each retry, and has some jitter.
func (e *exchange) retryDelay(retries int) time.Duration {
	if milliseconds, err := strconv.ParseUint(e.header.Get("Retry-After-Ms"), 10, 31); err == nil {
		return time.Duration(milliseconds) * time.Millisecond
	}
	retryAfter := e.header.Get("Retry-After")
	if seconds, err := time.ParseDuration(retryAfter + "s"); err == nil {
		return seconds
	}
	if date, err := http.ParseTime(retryAfter); err == nil {
		return time.Until(date)
	}
	backoff := firstBackoff << retries
	jitter := rand.N(firstBackoff / 2)
	return backoff + jitter
}
