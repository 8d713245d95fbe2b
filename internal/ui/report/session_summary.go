package report

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/verdict"
)

// A sessionSummary sums up those calls of one session that a [Table] has shown.
type sessionSummary struct {
	name string
	// first and last are the times of the first and the last call.
	first, last time.Time
	calls       int
	// stopped counts the calls that were held or blocked, and not those that monitor mode or a pause let run.
	stopped int
	servers []string
	// peak is the first call with the highest sequence score. Its Sequence is nil if no call had a score.
	peak audit.Entry
}

// add counts a call.
func (sum *sessionSummary) add(e audit.Entry) {
	sum.last = e.Time
	sum.calls++
	if e.Action != verdict.Safe && e.Outcome != audit.Allowed {
		sum.stopped++
	}
	if !slices.Contains(sum.servers, e.Server) {
		sum.servers = append(sum.servers, e.Server)
	}
	if e.Sequence == nil {
		return
	}
	if sum.peak.Sequence == nil || e.Sequence.Score > sum.peak.Sequence.Score {
		sum.peak = e
	}
}

func (sum *sessionSummary) print(s display.Screen) {
	span := sum.last.Sub(sum.first).Round(time.Second)
	servers := strings.Join(sum.servers, ", ")
	calls := fmt.Sprintf("%d shown over %v, %d held or blocked, on %s", sum.calls, span, sum.stopped, servers)
	s.Field("Session", display.Bold, sum.name)
	s.Field("Calls", display.Plain, calls)

	peak := sum.peak.Sequence
	if peak == nil {
		s.Field("Peak", display.Plain, "normal, score 0.00")
		return
	}
	s.Field("Peak", classStyles[peak.Class], fmt.Sprintf("%s (call %d)", sequenceLine(peak), sum.peak.ID))
}
