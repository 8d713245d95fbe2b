package classify

import "mcpguard/internal/verdict"

// The types are aliases, for which "go doc" shows no fields. So each comment lists them.

// A Call is one use of a tool.
//
//	Server     string
//	Tool       string
//	Arguments  json.RawMessage // an object, or empty
//	Definition json.RawMessage // the tool's entry in tools/list, if known
//	Roots      []string        // the project's directories, if they differ from Options.Roots
//	Mission    string          // what the agent is for, if it differs from Options.Mission
//	Request    string          // what the user asked of the agent
//
// With a mission or a request, the model checks that the call serves that purpose.
type Call = verdict.Call

// An Action is a string that says what to do with a call. Only [Safe] lets it through, so
// the zero value does not.
type Action = verdict.Action

// The actions.
const (
	Safe  = verdict.Safe  // "safe": forward the call
	Warn  = verdict.Warn  // "warn": hold it for a person
	Block = verdict.Block // "block": refuse it
)

// A Verdict is the decision on a call, with its reasoning.
//
//	Action   Action
//	Tier     string     // what decided; see below
//	Rule     string
//	Reason   string
//	Intents  []Intent
//	Model    *Analysis  // the model's answer, if it was asked
//	Mission  *Alignment // the answer of the mission check, if it was asked
//	Sequence *Sequence  // set only by mcpguard's own commands, which see whole sessions
//	Findings []Finding  // what scanning found in the arguments
//	Shadows  []Opinion  // what the rules would have decided with each shadow rule that bears on the call
//	Team     *Opinion   // the strictest warn or block of the team's rules, which holds in monitor mode too
//	Warnings []string   // the checks that the user set up and that could not be made
//	Policy   string     // the version of the policy that was in force
//
// The tier is "rule", "model", "mission", "scan", "default" (no rule matched and no model
// is in use) or "fallback" (the model, or classifying itself, failed). In the log it may
// also be "sequence".
type Verdict = verdict.Verdict

// An Opinion is an action on a rule's account.
//
//	Rule   string
//	Action Action
//	Reason string
type Opinion = verdict.Opinion

// An Intent is one thing that a call does, and the rule that it met.
//
//	Operation string
//	Target    string
//	Traits    []string
//	Text      string // the command, statement or tool name
//	Path      string
//	Host      string
//	Note      string
//	Action    Action // empty if no rule matched
//	Rule      string // empty if no rule matched
type Intent = verdict.Intent

// An Analysis is a model's view of a call.
//
//	Name       string
//	Risk       Action
//	Score      float64 // 0 to 10
//	Confidence float64 // 0 to 1
//	Threats    []string
//	Reason     string
//	ModelUsage
type Analysis = verdict.Analysis

// An Alignment is a model's view of whether a call serves its mission.
//
//	Name     string
//	Decision string // "approve" or "reject"
//	Reason   string
//	ModelUsage
type Alignment = verdict.Alignment

// A Sequence is the risk of a call together with those before it in its session.
//
//	Score   float64     // 0 to 1
//	Class   string      // "normal", "suspicious" or "critical"
//	Reasons []string
//	Steps   []string    // the calls' intents, oldest first, with no text from any call or result
//	Model   *ModelUsage // set if the model was asked for the score
type Sequence = verdict.Sequence

// A Finding is something that scanning found in a text. It holds nothing of that text.
//
//	Kind       string // "injection", "secrets" or "personal"
//	Name       string // of the pattern
//	Confidence float64
//	Count      int
//	Disguise   string // such as "base64"
//	Response   string // "record", "notice", "redact" or "withhold"
type Finding = verdict.Finding

// ModelUsage is how a question to the model went.
//
//	LatencyMS        int64
//	PromptTokens     int
//	CompletionTokens int
//	Cached           bool   // the answer to an identical call was used, which cost no tokens
//	Error            string // why there is no answer
type ModelUsage = verdict.ModelUsage
