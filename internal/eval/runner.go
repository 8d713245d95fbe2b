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
	// LooksAtDisk lets what is on the disk now decide, as it would for a call that is about to be made.
	// Without it, only a call that names its project gets that look.
	LooksAtDisk bool
}

// NewRunner returns a runner that has seen no call yet.
func NewRunner(e *engine.Engine) *Runner {
	return &Runner{engine: e, sessions: map[string]*session.Session{}}
}

// Next judges a call in a session, or alone if the session has no name. With a result, which
// is JSON, the call counts as having run whatever its verdict.
func (r *Runner) Next(ctx context.Context, call verdict.Call, sessionName string, result []byte) verdict.Verdict {
	r.lastID++
	input := engine.Input{Call: call, Grants: r.grants, TextOnly: !r.LooksAtDisk && call.Roots == nil}
	if sessionName == "" {
		return r.engine.Judge(ctx, input)
	}
	if r.sessions[sessionName] == nil {
		r.sessions[sessionName] = session.InMemory()
	}
	s := r.sessions[sessionName]
	entry := audit.Entry{ID: r.lastID, Time: time.Now(), Outcome: audit.Pending}
	input.Session = s
	entry.Verdict = r.engine.Judge(ctx, input)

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
