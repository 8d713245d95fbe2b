package sequence

import (
	"context"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/verdict"
)

// A Replay judges calls that are written down, and keeps their sessions in memory.
type Replay struct {
	Judge
	sessions map[string]*Session
	count    int64
}

// Next judges a call in a session, or alone if that has no name. With a result, which is
// JSON, the call counts as having run whatever its verdict.
func (r *Replay) Next(ctx context.Context, call verdict.Call, session string, result []byte) verdict.Verdict {
	if r.count++; session == "" {
		return r.Classify(ctx, call, nil)
	}
	if r.sessions == nil {
		r.sessions = map[string]*Session{}
	}
	if r.sessions[session] == nil {
		r.sessions[session] = NewSession()
	}
	s := r.sessions[session]
	e := audit.Entry{ID: r.count, Time: time.Now(), Verdict: r.Classify(ctx, call, s), Outcome: audit.Pending}
	var memories []Memory
	switch {
	case e.Action == verdict.Safe || result != nil:
		e.Outcome, memories = audit.Allowed, r.Memories(call, e.Verdict, s)
	case e.Action == verdict.Block:
		e.Outcome = audit.Blocked
	}
	if result != nil {
		var secrets []string
		body := `{"text":` + string(result) + "}"
		e.ResultFindings, secrets, _ = r.ScanResult(call.Server, "tools/call", body, ReadsSecret(e.Verdict))
		memories = append(memories, s.OfSecrets(secrets)...)
	}
	s.Add(e, memories)
	return e.Verdict
}
