package guard

import (
	"fmt"
	"strconv"
	"strings"

	"mcpguard/audit"
	"mcpguard/internal/approval"
)

// This file has what an agent reads when its call does not run. Each text gives the reason,
// and says whether to wait or to stop. None suggests a way around.

const doNotRetry = "Do not try it again in this or any other form."

func blockedText(id int64, entry audit.Entry, batch bool) string {
	if batch {
		return fmt.Sprintf("mcpguard refused this batch, and ran none of it, because of its call to %.60q (#%d): %s "+
			"Stop and tell the user.", entry.Tool, id, why(entry))
	}
	return fmt.Sprintf("mcpguard blocked this call (#%d): %s %s Stop and tell the user.", id, why(entry), doNotRetry)
}

// heldText is for a held call that has no approval of its own.
func heldText(hold approval.Hold, entry audit.Entry) string {
	switch hold.Outcome {
	case audit.Pending:
		return fmt.Sprintf("mcpguard is holding this call (#%d) for the user's approval, and has not run it: %s "+
			"Tell the user that it is waiting in \"mcpguard approve\", and wait. "+
			"Once they have approved it, repeat the identical call.", hold.ID, why(entry))
	case approval.Taken:
		return fmt.Sprintf("mcpguard did not run this call: the user approved it once (#%d), "+
			"and an identical call used that approval. Do not repeat it.", hold.ID)
	case audit.Cancelled:
		return fmt.Sprintf("mcpguard did not run this call: it was held (#%d), "+
			"and an identical call that joined the hold was cancelled. Stop and tell the user.", hold.ID)
	case audit.Blocked:
		return fmt.Sprintf("mcpguard refused this call (#%d), which needs the user's approval: %s "+
			"Stop and tell the user to run \"mcpguard approve\".", hold.ID, hold.Note)
	case audit.Rejected:
		return rejectedText(hold)
	}
	return fmt.Sprintf("mcpguard held this call (#%d), and got no approval for it in time: %s "+
		"It was not run. Stop and tell the user.", hold.ID, why(entry))
}

func rejectedText(hold approval.Hold) string {
	rejected := fmt.Sprintf("mcpguard: the user rejected this call (#%d).", hold.ID)
	if hold.Note == "" {
		return fmt.Sprintf("%s %s Stop and ask them how to go on.", rejected, doNotRetry)
	}
	return fmt.Sprintf("%s Their reason: %s %s", rejected, asSentence(hold.Note), doNotRetry)
}

func unrecordedText(err error) string {
	return "mcpguard refused this call because it could not record the decision. " +
		"Stop and tell the user this: " + err.Error()
}

// why gives a verdict's reason, and names its rule unless the reason does.
func why(entry audit.Entry) string {
	if entry.Rule == "" || strings.Contains(entry.Reason, strconv.Quote(entry.Rule)) {
		return asSentence(entry.Reason)
	}
	return fmt.Sprintf("%s (Rule: %s.)", asSentence(entry.Reason), entry.Rule)
}

// asSentence ends a text with a full stop, since people leave it out of their rules and reasons.
func asSentence(text string) string {
	text = strings.TrimSpace(text)
	if text == "" || strings.ContainsAny(text[len(text)-1:], ".!?)") {
		return text
	}
	return text + "."
}
