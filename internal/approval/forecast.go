package approval

import (
	"context"
	"fmt"
	"os"
	"strconv"
	"strings"

	"mcpguard/audit"
	"mcpguard/internal/engine"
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
	Offer
	// Passed are the earlier held calls that it would have let through.
	Passed []int64 `json:"passed"`
	// Rejected are those of them that a person rejected.
	Rejected []int64 `json:"rejected"`
}

// Forecast tries a pending call's offer on the earlier holds of its tool.
func (h Holds) Forecast(ctx context.Context, id int64) (Forecast, error) {
	found, err := h.find(pendingCall, id)
	if err != nil {
		return Forecast{}, err
	}
	if found == nil {
		return Forecast{}, WhyNotPending(h, id)
	}
	forecast := Forecast{Offer: found[0].Offer}
	if err := forecast.Check(); err != nil {
		return forecast, err
	}
	held, err := h.Entry(id)
	if err != nil {
		return forecast, err
	}
	e, err := forecast.openEngine()
	if err != nil {
		return forecast, err
	}
	sameTool := audit.Filter{
		Server:  held.Server,
		Tool:    held.Tool,
		Actions: []verdict.Action{verdict.Warn},
		Limit:   maxHistory,
	}
	for entry, err := range h.Log.Entries(sameTool) {
		if err != nil {
			return forecast, err
		}
		if entry.ID == id || entry.RetryOf != 0 || !forecast.letsThrough(ctx, e, entry) {
			continue
		}
		forecast.Passed = append(forecast.Passed, entry.ID)
		if entry.Outcome == audit.Rejected {
			forecast.Rejected = append(forecast.Rejected, entry.ID)
		}
	}
	return forecast, nil
}

// openEngine loads the policy that the offer would be added to, whose file need not exist yet.
func (o Offer) openEngine() (*engine.Engine, error) {
	options := engine.Options{Model: "off"}
	if _, err := os.Stat(o.PolicyFile); err == nil {
		options.PolicyFile = o.PolicyFile
	}
	return engine.Open(options)
}

// letsThrough reports whether a logged call would be safe thanks to the offer's rules.
func (o Offer) letsThrough(ctx context.Context, e *engine.Engine, entry audit.Entry) bool {
	call := verdict.Call{Server: entry.Server, Tool: entry.Tool, Arguments: entry.Arguments, Roots: entry.Project}
	judged := e.Judge(ctx, engine.Input{Call: call, Grants: []string{o.Rules}})
	return judged.Action == verdict.Safe && UsesRules(judged, o.Rules)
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
