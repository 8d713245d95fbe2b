package report

import (
	"fmt"
	"path/filepath"
	"strconv"
	"strings"

	"mcpguard/audit"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/workspace/snapshot"
	"mcpguard/internal/workspace/undo"
)

// maxRestoredLines bounds the files that only come back. Whatever is replaced or removed is always listed.
const maxRestoredLines = 20

// Undoable prints a line for each call that can be undone, the oldest first, as the log does.
func Undoable(s display.Screen, newestFirst []undo.Call) {
	idWidth := max(len(strconv.FormatInt(newestFirst[0].ID, 10)), len("ID"))
	printColumnTitles(s, fmt.Sprintf("%*s  %-16s  %5s  CALL", idWidth, "ID", "TIME", "FILES"))
	for i := len(newestFirst) - 1; i >= 0; i-- {
		call := newestFirst[i]
		when := call.Time.Local().Format(minuteLayout)
		start := fmt.Sprintf("%*d  %s  %5d  ", idWidth, call.ID, when, call.Undo.Files)
		fmt.Fprintln(s, start+briefCall(call.Entry, s.Width-len(start)))
	}
}

// briefCall shows a call in one line.
func briefCall(e audit.Entry, columns int) string {
	const leastColumns = 20
	whole := strings.TrimRight(strings.Join(callLines(e, maxValueBytes), " "), " ")
	return strings.TrimRight(display.Fit(whole, max(columns, leastColumns)), " ")
}

// UndoPlan prints the call that would be undone, and each change that this would make.
func UndoPlan(s display.Screen, plan undo.Plan) {
	call := plan.Call
	s.Field(fmt.Sprint("Call ", call.ID), display.Bold, briefCall(call.Entry, maxValueBytes))
	s.Field("Ran", display.Plain, call.Time.Local().Format(minuteLayout))
	s.Field("Project", display.Plain, strings.Join(call.Project, ", "))
	s.Field("Not saved", display.Yellow, call.Undo.Gap)
	fmt.Fprintln(s)

	restored := 0
	replacesNewerWork := false
	for _, change := range plan.Changes {
		style := display.Yellow
		if change.Action == snapshot.Restores {
			style = display.Green
			restored++
			if restored > maxRestoredLines {
				continue
			}
		} else {
			replacesNewerWork = true
		}
		name := display.Escape(inProject(change.Path, call.Project))
		if change.Kind == "folder" {
			name += "/"
		}
		fmt.Fprintf(s, "  %s  %s\n", s.Paint(style, fmt.Sprintf("%-7s", change.Action)), name)
	}
	if restored > maxRestoredLines {
		fmt.Fprintf(s, "  and %d more to restore\n", restored-maxRestoredLines)
	}
	if replacesNewerWork {
		fmt.Fprintln(s, "\nWhat is there now is saved first, so this can be undone too.")
	}
}

// inProject spells a path from the call's main project, if it lies there.
func inProject(path string, project []string) string {
	if len(project) == 0 {
		return path
	}
	return strings.TrimPrefix(path, project[0]+string(filepath.Separator))
}
