package preview

import (
	"time"

	"mcpguard/audit"
	"mcpguard/internal/engine"
	"mcpguard/internal/engine/sequence"
	"mcpguard/internal/session"
	"mcpguard/internal/verdict"
)

// maxRemembered is the most bytes of scripts that are kept of one transcript.
const maxRemembered = 4 << 20

// scripts is a session that knows only what its calls wrote and downloaded. A script that was run
// weeks ago is then judged by what it held, though it is no longer on the disk.
type scripts struct {
	*session.Session
	size int
}

func newScripts() *scripts { return &scripts{Session: session.InMemory()} }

// Earlier tells of no calls. A sequence is scored on results and on a person's answers, and a preview has neither.
func (*scripts) Earlier() ([]sequence.Step, error) { return nil, nil }

func (s *scripts) remember(e *engine.Engine, call verdict.Call, judged verdict.Verdict) {
	memories := s.OfCall(e, call, judged)
	if len(memories) == 0 {
		return
	}
	if s.size > maxRemembered {
		*s = *newScripts()
	}
	for range memories {
		// A memory may be a slice of the call's text, all of which it then keeps.
		s.size += len(call.Arguments)
	}
	s.Add(audit.Entry{Time: time.Now()}, memories)
}
