package approval

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"strings"

	"mcpguard/audit"
	"mcpguard/internal/engine"
	"mcpguard/internal/policy"
	"mcpguard/internal/verdict"
)

const (
	// maxHistory bounds the past calls that an offer is tried on.
	maxHistory = 1000
	// maxListed bounds the ids that a sentence names.
	maxListed = 10
)

// A Forecast is what "always" would write, and what that would have done so far.
type Forecast struct {
	policy.Draft
	PolicyFile string `json:"policy_file"`
	// Passed are the earlier held calls that it would have let through.
	Passed []int64 `json:"passed"`
	// Rejected are those of them that a person rejected.
	Rejected []int64 `json:"rejected"`
}

// Forecast tries a standing answer to a pending call on the calls that were held before.
func (h Holds) Forecast(ctx context.Context, id int64, reach policy.Reach) (Forecast, error) {
	found, err := h.find(pendingCall, id)
	if err != nil {
		return Forecast{}, err
	}
	if found == nil {
		return Forecast{}, WhyNotPending(h, id)
	}
	return h.forecast(ctx, id, found[0].Offer, reach)
}

// Forecasts returns a forecast for each standing answer that a pending call can have. One that cannot
// be tried on the log is left out, and so is not offered.
func (h Holds) Forecasts(ctx context.Context, hold Hold) []Forecast {
	var forecasts []Forecast
	for _, draft := range hold.Offer.Drafts() {
		if draft.Everywhere {
			continue
		}
		if forecast, err := h.forecast(ctx, hold.ID, hold.Offer, draft.Reach); err == nil {
			forecasts = append(forecasts, forecast)
		}
	}
	return forecasts
}

func (h Holds) forecast(ctx context.Context, id int64, offer Offer, reach policy.Reach) (Forecast, error) {
	draft, err := offer.Take(reach)
	if err != nil {
		return Forecast{}, err
	}
	forecast := Forecast{Draft: draft, PolicyFile: offer.PolicyFile}
	held, err := h.Entry(id)
	if err != nil {
		return forecast, err
	}
	e, err := openEngine(offer.PolicyFile)
	if err != nil {
		return forecast, err
	}
	earlier := audit.Filter{Actions: []verdict.Action{verdict.Warn}, Limit: maxHistory}
	// A similar answer for a shell covers every shell.
	if draft.Width != policy.Similar {
		earlier.Server = held.Server
	}
	for entry, err := range h.Log.Entries(earlier) {
		if err := cmp.Or(err, ctx.Err()); err != nil {
			return forecast, err
		}
		if entry.ID == id || entry.RetryOf != 0 || !forecast.letsThrough(e, entry) {
			continue
		}
		forecast.Passed = append(forecast.Passed, entry.ID)
		if entry.Outcome == audit.Rejected {
			forecast.Rejected = append(forecast.Rejected, entry.ID)
		}
	}
	return forecast, nil
}

// openEngine loads the policy that an answer would be added to, whose file need not exist yet.
func openEngine(policyFile string) (*engine.Engine, error) {
	return engine.Open(engine.Options{Model: "off", PolicyFile: policyFile, Candidate: policyFile})
}

// letsThrough reports whether a logged call would be safe thanks to the answer's rules.
func (f Forecast) letsThrough(e *engine.Engine, entry audit.Entry) bool {
	judged, _ := Reread(e, entry).Judge(f.Rules)
	return judged.Action == verdict.Safe && UsesRules(judged, f.Rules)
}

// Summary says which past calls the rule would have let through, and warns of those that were rejected.
func (f Forecast) Summary() (passed, warning string) {
	if f.Passed == nil {
		return "It would have let no earlier held call through.", ""
	}
	if f.Rejected != nil {
		warning = fmt.Sprintf("Warning: you rejected %s, which it would have let through.", listCalls(f.Rejected))
	}
	return fmt.Sprintf("It would also have let %s through.", listCalls(f.Passed)), warning
}

// listCalls names the newest of some calls, as in "calls 3, 7".
func listCalls(ids []int64) string {
	unlisted := max(len(ids)-maxListed, 0)
	var numbers []string
	for _, id := range ids[unlisted:] {
		numbers = append(numbers, strconv.FormatInt(id, 10))
	}
	list := strings.Join(numbers, ", ")
	switch {
	case len(ids) == 1:
		return "call " + list
	case unlisted > 0:
		return fmt.Sprintf("calls %s and %d earlier ones", list, unlisted)
	}
	return "calls " + list
}
