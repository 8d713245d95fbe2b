package store

import (
	"mcpguard/audit"
	"mcpguard/internal/platform/typed"
	"mcpguard/internal/verdict"
)

// Actions are the verdicts that a filter can choose from. It takes a policy's words and everyday ones.
var Actions = typed.Choices[verdict.Action]{
	Offered: []string{"safe", "held", "block"},
	Meanings: map[string][]verdict.Action{
		"safe":    {verdict.Safe},
		"allow":   {verdict.Safe},
		"allowed": {verdict.Safe},

		"warn":    {verdict.Warn},
		"warned":  {verdict.Warn},
		"hold":    {verdict.Warn},
		"held":    {verdict.Warn},
		"ask":     {verdict.Warn},
		"asked":   {verdict.Warn},
		"pending": {verdict.Warn},

		"block":   {verdict.Block},
		"blocked": {verdict.Block},
		"deny":    {verdict.Block},
		"denied":  {verdict.Block},
	},
}

var (
	// waiting calls have no answer yet, whether mcpguard or the client puts the question.
	waiting = []audit.Outcome{audit.Pending, audit.Asked}
	// refused calls got a no, from the policy or from a person.
	refused = []audit.Outcome{audit.Blocked, audit.Rejected}
)

// Outcomes are the outcomes that a filter can choose from. Each of the log's own words means only itself.
var Outcomes = typed.Choices[audit.Outcome]{
	Offered: []string{"allowed", "blocked", "held", "approved", "rejected", "expired", "cancelled"},
	Meanings: map[string][]audit.Outcome{
		"allowed": {audit.Allowed},
		"allow":   {audit.Allowed},
		"safe":    {audit.Allowed},

		"blocked": {audit.Blocked},
		"block":   {audit.Blocked},

		"held":    waiting,
		"hold":    waiting,
		"waiting": waiting,
		"warn":    waiting,
		"pending": {audit.Pending},
		"asked":   {audit.Asked},
		"ask":     {audit.Asked},

		"approved": {audit.Approved},
		"approve":  {audit.Approved},
		"rejected": {audit.Rejected},
		"reject":   {audit.Rejected},
		"deny":     refused,
		"denied":   refused,
		"refused":  refused,

		"expired":   {audit.Expired},
		"cancelled": {audit.Cancelled},
		"canceled":  {audit.Cancelled},
	},
}
