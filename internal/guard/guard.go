// Package guard is the one door that every call goes through: it classifies the
// call, commits the decision, and holds the call if a person must answer. No call
// is forwarded unless its decision is in the log.
package guard

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/approval/ask"
	"mcpguard/internal/sequence"
	"mcpguard/internal/verdict"
	"mcpguard/proxy"
)

// A Guard decides the calls to one server.
type Guard struct {
	Judge   sequence.Judge
	Log     *audit.Log
	Server  string
	Session string
	Project *Project
	Monitor bool // whatever the policy's mode
	// MaxHold, if set, cuts the policy's approval.hold short.
	MaxHold time.Duration
	// Brief says that the process ends after one call, so it turns to a team only for a hold.
	Brief bool
	// Notice receives what the user should see on stderr.
	Notice func(string)

	lifetime               context.Context
	desktop                ask.Desktop
	errands                sync.WaitGroup
	session                *sequence.Session
	dir                    string
	modelState, keptPolicy atomic.Value // strings
	// flights has a flight for the id of each call that the server has yet to answer.
	flights sync.Map
	// pinsAreClear spares a call the look for changed or poisoned tools.
	pinsAreClear bool
	pinning      sync.Mutex
	joined       atomic.Bool
	// delegate, if set, puts questions through a hook's client.
	delegate func(docket) proxy.Decision
}

// Start readies the guard, which keeps its working files in dir. The function that it
// returns closes the dialogs, and waits for what is still being sent.
func (g *Guard) Start(ctx context.Context, dir string) (stop func(), err error) {
	if g.session, err = sequence.OpenSession(g.Log, dir, g.Session); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(ctx)
	g.lifetime, g.dir, g.desktop.Holds, g.desktop.Dir = ctx, dir, g.desk(), dir
	if g.errands.Go(g.prune); !g.Brief {
		g.joinTeam()
	}
	return func() {
		_ = g.Log.Flush() // closing the log reports a failure
		cancel()
		g.errands.Wait()
	}, nil
}

// A docket is a request on its way to a decision.
type docket struct {
	calls     []verdict.Call
	entries   []audit.Entry
	grants    []string // the session's, if they were looked at
	cancelled bool
	batch     bool
	asking    proxy.Asking
	resumes   int64
	concealed bool // the call holds a secret that a result showed
	recorded  time.Duration
	changes   []string // the digests of the tool definitions that an approval accepts
}

// Decide is the proxy's [proxy.Proxy.Decide].
func (g *Guard) Decide(r proxy.Request) proxy.Decision {
	d, roots := docket{batch: r.Batch, asking: r.Asking, resumes: r.Resumes}, g.Project.Roots(r.Roots)
	request := ""
	if _, state := g.Judge.ModelState(); state != "off" && state != "absent" && g.Judge.LastPolicy().Mission.UseRequest {
		request = g.session.Request()
	}
	var questions []func(context.Context)
	for i, call := range r.Calls {
		d.calls = append(d.calls, verdict.Call{
			Server: g.Server, Tool: call.Tool, Arguments: call.Arguments, Definition: call.Definition, Roots: roots, Request: request,
		})
		began := time.Now()
		judged, finish := g.Judge.Begin(d.calls[i], g.session)
		if judged.Action == verdict.Warn || finish != nil {
			if d.grants = g.desk().Grants(g.Session, g.Server); d.grants != nil {
				judged, finish = g.Judge.With(d.grants...).Begin(d.calls[i], g.session)
			}
		}
		d.entries = append(d.entries, g.entry(d.calls[i], judged))
		if d.entries[i].JudgedUS = max(time.Since(began).Microseconds(), 1); finish != nil {
			questions = append(questions, func(ctx context.Context) { d.entries[i].Verdict = finish(ctx) })
		}
	}
	if questions == nil {
		if d.entries[0].Tier == "default" {
			g.noteModel()
		}
		return g.settle(d)
	}
	return proxy.Decision{Wait: func(ctx context.Context) proxy.Decision {
		for _, ask := range questions {
			ask(ctx)
		}
		g.noteModel()
		d.cancelled = ctx.Err() != nil
		return g.settle(d)
	}}
}

func (g *Guard) entry(call verdict.Call, judged verdict.Verdict) audit.Entry {
	return audit.Entry{Session: g.Session, Server: g.Server, Tool: call.Tool, Arguments: call.Arguments, Project: call.Roots, Verdict: judged}
}

func isUnsafe(e audit.Entry) bool { return e.Action != verdict.Safe }

func (g *Guard) settle(d docket) proxy.Decision {
	g.keepPolicy(d.entries[0])
	if err := g.checkTools(&d); err != nil {
		return g.unrecorded(err)
	}
	if d.cancelled {
		return g.record(d, audit.Cancelled, "client")
	}
	if slices.ContainsFunc(d.entries, func(e audit.Entry) bool { return isUnsafe(e) || mayHaveEased(e) }) {
		g.session.Refresh()
		g.conceal(&d)
	}
	retried := slices.IndexFunc(d.entries, func(e audit.Entry) bool { return mayHaveEased(e) && g.desk().IsRetry(e) })
	if retried < 0 && !slices.ContainsFunc(d.entries, isUnsafe) {
		return g.record(d, audit.Allowed, "policy")
	}
	if g.monitors() && !d.leaveToTeam() {
		return g.record(d, audit.Allowed, "monitor")
	}
	switch action := d.entries[0].Action; {
	case !d.batch && (action == verdict.Warn || action == verdict.Safe):
		return g.hold(d, g.Judge.LastPolicy().Approval)
	case retried >= 0:
		v := &d.entries[retried].Verdict
		sequence.Tighten(v, verdict.Warn, v.Tier, "", "The identical call was held for the user before.")
	}
	return g.record(d, audit.Blocked, "policy")
}

// mayHaveEased reports whether a safe call may be one that a person has yet to answer,
// or refused: a model may think better of it, and a sequence may fade.
func mayHaveEased(e audit.Entry) bool {
	return e.Action == verdict.Safe && (e.Tier != "rule" || e.Model != nil || e.Sequence != nil)
}

// leaveToTeam lets the team's rules alone decide, as they do in monitor mode, and reports whether one did.
func (d docket) leaveToTeam() (decided bool) {
	for i, e := range d.entries {
		if v := &d.entries[i].Verdict; e.Team != nil {
			v.Action, v.Tier, v.Rule, v.Reason, decided = e.Team.Action, "rule", e.Team.Rule, e.Team.Reason, true
		}
	}
	return decided
}
