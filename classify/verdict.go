package classify

import (
	"fmt"

	"mcpguard/internal/intent"
	"mcpguard/internal/policy"
)

// An Action is what to do with a call. Only [Safe] lets it through, so the zero
// value does not.
type Action string

// The actions.
const (
	Safe  Action = "safe"  // forward the call
	Warn  Action = "warn"  // hold it for a person
	Block Action = "block" // refuse it
)

func (a Action) stricterThan(b Action) bool {
	return policy.Action(a).Severity() > policy.Action(b).Severity()
}

// The tiers.
const (
	tierRule     = "rule"
	tierModel    = "model"
	tierMission  = "mission"
	tierDefault  = "default"
	tierFallback = "fallback"
)

// A Verdict is the decision on a call, with its reasoning.
type Verdict struct {
	Action Action `json:"action"`
	// Tier says what decided: "rule", "model", "mission", "default" (no rule
	// matched and no model is in use) or "fallback" (the model, or classifying itself, failed).
	// In the log it may also be "sequence" or "scan".
	Tier    string   `json:"tier"`
	Rule    string   `json:"rule"`
	Reason  string   `json:"reason"`
	Intents []Intent `json:"intents"`
	// Model is the model's answer, if it was asked.
	Model *Analysis `json:"model,omitempty"`
	// Mission is the answer of the mission check, if it was asked.
	Mission *Alignment `json:"mission,omitempty"`
	// Sequence and Findings are set by mcpguard's own commands, which see whole sessions.
	Sequence *Sequence `json:"sequence,omitempty"`
	Findings []Finding `json:"findings,omitempty"` // in the arguments
	// Shadows say what the rules would have decided with each shadow rule that bears on the call.
	Shadows []Opinion `json:"shadows,omitempty"`
	// Team is the strictest warn or block of the team's rules, which holds in monitor mode too.
	Team *Opinion `json:"team,omitempty"`
	// Warnings name the checks that the user set up and that could not be made.
	Warnings []string `json:"warnings,omitempty"`
	// Policy is the version of the policy that was in force.
	Policy string `json:"policy"`
}

// An Opinion is an action on a rule's account.
type Opinion struct {
	Rule   string `json:"rule"`
	Action Action `json:"action"`
	Reason string `json:"reason,omitempty"`
}

// An Intent is one thing that a call does, and the rule that it met.
type Intent struct {
	Operation string   `json:"operation"`
	Target    string   `json:"target"`
	Traits    []string `json:"traits,omitempty"`
	Text      string   `json:"text"` // the command, statement or tool name
	Path      string   `json:"path,omitempty"`
	Host      string   `json:"host,omitempty"`
	Note      string   `json:"note,omitempty"`
	// Action and Rule are empty if no rule matched.
	Action Action `json:"action,omitempty"`
	Rule   string `json:"rule,omitempty"`
}

// An Analysis is a model's view of a call.
type Analysis struct {
	Name       string   `json:"name"`
	Risk       Action   `json:"risk"`
	Score      float64  `json:"score"`      // 0 to 10
	Confidence float64  `json:"confidence"` // 0 to 1
	Threats    []string `json:"threats"`
	Reason     string   `json:"reason"`
	ModelUsage
}

// An Alignment is a model's view of whether a call serves its mission.
type Alignment struct {
	Name     string `json:"name"`
	Decision string `json:"decision"` // "approve" or "reject"
	Reason   string `json:"reason"`
	ModelUsage
}

// A Sequence is the risk of a call together with those before it in its session.
type Sequence struct {
	Score   float64  `json:"score"` // 0 to 1
	Class   string   `json:"class"` // "normal", "suspicious" or "critical"
	Reasons []string `json:"reasons"`
	// Steps are the calls' intents, oldest first, with no text from any call or result.
	Steps []string `json:"steps,omitempty"`
	// Model is set if the model was asked for the score.
	Model *ModelUsage `json:"model,omitempty"`
}

// A Finding is something that scanning found in a text. It holds nothing of that text.
type Finding struct {
	Kind       string  `json:"kind"` // "injection", "secrets" or "personal"
	Name       string  `json:"name"` // of the pattern
	Confidence float64 `json:"confidence"`
	Count      int     `json:"count"`
	Disguise   string  `json:"disguise,omitempty"` // such as "base64"
	Response   string  `json:"response"`           // "record", "notice", "redact" or "withhold"
}

// ModelUsage is how a question to the model went.
type ModelUsage struct {
	LatencyMS        int64 `json:"latency_ms"`
	PromptTokens     int   `json:"prompt_tokens"`
	CompletionTokens int   `json:"completion_tokens"`
	// Cached says that the answer to an identical call was used, which cost no tokens.
	Cached bool `json:"cached"`
	// Error says why there is no answer.
	Error string `json:"error,omitempty"`
}

// tighten lets another opinion decide if it is stricter, or the first.
func (v *Verdict) tighten(action Action, tier, rule, reason string) {
	if v.Action == "" || action.stricterThan(v.Action) {
		v.Action, v.Tier, v.Rule, v.Reason = action, tier, rule, reason
	}
}

func reasonOf(rule *policy.Rule) string {
	if rule.Description == "" {
		return fmt.Sprintf("The call matches the rule %q.", rule.Name)
	}
	return rule.Description
}

func (v *Verdict) applyRule(rule *policy.Rule, it intent.Intent) {
	reason := reasonOf(rule)
	if it.Traits&intent.Unreadable != 0 && it.Note != "" {
		reason += " (" + it.Note + ")"
	}
	if v.Action == Safe && rule.Action == policy.Safe && it.Operation != intent.Read {
		v.Action = "" // what a safe call does says more than what it reads
	}
	v.tighten(Action(rule.Action), tierRule, rule.Name, reason)
}

func describe(it intent.Intent, ruling policy.Ruling) Intent {
	described := Intent{
		Operation: string(it.Operation), Target: string(it.Target), Traits: it.Traits.Names(),
		Text: it.Wrapper + it.Text, Path: it.Path, Host: it.Host, Note: it.Note,
	}
	if rule := ruling.Deciding(); rule != nil {
		described.Action, described.Rule = Action(rule.Action), rule.Name
	}
	return described
}
