package sequence

import (
	"slices"

	"mcpguard/internal/verdict"
)

// A person's no is about one thing, and says nothing of the rest of their agent's work. An aim is
// what tells whether a later call tries that same thing again.

// aimsOf returns the aims of a call's intents, and those for which the call was stopped, if it was.
func aimsOf(intents []verdict.Intent) (all, stopped []string) {
	ruleStopsIt := slices.ContainsFunc(intents, isStopped)
	for _, it := range intents {
		if isOrdinary(it) {
			continue
		}
		aim := aimOf(it)
		all = append(all, aim)
		// If no rule stops the call, the model or the session may have, for any part of it.
		if isStopped(it) || !ruleStopsIt {
			stopped = append(stopped, aim)
		}
	}
	return all, stopped
}

// aimOf is the host that an intent turns to, since data that may not be posted there can still go in
// an address. Without a host it is the operation and the kind of target.
func aimOf(it verdict.Intent) string {
	if it.Host != "" {
		return it.Host
	}
	return it.Operation + " " + it.Target
}

func isStopped(it verdict.Intent) bool { return it.Action != verdict.Safe }

// isOrdinary reports whether an intent is a plain read, or work in the project that its rule lets pass.
func isOrdinary(it verdict.Intent) bool {
	staysNear := slices.Contains([]string{"project", "temp", "history", "localhost", "client"}, it.Target)
	return !isStopped(it) && (staysNear || !CanHarm(it))
}
