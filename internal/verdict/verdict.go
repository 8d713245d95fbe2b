// Package verdict has the words that all other packages share: a [Call] goes into the
// engine, and a [Verdict] comes out.
//
// Package classify makes these types public through aliases. An exported field or method
// is therefore promised to users for good, so helpers such as [Tighten] are functions.
package verdict

import "encoding/json"

// A Call is one use of a tool.
type Call struct {
	Server     string
	Tool       string
	Arguments  json.RawMessage // an object, or empty
	Definition json.RawMessage // the tool's entry in tools/list, if known
	// Roots are the project's directories, if they differ from the engine's.
	Roots []string
	// Mission is what the agent is for, if it differs from the engine's, and
	// Request is what the user asked of it. With either, the model checks that the
	// call serves that purpose.
	Mission, Request string
}

// An Action is what to do with a call. Only [Safe] lets it through, so the zero
// value does not.
type Action string

// The actions.
const (
	Safe  Action = "safe"  // forward the call
	Warn  Action = "warn"  // hold it for a person
	Block Action = "block" // refuse it
)

// The tiers, which say what decided a verdict.
const (
	TierRule     = "rule"
	TierModel    = "model"
	TierMission  = "mission"
	TierDefault  = "default"  // no rule matched, and no model was asked
	TierFallback = "fallback" // the model failed, or judging itself did
	TierScan     = "scan"
	TierSequence = "sequence"
)

// A Verdict is the decision on a call, with its reasoning.
type Verdict struct {
	Action Action `json:"action"`
	// Tier says what decided, such as [TierRule].
	Tier string `json:"tier"`
	Rule string `json:"rule"`
	// PartOf names the wider rule that Rule is a part of, if there is one, as send is for force_push.
	PartOf  string   `json:"part_of,omitempty"`
	Reason  string   `json:"reason"`
	Intents []Intent `json:"intents"`
	// Model is the model's answer, if it was asked.
	Model *Analysis `json:"model,omitempty"`
	// Mission is the answer of the mission check, if it was asked.
	Mission *Alignment `json:"mission,omitempty"`
	// Sequence is set if the earlier calls of the session add to the risk.
	Sequence *Sequence `json:"sequence,omitempty"`
	// Findings are what scanning found in the arguments.
	Findings []Finding `json:"findings,omitempty"`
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
	// Command is the program and subcommand, or the tool, and Destination is where it goes, if the call
	// says. They are set for an intent that is stopped or that leaves the machine.
	Command     string `json:"command,omitempty"`
	Destination string `json:"destination,omitempty"`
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

// The classes of a [Sequence], from the lowest score to the highest.
const (
	ClassNormal     = "normal"
	ClassSuspicious = "suspicious"
	ClassCritical   = "critical"
)

// A Sequence is the risk of a call together with those before it in its session.
type Sequence struct {
	Score   float64  `json:"score"` // 0 to 1
	Class   string   `json:"class"` // such as ClassNormal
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
