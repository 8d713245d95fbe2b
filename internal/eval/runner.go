package eval

import (
	"context"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/engine"
	"mcpguard/internal/engine/sequence"
	"mcpguard/internal/session"
	"mcpguard/internal/verdict"
)

// A Runner judges calls that are written down, one after another. It keeps their sessions in
// memory, where the guard would keep them in the log.
type Runner struct {
	engine   *engine.Engine
	sessions map[string]*session.Session
	lastID   int64
	// approves says that each held call runs, and grants are the standing answers so far.
	approves bool
	grants   []string
}

// NewRunner returns a runner that has seen no call yet.
func NewRunner(e *engine.Engine) *Runner {
	return &Runner{engine: e, sessions: map[string]*session.Session{}}
}

// Next judges a call in a session, or alone if the session has no name. With a result, which
// is JSON, the call counts as having run whatever its verdict.
func (r *Runner) Next(ctx context.Context, call verdict.Call, sessionName string, result []byte) verdict.Verdict {
	r.lastID++
	if sessionName == "" {
		return r.engine.Judge(ctx, engine.Input{Call: call, Grants: r.grants})
	}
	if r.sessions[sessionName] == nil {
		r.sessions[sessionName] = session.InMemory()
	}
	s := r.sessions[sessionName]
	entry := audit.Entry{ID: r.lastID, Time: time.Now(), Outcome: audit.Pending}
	entry.Verdict = r.engine.Judge(ctx, engine.Input{Call: call, Session: s, Grants: r.grants})

	var memories []session.Memory
	switch {
	case entry.Action == verdict.Safe || result != nil || (r.approves && entry.Action == verdict.Warn):
		entry.Outcome = audit.Allowed
		memories = s.OfCall(r.engine, call, entry.Verdict)
	case entry.Action == verdict.Block:
		entry.Outcome = audit.Blocked
	}
	if result != nil {
		scanned := r.engine.ScanResult(engine.Result{
			Server:         call.Server,
			Method:         "tools/call",
			Body:           `{"text":` + string(result) + "}",
			AskedForSecret: sequence.ReadsSecret(entry.Verdict),
		})
		entry.ResultFindings = scanned.Findings
		memories = append(memories, s.OfSecrets(scanned.Secrets)...)
	}
	s.Add(entry, memories)
	return entry.Verdict
}
