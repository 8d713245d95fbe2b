package card

import (
	"slices"

	"mcpguard/audit"
	"mcpguard/internal/policy"
)

// stakes has what is at stake under those built-in rules whose description mostly says what the call does.
// A card has said that already, in the row above the reason.
var stakes = map[string]string{
	"send":            "That cannot be taken back.",
	"spend":           "The money may not come back.",
	"lose_work":       "That work may exist nowhere else.",
	"lose_data":       "That data may exist nowhere else.",
	"delete_remote":   "That is outside the project's files, and may be for good.",
	"change_remote":   "That reaches beyond this machine.",
	"change_system":   "That reaches beyond the project.",
	"change_home":     "Those are your own files or settings, outside the project.",
	"read_secret":     "The agent would see them.",
	"change_secret":   "Whatever signs in with them depends on them.",
	"change_startup":  "Like a shell profile, a cron job or a hook, it runs without asking you.",
	"delete_secret":   "They may exist nowhere else.",
	"delete_system":   "The machine may need it to work.",
	"change_database": "Whatever uses that database depends on it.",
}

// reasonOf says why a call is held, without repeating what it would do. With several kinds of effect, the
// rule's whole description stays, since it tells which of them is meant.
func reasonOf(entry audit.Entry) string {
	kinds, _ := groupIntents(heldIntents(entry), entry.Tool)
	stake, isKnown := stakes[entry.Rule]
	if isKnown && len(kinds) == 1 && hasBuiltinReason(entry) {
		return stake
	}
	return entry.Reason
}

// hasBuiltinReason reports whether a reason is a built-in rule's, and not that of a user who replaced the rule.
func hasBuiltinReason(entry audit.Entry) bool {
	return slices.ContainsFunc(policy.Default().Rules, func(rule *policy.Rule) bool {
		return rule.Name == entry.Rule && rule.Description == entry.Reason
	})
}
