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
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"mcpguard/internal/scan"
)

const (
	maxRetries   = 2
	firstBackoff = 100 * time.Millisecond
)

// chat asks until it has a reply, a final failure, or no time left to wait.
func (s *server) chat(ctx context.Context, to target, asked prompt) (reply, error) {
	for retries, quirks := 0, s.knownQuirks(); ; {
		e := &exchange{patch: formFor(to, asked.schema, quirks), headers: to.headers()}
		if asked.user == "" {
			e.patch["messages"], e.patch["format"] = "[]", "" // only loads the model
		}
		sendErr := send(ctx, to, asked, e)
		if e.status == 0 && ctx.Err() != nil {
			return reply{}, ctx.Err()
		}
		said, err := e.outcome(to, sendErr)
		if err == nil {
			s.learn(quirks)
			return said, nil
		}
		if q, ok := blame(string(e.body), quirks); ok && e.isRefusedRequest() {
			quirks = append(slices.Clone(quirks), q)
			continue
		}
		wait, again := e.retryAfter(firstBackoff<<retries + rand.N(firstBackoff/2))
		deadline, _ := ctx.Deadline()
		if _, missing := errors.AsType[missingError](err); missing || !again || retries == maxRetries || time.Until(deadline) < wait {
			return reply{}, err
		}
		retries++
		select {
		case <-ctx.Done():
		case <-time.After(wait):
		}
	}
}

func (e *exchange) isRefusedRequest() bool {
	return e.status == http.StatusBadRequest || e.status == http.StatusUnprocessableEntity || e.status == http.StatusRequestEntityTooLarge
}

func (e *exchange) outcome(to target, sendErr error) (reply, error) {
	switch dial, _ := errors.AsType[*net.OpError](e.err); {
	case dial != nil && dial.Op == "dial" && to.isLocal():
		return reply{}, missingError{"Ollama is not running at " + to.url.Host, `start it, or set "enabled: false" under llm_classification`}
	case dial != nil && dial.Op == "dial":
		return reply{}, missingError{"nothing answers at " + to.url.Host, "check the network, and base_url"}
	case e.status == 0:
		return reply{}, cmp.Or(e.err, sendErr, errors.New("no reply"))
	case e.status == http.StatusNotFound && to.isLocal():
		return reply{}, missingError{"Ollama has no model " + to.Model.Name, fmt.Sprintf(`run "ollama pull %s"`, to.Model.Name)}
	}
	var body gjson.Result
	if json.Valid(e.body) {
		body = gjson.ParseBytes(e.body)
	}
	if problem := body.Get("error"); e.status != http.StatusOK || problem.Type != gjson.Null {
		return reply{}, e.failure(to, cmp.Or(problem.Get("message").Str, problem.Str, http.StatusText(e.status)))
	}
	if !body.IsObject() {
		return reply{}, errors.New("the reply is not a JSON object")
	}
	said := readReply(to.Model.Provider, body)
	said.text = to.scrub(said.text)
	return said, nil
}

func (e *exchange) failure(to target, problem string) error {
	text := fmt.Sprintf("status %d: %.200s", e.status, strings.TrimSuffix(scan.Mask(to.scrub(problem)), "."))
	switch {
	case e.status == http.StatusUnauthorized && to.key == "":
		return errors.New(text + " (no key was sent; name one with api_key_file)")
	case e.status == http.StatusUnauthorized:
		return errors.New(text + " (check the key)")
	case e.status == http.StatusNotFound:
		return errors.New(text + " (check the model's name and base_url)")
	case e.status/100 == 3:
		return errors.New(text + " (redirects are not followed; set base_url to the new address)")
	case e.isRefusedRequest(): // too long, or stopped by a filter
		return noVerdict(text)
	}
	return errors.New(text)
}

// retryAfter follows the providers' own clients on what to try again, and when.
func (e *exchange) retryAfter(backoff time.Duration) (wait time.Duration, again bool) {
	again = e.status == 0 || e.status >= 500 || slices.Contains([]int{408, 409, 429}, e.status) && !strings.Contains(string(e.body), "insufficient_quota")
	if told := e.header.Get("X-Should-Retry"); told != "" {
		again = told == "true"
	}
	if milliseconds, err := strconv.ParseUint(e.header.Get("Retry-After-Ms"), 10, 31); err == nil {
		return time.Duration(milliseconds) * time.Millisecond, again
	}
	if seconds, err := time.ParseDuration(e.header.Get("Retry-After") + "s"); err == nil {
		return seconds, again
	}
	if date, err := http.ParseTime(e.header.Get("Retry-After")); err == nil {
		return time.Until(date), again
	}
	return backoff, again
}
