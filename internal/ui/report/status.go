package report

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"mcpguard/internal/approval"
	"mcpguard/internal/clients"
	"mcpguard/internal/clients/status"
	"mcpguard/internal/platform/display"
)

// Status prints how things stand, with whatever lets calls through unasked first.
func Status(s display.Screen, now status.Status) {
	if now.Mode == "monitor" {
		s.Field("Mode", display.Red, "monitor: calls are recorded, and none is stopped")
	}
	if now.Paused {
		s.Field("Paused", display.Yellow, PausesLine(now.Pauses)+`; "mcpguard resume" ends it`)
	}
	printCover(s, now)
	s.Field("Stance", display.Plain, stanceLine(now))
	for _, file := range now.PolicyFaults {
		s.Field("Policy", display.Red, file+` does not load, so an earlier version is in force; see "mcpguard doctor"`)
	}
	s.Field("Model", display.Plain, modelLine(now.Model))
	s.Field("Answers", display.Plain, Counted(now.Answers, "standing answer")+`; see "mcpguard allowed"`)
	if now.Pending == 0 {
		s.Field("Waiting", display.Plain, "no call")
	} else {
		s.Field("Waiting", display.Yellow, Counted(now.Pending, "held call")+`; answer with "mcpguard approve"`)
	}
	today := now.Today
	counts := Counted(today.Calls, "call") + ", " + Counted(today.Questions, "question")
	s.Field("Today", display.Plain, fmt.Sprintf("%s, %d blocked", counts, today.Blocked))
}

var hookCoverWords = map[clients.HookCover]string{
	clients.HooksAbsent:  "built-in tools",
	clients.HooksFaulty:  "built-in tools (its hooks are faulty)",
	clients.HooksMonitor: "built-in tools (only monitored)",
}

// printCover prints what is guarded in each client, and then what is not.
func printCover(s display.Screen, now status.Status) {
	var guarded, gaps []string
	for _, cover := range now.Clients {
		on, off := splitCover(cover)
		if on != nil {
			guarded = append(guarded, cover.Title+": "+strings.Join(on, ", "))
		}
		if off != nil {
			gaps = append(gaps, cover.Title+": "+strings.Join(off, ", "))
		}
	}
	if len(now.Running) > 0 {
		guarded = append(guarded, "running now: "+strings.Join(now.Running, ", "))
	}
	if guarded == nil {
		s.Field("Guarded", display.Red, `nothing; run "mcpguard install --hooks"`)
	}
	printList(s, "Guarded", display.Green, guarded)
	if gaps != nil && guarded != nil {
		gaps = append(gaps, `"mcpguard doctor" says what to do`)
	}
	printList(s, "Unguarded", display.Yellow, gaps)
}

func splitCover(cover clients.Cover) (guarded, gaps []string) {
	hooksJudge := cover.BuiltInTools == clients.HooksGuard
	if hooksJudge {
		guarded = append(guarded, "built-in tools")
	} else {
		gaps = append(gaps, hookCoverWords[cover.BuiltInTools])
	}
	guarded = append(guarded, cover.Wrapped...)
	if hooksJudge {
		guarded = append(guarded, withRemark(cover.Unwrapped, "not wrapped, so by the hook")...)
	} else {
		gaps = append(gaps, cover.Unwrapped...)
	}
	gaps = slices.Concat(gaps, withRemark(cover.Monitored, "only monitored"), withRemark(cover.Broken, "cannot start"),
		withRemark(cover.Unreadable, "cannot be read"))
	return guarded, gaps
}

func withRemark(names []string, remark string) (remarked []string) {
	for _, name := range names {
		remarked = append(remarked, name+" ("+remark+")")
	}
	return remarked
}

// printList prints each line as a field, of which only the first has the label.
func printList(s display.Screen, label string, style display.Style, lines []string) {
	for _, line := range lines {
		s.Field(label, style, line)
		label = ""
	}
}

func stanceLine(now status.Status) string {
	parts := []string{fmt.Sprintf("%s: %s", now.Stance, now.Stance.Summary())}
	for _, server := range slices.Sorted(maps.Keys(now.ServerStances)) {
		parts = append(parts, fmt.Sprintf("%s on %s", now.ServerStances[server], server))
	}
	return strings.Join(parts, "; ")
}

var modelStateWords = map[string]string{
	"unused": "has not been needed yet",
	"absent": "was not running when it was last needed",
	"ready":  "answered when it was last needed",
}

func modelLine(model status.Model) string {
	if model.State == "off" {
		return "off, so the rules alone decide"
	}
	return model.Name + " " + cmp.Or(modelStateWords[model.State], "was failing when it was last needed")
}

// PauseLine says what is paused and for how long, as in "github until 14:05:00 (10m0s left)".
func PauseLine(pause approval.Pause) string {
	left := time.Until(pause.Until).Round(time.Second)
	until := pause.Until.Local().Format(time.TimeOnly)
	return fmt.Sprintf("%s until %s (%v left)", cmp.Or(pause.Server, "all servers"), until, left)
}

// PausesLine lists pauses.
func PausesLine(pauses []approval.Pause) string {
	var lines []string
	for _, pause := range pauses {
		lines = append(lines, PauseLine(pause))
	}
	return strings.Join(lines, ", ")
}
