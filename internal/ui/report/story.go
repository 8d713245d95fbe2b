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

// A story is a session in brief.
type story struct {
	name           string
	first, last    time.Time
	calls, stopped int
	servers        []string
	peak           audit.Entry
}

func (t *Table) tell(e audit.Entry) {
	at := slices.IndexFunc(t.stories, func(s *story) bool { return s.name == e.Session })
	if at < 0 {
		at, t.stories = len(t.stories), append(t.stories, &story{name: e.Session, first: e.Time})
	}
	s := t.stories[at]
	if s.last, s.calls = e.Time, s.calls+1; e.Action != verdict.Safe {
		s.stopped++
	}
	if !slices.Contains(s.servers, e.Server) {
		s.servers = append(s.servers, e.Server)
	}
	if e.Sequence != nil && (s.peak.Sequence == nil || e.Sequence.Score > s.peak.Sequence.Score) {
		s.peak = e
	}
}

// Close sums up each session, if the table tells their stories.
func (t *Table) Close() {
	for _, s := range t.stories {
		fmt.Fprintln(t.Screen)
		t.Screen.Field("Session", display.Bold, s.name)
		t.Screen.Field("Calls", display.Plain, fmt.Sprintf("%d shown over %v, %d held or blocked, on %s", s.calls, s.last.Sub(s.first).Round(time.Second), s.stopped, strings.Join(s.servers, ", ")))
		if q := s.peak.Sequence; q != nil {
			t.Screen.Field("Peak", classStyles[q.Class], fmt.Sprintf("%s (call %d)", sequenceLine(q), s.peak.ID))
		} else {
			t.Screen.Field("Peak", display.Plain, "normal, score 0.00")
		}
	}
}
