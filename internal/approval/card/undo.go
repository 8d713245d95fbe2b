package card

import (
	"fmt"

	"mcpguard/audit"
)

func (c *Card) addUndo(entry audit.Entry) {
	if entry.Undo == nil {
		return
	}
	tone := Plain
	if entry.Undo.Gap != "" {
		tone = Alarm
	}
	c.add("Undo", tone, UndoInWords(entry))
}

// UndoInWords says whether a call can be undone. It is empty if that is no question, as for a call that never ran.
func UndoInWords(entry audit.Entry) string {
	undo := entry.Undo
	switch {
	case undo == nil:
		return ""
	case undo.Snapshot != "" && !entry.Outcome.MayRun():
		return ""
	case undo.Snapshot != "" && entry.Machine != "":
		return "a snapshot was taken on its machine"
	case undo.Snapshot != "" && undo.Gap == "":
		return fmt.Sprintf(`can be undone, with "mcpguard undo %d"`, entry.ID)
	case undo.Snapshot != "":
		return fmt.Sprintf(`can be undone in part, with "mcpguard undo %d": %s`, entry.ID, undo.Gap)
	case undo.Gap != "" && undo.Files > 0 && entry.Outcome == audit.Pending:
		return "can be undone in part: " + undo.Gap
	case undo.Gap != "" && undo.Files == 0 && (entry.Outcome == audit.Pending || entry.Outcome.MayRun()):
		return "cannot be undone: " + undo.Gap
	case entry.Outcome == audit.Pending:
		return "can be undone, since its files are saved before it runs"
	}
	return ""
}
