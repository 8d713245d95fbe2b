// Package guard is the one door that every call goes through: it classifies the
// call, commits the decision, and holds the call if a person must answer. No call
// is forwarded unless its decision is in the log.
package guard

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"mcpguard/audit"
	"mcpguard/classify"
	"mcpguard/internal/approval"
	"mcpguard/internal/approval/ask"
	"mcpguard/internal/sequence"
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
	// secretReads has the ids of the calls in flight that ask for a secret.
	secretReads sync.Map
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
	g.lifetime, g.dir, g.desktop.Desk, g.desktop.Dir = ctx, dir, g.desk(), dir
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
	calls     []classify.Call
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
	if _, state := g.Judge.Classifier.ModelState(); state != "off" && state != "absent" && g.Judge.Latest().Mission.UseRequest {
		request = g.session.Request()
	}
	var questions []func(context.Context)
	for i, call := range r.Calls {
		d.calls = append(d.calls, classify.Call{
			Server: g.Server, Tool: call.Tool, Arguments: call.Arguments, Definition: call.Definition, Roots: roots, Request: request,
		})
		began := time.Now()
		verdict, finish := g.Judge.Begin(d.calls[i], g.session)
		if verdict.Action == classify.Warn || finish != nil {
			if d.grants = g.desk().Grants(g.Session, g.Server); d.grants != nil {
				judge := g.Judge
				judge.Classifier = judge.Classifier.With(d.grants...)
				verdict, finish = judge.Begin(d.calls[i], g.session)
			}
		}
		d.entries = append(d.entries, g.entry(d.calls[i], verdict))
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

func (g *Guard) entry(call classify.Call, verdict classify.Verdict) audit.Entry {
	return audit.Entry{Session: g.Session, Server: g.Server, Tool: call.Tool, Arguments: call.Arguments, Project: call.Roots, Verdict: verdict}
}

func isUnsafe(e audit.Entry) bool { return e.Action != classify.Safe }

func (g *Guard) settle(d docket) proxy.Decision {
	g.keepPolicy(d.entries[0])
	if err := g.checkTools(&d); err != nil {
		return g.unrecorded(err)
	}
	if d.cancelled {
		return g.record(d, audit.Cancelled, "client")
	}
	// A model may think better of a call that a person has yet to answer, or refused, and a sequence may fade.
	first := d.entries[0]
	mayBeRetry := first.Action == classify.Safe && (first.Tier != "rule" || first.Model != nil || first.Sequence != nil) && !d.batch
	isStopped := slices.ContainsFunc(d.entries, isUnsafe)
	if mayBeRetry || isStopped {
		g.session.Refresh()
		g.conceal(&d)
	}
	retried := mayBeRetry && g.desk().IsRetry(d.entries[0])
	if !retried && !isStopped {
		return g.record(d, audit.Allowed, "policy")
	}
	settings := g.Judge.Classifier.Settings()
	if (g.Monitor || settings.Monitor) && !d.leaveToTeam() {
		return g.record(d, audit.Allowed, "monitor")
	}
	if retried || d.entries[0].Action == classify.Warn && !d.batch {
		return g.hold(d, settings)
	}
	return g.record(d, audit.Blocked, "policy")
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

// conceal masks the secrets that the session's results have shown.
func (g *Guard) conceal(d *docket) {
	for i := range d.entries {
		d.concealed = g.session.Conceal(&d.entries[i]) || d.concealed
	}
}

var errStale = errors.New("the session has learned more")

// record commits one outcome for all the calls of a request, and acts on it.
func (g *Guard) record(d docket, outcome audit.Outcome, decidedBy string) proxy.Decision {
	ids, memories := make([]int64, len(d.entries)), make([][]sequence.Memory, len(d.entries))
	for i, call := range d.calls {
		if outcome.MayRun() {
			memories[i] = g.Judge.Memories(call, d.entries[i].Verdict, g.session)
		}
	}
	began := time.Now()
	commit := func(tx *audit.Tx) (err error) {
		for i := 0; i < len(ids) && err == nil; i++ {
			entry := d.entries[i]
			entry.Outcome, entry.DecidedBy = outcome, decidedBy
			if outcome == audit.Allowed && d.grants != nil && approval.UsesRules(entry.Verdict, d.grants...) {
				entry.DecidedBy = "session"
			}
			if d.batch && outcome == audit.Blocked {
				entry.Note = "It came in a batch, which runs only if all its calls are safe."
			}
			if ids[i], err = tx.Record(entry); err == nil {
				err = g.session.Keep(tx, ids[i], memories[i])
			}
		}
		return err
	}
	// Asked inside the transaction, whether there are new secrets costs no locks of its own.
	g.conceal(&d)
	err := g.Log.Update(func(tx *audit.Tx) error {
		if g.session.IsStale(tx) {
			return errStale
		}
		return commit(tx)
	})
	if errors.Is(err, errStale) {
		g.session.Refresh()
		g.conceal(&d)
		err = g.Log.Update(commit)
	}
	if d.recorded = time.Since(began); ids[0]%countEvery == 0 && err == nil {
		g.errands.Go(g.tidy)
	}
	switch {
	case err != nil:
		return g.unrecorded(err)
	case outcome.MayRun():
		return g.forward(d, ids...)
	case outcome == audit.Cancelled:
		return proxy.Decision{}
	}
	first := slices.IndexFunc(d.entries, isUnsafe)
	return proxy.Decision{Reason: blockedText(ids[first], d.entries[first], d.batch)}
}

func (g *Guard) forward(d docket, ids ...int64) proxy.Decision {
	for i, id := range ids {
		if sequence.ReadsSecret(d.entries[i].Verdict) {
			g.secretReads.Store(id, true)
		}
	}
	return proxy.Decision{Forward: true, IDs: ids, Done: func(index int, result proxy.Result) {
		g.secretReads.Delete(ids[index])
		milliseconds := float64(result.Duration.Microseconds()) / 1000
		g.Log.Finish(ids[index], audit.Result{Status: result.Status, Error: result.Error, DurationMS: milliseconds, RecordedUS: d.recorded.Microseconds()})
	}}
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
	g.record(docket{entries: []audit.Entry{g.entry(classify.Call{Tool: "(malformed)", Arguments: arguments}, verdict)}}, audit.Blocked, "policy")
}
