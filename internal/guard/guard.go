// Package guard is the one door that every call goes through: it classifies the
// call, commits the decision, and holds the call if a person must answer. No call
// is forwarded unless its decision is in the log.
package guard

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"mcpguard/audit"
	"mcpguard/classify"
	"mcpguard/internal/approval"
	"mcpguard/proxy"
)

// A Guard decides the calls to one server.
type Guard struct {
	Classifier *classify.Classifier
	Log        *audit.Log
	Server     string
	Session    string
	Project    *Project
	Monitor    bool // whatever the policy's mode
	// Notice receives what the user should see on stderr.
	Notice func(string)
}

// A docket is a request on its way to a decision.
type docket struct {
	calls   []classify.Call
	entries []audit.Entry
	roots   []string
	batch   bool
}

// Decide is the proxy's [proxy.Proxy.Decide].
func (g *Guard) Decide(request proxy.Request) proxy.Decision {
	d := docket{roots: g.Project.Roots(request.Roots), batch: request.Batch}
	var questions []func(context.Context)
	for i, call := range request.Calls {
		d.calls = append(d.calls, classify.Call{
			Server: g.Server, Tool: call.Tool, Arguments: call.Arguments, Definition: call.Definition, Roots: d.roots,
		})
		verdict, finish := g.Classifier.Begin(d.calls[i])
		d.entries = append(d.entries, g.entry(call.Tool, call.Arguments, verdict))
		if finish != nil {
			questions = append(questions, func(ctx context.Context) { d.entries[i].Verdict = finish(ctx) })
		}
	}
	if questions == nil {
		return g.settle(d)
	}
	return proxy.Decision{Wait: func(ctx context.Context) proxy.Decision {
		for _, ask := range questions {
			ask(ctx)
		}
		if ctx.Err() != nil {
			return g.record(d, audit.Cancelled, "client")
		}
		return g.settle(d)
	}}
}

func (g *Guard) entry(tool string, arguments json.RawMessage, verdict classify.Verdict) audit.Entry {
	return audit.Entry{Session: g.Session, Server: g.Server, Tool: tool, Arguments: arguments, Verdict: verdict}
}

func isUnsafe(e audit.Entry) bool { return e.Action != classify.Safe }

func (g *Guard) settle(d docket) proxy.Decision {
	// A model may think better of a call that a person has yet to answer, or refused.
	first := d.entries[0]
	retried := first.Action == classify.Safe && (first.Tier != "rule" || first.Model != nil) && !d.batch &&
		approval.Desk{Log: g.Log}.IsRetry(first, d.roots)
	if !retried && !slices.ContainsFunc(d.entries, isUnsafe) {
		return g.record(d, audit.Allowed, "policy")
	}
	switch settings := g.Classifier.Settings(); {
	case g.Monitor || settings.Monitor:
		return g.record(d, audit.Allowed, "monitor")
	case retried || first.Action == classify.Warn && !d.batch:
		return g.hold(d, settings)
	}
	return g.record(d, audit.Blocked, "policy")
}

// record commits one outcome for all the calls of a request, and acts on it.
func (g *Guard) record(d docket, outcome audit.Outcome, decidedBy string) proxy.Decision {
	ids := make([]int64, len(d.entries))
	err := g.Log.Update(func(tx *audit.Tx) (err error) {
		for i := 0; i < len(ids) && err == nil; i++ {
			entry := d.entries[i]
			entry.Outcome, entry.DecidedBy = outcome, decidedBy
			if d.batch && outcome == audit.Blocked {
				entry.Note = "It came in a batch, which runs only if all its calls are safe."
			}
			ids[i], err = tx.Record(entry)
		}
		return err
	})
	switch {
	case err != nil:
		return g.unrecorded(err)
	case outcome == audit.Allowed:
		return g.forward(ids...)
	case outcome == audit.Cancelled:
		return proxy.Decision{}
	}
	first := slices.IndexFunc(d.entries, isUnsafe)
	return proxy.Decision{Reason: blockedText(ids[first], d.entries[first], d.batch)}
}

func (g *Guard) forward(ids ...int64) proxy.Decision {
	return proxy.Decision{Forward: true, Done: func(index int, result proxy.Result) {
		milliseconds := float64(result.Duration.Microseconds()) / 1000
		g.Log.Finish(ids[index], audit.Result{Status: result.Status, Error: result.Error, DurationMS: milliseconds})
	}}
}

func (g *Guard) hold(d docket, settings classify.Settings) proxy.Decision {
	desk, entry := approval.Desk{Log: g.Log}, d.entries[0]
	act := func(hold approval.Hold, err error) proxy.Decision {
		switch {
		case err != nil:
			return g.unrecorded(err)
		case hold.Outcome == audit.Approved:
			return g.release(hold.ID, d)
		}
		return proxy.Decision{Reason: heldText(hold, entry)}
	}
	hold, err := desk.Open(entry, d.roots, settings.Hold, settings.Expires)
	if err != nil || hold.Outcome != audit.Pending {
		return act(hold, err)
	}
	if hold.New && entry.Model == nil {
		go g.advise(hold.ID, d.calls[0])
	}
	g.Notice(fmt.Sprintf("call %d (%.60q) waits for you until %s; see \"mcpguard pending\"",
		hold.ID, entry.Tool, hold.Expires.Format(time.TimeOnly)))
	return proxy.Decision{Held: true, Wait: func(ctx context.Context) proxy.Decision { return act(desk.Wait(ctx, hold)) }}
}

// advise adds the model's analysis to a held call's card. It changes no verdict, so
// nothing waits for it, and it is lost if the process ends first.
func (g *Guard) advise(id int64, call classify.Call) {
	if advice := g.Classifier.Advise(context.Background(), call); advice != nil {
		_ = g.Log.Update(func(tx *audit.Tx) error { return tx.Advise(id, *advice) })
	}
}

// release forwards an approved call, unless a rule has come to block it meanwhile.
func (g *Guard) release(id int64, d docket) proxy.Decision {
	entry := d.entries[0]
	if entry.Verdict, _ = g.Classifier.Begin(d.calls[0]); entry.Action != classify.Block || entry.Rule == "" {
		return g.forward(id)
	}
	note := "While it was held, it came under the block rule " + entry.Rule + "."
	if err := g.Log.Update(func(tx *audit.Tx) error { return tx.Settle(id, audit.Blocked, "policy", note) }); err != nil {
		return g.unrecorded(err)
	}
	return proxy.Decision{Reason: blockedText(id, entry, false)}
}

func (g *Guard) unrecorded(err error) proxy.Decision {
	g.Notice(err.Error())
	return proxy.Decision{Reason: unrecordedText(err)}
}

// Malformed is the proxy's [proxy.Proxy.Malformed].
func (g *Guard) Malformed(line []byte, reason string) {
	// More than the log keeps, so that it masks before it cuts.
	arguments, _ := json.Marshal(map[string]string{"message": string(line[:min(len(line), 128<<10)])})
	verdict := classify.Verdict{Action: classify.Block, Tier: "rule", Rule: "malformed_message", Reason: reason}
	g.record(docket{entries: []audit.Entry{g.entry("(malformed)", arguments, verdict)}}, audit.Blocked, "policy")
}
