package guard

import (
	"context"
	"slices"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/engine"
	"mcpguard/internal/intent"
	"mcpguard/internal/policy"
	"mcpguard/internal/session"
	"mcpguard/internal/verdict"
	"mcpguard/internal/workspace"
	"mcpguard/proxy"
)

// A request is a client's message on its way to a decision. It has one call, unless it is a batch.
type request struct {
	// Each call has its entry for the log, and what is at stake in it, at the same index.
	calls   []verdict.Call
	entries []audit.Entry
	stakes  []workspace.Stakes
	session *session.Session

	// These are as in [proxy.Request].
	batch   bool
	asking  proxy.Asking
	resumes int64

	// grants are the rules that a person allowed for this session, if they were looked up.
	grants []string
	// cancelled says that the client gave up while the model was being asked.
	cancelled bool
	// concealed says that a call holds a secret which a result showed.
	concealed bool
	// changedTools are the digests of the tool definitions that an approval would accept.
	changedTools []string
	// commitTime is how long it took to record the decision.
	commitTime time.Duration
}

// Decide is the proxy's [proxy.Proxy.Decide]. It judges each call of a request, and settles
// the request at once unless the model has to be asked.
func (g *Guard) Decide(incoming proxy.Request) proxy.Decision {
	g.noteClient(incoming.Client)
	s, err := g.sessionOf(incoming)
	if err != nil {
		return g.refuseUnrecorded(err)
	}
	r := request{
		calls:   g.callsIn(incoming, s),
		session: s,
		batch:   incoming.Batch,
		asking:  incoming.Asking,
		resumes: incoming.Resumes,
	}
	r.stakes = make([]workspace.Stakes, len(r.calls))
	var questions []func(context.Context)
	for i, call := range r.calls {
		began := time.Now()
		judged, finish := g.judge(&r, i)
		entry := g.entry(s, call, judged)
		entry.JudgedUS = max(time.Since(began).Microseconds(), 1)
		r.entries = append(r.entries, entry)
		if finish != nil {
			questions = append(questions, func(ctx context.Context) { r.entries[i].Verdict = finish(ctx) })
		}
	}
	if questions == nil {
		if r.entries[0].Tier == verdict.TierDefault {
			g.noteModelState()
		}
		return g.settle(r)
	}
	return proxy.Decision{Wait: func(ctx context.Context) proxy.Decision {
		for _, askModel := range questions {
			askModel(ctx)
		}
		g.noteModelState()
		r.cancelled = ctx.Err() != nil
		return g.settle(r)
	}}
}

// callsIn adds to each call of a request what only the guard knows of it.
func (g *Guard) callsIn(incoming proxy.Request, s *session.Session) []verdict.Call {
	roots := g.Project.Roots(incoming.Roots)
	userRequest := g.userRequest(s)
	calls := make([]verdict.Call, len(incoming.Calls))
	for i, call := range incoming.Calls {
		calls[i] = verdict.Call{
			Server:     g.Server,
			Tool:       call.Tool,
			Arguments:  call.Arguments,
			Definition: call.Definition,
			Roots:      roots,
			Request:    userRequest,
		}
	}
	return calls
}

// userRequest returns what the user last asked for, if a model is there to check calls against it.
func (g *Guard) userRequest(s *session.Session) string {
	_, state := g.Engine.ModelState()
	if state == "off" || state == "absent" || !g.Engine.LastPolicy().Mission.UseRequest {
		return ""
	}
	return s.Request()
}

// judge is [engine.Engine.Begin] for a call of this session. The session's grants are in the
// log, so they are looked up only for a call that they might help.
func (g *Guard) judge(r *request, index int) (verdict.Verdict, func(context.Context) verdict.Verdict) {
	input := g.inputFor(r, r.calls[index])
	input.Stakes = &r.stakes[index]
	judged, finish := g.Engine.Begin(input)
	if judged.Action != verdict.Warn && finish == nil {
		return judged, nil
	}
	r.grants = g.holds().Grants(r.session.Name(), g.Server)
	if r.grants == nil {
		return judged, finish
	}
	input.Grants = r.grants
	return g.Engine.Begin(input)
}

func (g *Guard) inputFor(r *request, call verdict.Call) engine.Input {
	return engine.Input{Call: call, Session: r.session, ToolKind: g.toolKind, TextOnly: g.IsElsewhere}
}

func (g *Guard) entry(s *session.Session, call verdict.Call, judged verdict.Verdict) audit.Entry {
	return audit.Entry{
		Session:   s.Name(),
		Server:    g.Server,
		Tool:      call.Tool,
		Arguments: call.Arguments,
		BuiltIn:   g.toolKind != intent.ServerTool,
		Project:   call.Roots,
		Verdict:   judged,
	}
}

// settle takes a judged request to the log or to a person. It adds what only a live
// connection has: pinned tools, earlier holds, monitor mode and a pause.
func (g *Guard) settle(r request) proxy.Decision {
	g.keepPolicy(r.entries[0])
	if err := g.checkTools(&r); err != nil {
		return g.refuseUnrecorded(err)
	}
	if r.cancelled {
		return g.record(r, audit.Cancelled, "client")
	}
	allSafe := !slices.ContainsFunc(r.entries, isUnsafe)
	// A hold stores the call and is known again by it, so its secrets are concealed first.
	if !allSafe || slices.ContainsFunc(r.entries, mayHaveBeenHeld) {
		r.session.Refresh()
		g.conceal(&r)
	}
	retried := slices.IndexFunc(r.entries, func(entry audit.Entry) bool {
		return mayHaveBeenHeld(entry) && g.holds().IsRetry(entry)
	})
	if allSafe && retried < 0 {
		return g.record(r, audit.Allowed, "policy")
	}
	if g.monitors() {
		stoppedByTeam := r.leaveToTeam()
		if !stoppedByTeam {
			return g.record(r, audit.Allowed, "monitor")
		}
	}
	if g.passesInPause(r) {
		return g.record(r, audit.Allowed, "paused")
	}
	action := r.entries[0].Action
	if !r.batch && (action == verdict.Warn || action == verdict.Safe) {
		return g.hold(r)
	}
	// A batch cannot be held, so the retry in it becomes the reason to refuse it.
	if retried >= 0 {
		retry := &r.entries[retried].Verdict
		const reason = "The identical call was held for the user before."
		verdict.Tighten(retry, retry.Tier, verdict.Opinion{Action: verdict.Warn, Reason: reason})
	}
	return g.record(r, audit.Blocked, "policy")
}

// passesInPause reports whether a pause lets a request through. It lifts no block and no rule of the
// team's, nor a hold that stands in for a verdict which could not be reached, and so may hide a block.
func (g *Guard) passesInPause(r request) bool {
	staysStopped := func(entry audit.Entry) bool {
		judgingFailed := entry.Tier == verdict.TierFallback && entry.Model == nil && entry.Mission == nil
		isUnjudged := judgingFailed || slices.ContainsFunc(entry.Intents, hasBrokenPolicy)
		return verdict.Stricter(entry.Action, verdict.Warn) || entry.Team != nil || isUnjudged
	}
	return !slices.ContainsFunc(r.entries, staysStopped) && g.holds().IsPaused(g.Server)
}

func hasBrokenPolicy(it verdict.Intent) bool { return it.Rule == policy.BrokenPolicyRule }

func isUnsafe(entry audit.Entry) bool { return entry.Action != verdict.Safe }

// mayHaveBeenHeld reports whether a safe call may be one that a person has yet to answer, or
// has rejected. A model may change its mind, and earlier calls count for less as time passes.
func mayHaveBeenHeld(entry audit.Entry) bool {
	byRulesAlone := entry.Tier == verdict.TierRule && entry.Model == nil && entry.Sequence == nil
	return entry.Action == verdict.Safe && !byRulesAlone
}

// leaveToTeam lets the team's rules alone decide, as they do in monitor mode. It reports
// whether one of them stops a call.
func (r *request) leaveToTeam() (stopped bool) {
	for i := range r.entries {
		judged := &r.entries[i].Verdict
		if judged.Team != nil {
			verdict.Replace(judged, verdict.TierRule, *judged.Team)
			stopped = true
		}
	}
	return stopped
}
