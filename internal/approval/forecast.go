package approval

import (
	"context"
	"fmt"
	"os"
	"strings"

	"mcpguard/audit"
	"mcpguard/internal/engine"
	"mcpguard/internal/verdict"
)

// maxHistory bounds the past calls that an offer is tried on.
const maxHistory = 1000

// A Forecast is what "always" would write, and what that would have done so far.
type Forecast struct {
	Offer
	// Passed are the earlier held calls that it would have let through, and
	// Rejected are those of them that a person rejected.
	Passed   []int64 `json:"passed"`
	Rejected []int64 `json:"rejected"`
}

// Forecast tries a pending call's offer on the earlier holds of its tool.
func (h Holds) Forecast(ctx context.Context, id int64) (f Forecast, err error) {
	holds, err := h.find("call = ? AND outcome = 'pending'", id)
	if err != nil {
		return f, err
	}
	if holds == nil {
		return f, WhyNotPending(h, id)
	}
	if f.Offer = holds[0].Offer; f.Check() != nil {
		return f, f.Check()
	}
	held, err := h.Entry(id)
	if err != nil {
		return f, err
	}
	options := engine.Options{Model: "off"}
	if _, err := os.Stat(f.PolicyFile); err == nil {
		options.PolicyFile = f.PolicyFile
	}
	judge, err := engine.Open(options)
	if err != nil {
		return f, err
	}
	for e, err := range h.Log.Entries(audit.Filter{Server: held.Server, Tool: held.Tool, Actions: []verdict.Action{verdict.Warn}, Limit: maxHistory}) {
		if err != nil {
			return f, err
		}
		judged := judge.Judge(ctx, engine.Input{Call: verdict.Call{Server: e.Server, Tool: e.Tool, Arguments: e.Arguments, Roots: e.Project}, Grants: []string{f.Rules}})
		if e.ID == id || e.RetryOf != 0 || judged.Action != verdict.Safe || !UsesRules(judged, f.Rules) {
			continue
		}
		if f.Passed = append(f.Passed, e.ID); e.Outcome == audit.Rejected {
			f.Rejected = append(f.Rejected, e.ID)
		}
	}
	return f, nil
}

// Summary says which past calls the rule would have let through, and warns of those rejected.
func (f Forecast) Summary() (passed, warning string) {
	if f.Passed == nil {
		return "It would have let no earlier held call through.", ""
	}
	if f.Rejected != nil {
		warning = fmt.Sprintf("Warning: you rejected %s, which it would have let through.", listCalls(f.Rejected))
	}
	return fmt.Sprintf("It would also have let %s through.", listCalls(f.Passed)), warning
}

func listCalls(ids []int64) string {
	const most = 10
	text := strings.ReplaceAll(strings.Trim(fmt.Sprint(ids[max(len(ids)-most, 0):]), "[]"), " ", ", ")
	switch {
	case len(ids) == 1:
		return "call " + text
	case len(ids) > most:
		text += fmt.Sprintf(" and %d earlier ones", len(ids)-most)
	}
	return "calls " + text
}
