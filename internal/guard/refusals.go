package guard

import (
	"fmt"
	"strconv"
	"strings"

	"mcpguard/audit"
	"mcpguard/internal/approval"
)

// What an agent reads when its call does not run. Each text gives the reason and
// says whether to wait or to stop. None suggests a way around.

const stop = "Do not try it again in this or any other form."

func blockedText(id int64, entry audit.Entry, batch bool) string {
	if batch {
		return fmt.Sprintf("mcpguard refused this batch, and ran none of it, because of its call to %.60q (#%d): %s Stop and tell the user.",
			entry.Tool, id, why(entry))
	}
	return fmt.Sprintf("mcpguard blocked this call (#%d): %s %s Stop and tell the user.", id, why(entry), stop)
}

func heldText(hold approval.Hold, entry audit.Entry) string {
	switch {
	case hold.Outcome == audit.Pending:
		return fmt.Sprintf("mcpguard is holding this call (#%d) for the user's approval, and has not run it: %s "+
			"Tell the user that it is waiting in \"mcpguard approve\", and wait. Once they have approved it, repeat the identical call.",
			hold.ID, why(entry))
	case hold.Outcome == approval.Taken:
		return fmt.Sprintf("mcpguard did not run this call: the user approved it once (#%d), and an identical call used that approval. Do not repeat it.", hold.ID)
	case hold.Outcome == audit.Cancelled:
		return fmt.Sprintf("mcpguard did not run this call: it was held (#%d), and an identical call that joined the hold was cancelled. Stop and tell the user.", hold.ID)
	case hold.Outcome == audit.Blocked:
		return fmt.Sprintf("mcpguard refused this call (#%d), which needs the user's approval: %s Stop and tell the user to run \"mcpguard approve\".", hold.ID, hold.Note)
	case hold.Outcome == audit.Rejected && hold.Note != "":
		return fmt.Sprintf("mcpguard: the user rejected this call (#%d). Their reason: %s %s", hold.ID, sentence(hold.Note), stop)
	case hold.Outcome == audit.Rejected:
		return fmt.Sprintf("mcpguard: the user rejected this call (#%d). %s Stop and ask them how to go on.", hold.ID, stop)
	}
	return fmt.Sprintf("mcpguard held this call (#%d), and got no approval for it in time: %s It was not run. Stop and tell the user.",
		hold.ID, why(entry))
}

func unrecordedText(err error) string {
	return "mcpguard refused this call because it could not record the decision. Stop and tell the user this: " + err.Error()
}

func why(entry audit.Entry) string {
	if entry.Rule == "" || strings.Contains(entry.Reason, strconv.Quote(entry.Rule)) {
		return sentence(entry.Reason)
	}
	return fmt.Sprintf("%s (Rule: %s.)", sentence(entry.Reason), entry.Rule)
}

func sentence(text string) string {
	if text = strings.TrimSpace(text); text == "" || strings.ContainsAny(text[len(text)-1:], ".!?)") {
		return text
	}
	return text + "."
}
