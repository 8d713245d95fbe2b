package model

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"mcpguard/internal/intent"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/policy"
	"mcpguard/internal/scan"
)

const (
	kibibyte = 1 << 10

	// maxLocalCallBytes keeps a prompt inside the context that we ask Ollama for.
	maxLocalCallBytes  = 16 * kibibyte
	maxHostedCallBytes = 128 * kibibyte
	// Arguments can get shorter when they are masked and encoded anew, so they are
	// refused unread only above this many times the limit.
	maxUnmaskedFactor = 4

	// Intents may be cut short, because they only sum up the arguments, which are shown whole.
	maxIntents     = 30
	maxIntentBytes = 200

	// maxPurposeBytes is how much is shown of the mission, and of the user's request.
	maxPurposeBytes = 4 * kibibyte
)

// A Question is a call, and what the user has said that bears on it.
type Question struct {
	*policy.Subject
	LLM policy.LLM
	// Version is the policy's. An answer is not reused under another.
	Version string

	// Policies are the llm_policies, for [Client.Risk].
	Policies []string
	// Mission and Request are the purpose that [Client.Mission] holds the call to.
	Mission, Request string
}

// A prompt is the two messages of a request, and the JSON schema of its answer.
// One with no user message only loads the model.
type prompt struct {
	system string
	user   string
	schema string
}

// paragraphs joins the texts that are not empty.
func paragraphs(texts ...string) string {
	texts = slices.DeleteFunc(texts, func(text string) bool { return text == "" })
	return strings.Join(texts, "\n\n")
}

func (q Question) riskPrompt() (prompt, error) {
	call, err := q.quotedCall()
	if err != nil {
		return prompt{}, err
	}
	policies := ""
	if len(q.Policies) > 0 {
		policies = policiesIntroduction + "\n- " + strings.Join(q.Policies, "\n- ")
	}
	if q.LLM.PromptFile != "" {
		return customRiskPrompt(q.LLM.PromptFile, call, policies)
	}
	system := paragraphs(riskInstructions, policies, callIsData, riskFormat)
	return prompt{system: system, user: call, schema: riskSchema}, nil
}

// customRiskPrompt uses the user's own instructions. They need not place the policies
// or the call, but the model must see both, so what they leave out is added.
func customRiskPrompt(file policy.PromptFile, call, policies string) (prompt, error) {
	text, err := file.Render(call, policies)
	if err != nil {
		problem, _, _ := strings.Cut(err.Error(), "\n")
		return prompt{}, noVerdictError(problem)
	}
	if strings.Contains(text, policies) {
		policies = ""
	}
	// The call is never part of the system message, so a text that holds it becomes the user message.
	if strings.Contains(text, call) {
		system := paragraphs(policies, callIsData, riskFormat)
		return prompt{system: system, user: text, schema: riskSchema}, nil
	}
	system := paragraphs(text, policies, callIsData, riskFormat)
	return prompt{system: system, user: call, schema: riskSchema}, nil
}

func (q Question) missionPrompt() (prompt, error) {
	call, err := q.quotedCall()
	if err != nil {
		return prompt{}, err
	}
	mission := quotedPurpose("The mission: ", q.Mission)
	request := quotedPurpose("The person's request: ", q.Request)
	system := paragraphs(missionInstructions, mission, request, callIsData, missionFormat)
	return prompt{system: system, user: call, schema: missionSchema}, nil
}

// quotedPurpose returns a label and the masked text as a JSON string, or nothing if there is no text.
func quotedPurpose(label, text string) string {
	if text == "" {
		return ""
	}
	// A string always encodes.
	quoted, _ := json.Marshal(clip(scan.Mask(text), maxPurposeBytes))
	return label + string(quoted)
}

// A shownCall is what the model sees of a call. Its secrets are masked.
type shownCall struct {
	Server    string          `json:"server,omitempty"`
	Tool      string          `json:"tool"`
	Arguments json.RawMessage `json:"arguments"`
	Decoded   []string        `json:"decoded,omitempty"`
	Project   []string        `json:"project,omitempty"`
	Intents   []string        `json:"intents"`
}

// shellOperatorUnescaper gives a shell's && and > back, which close nothing. Its first pair
// passes over an escaped backslash, so that the text after one is not taken for an escape.
var shellOperatorUnescaper = strings.NewReplacer(`\\`, `\\`, `\u0026`, "&", `\u003e`, ">")

// quotedCall returns the call as JSON on one line, which nothing inside it can close. Each <
// and each code fence is escaped, so it cannot close a tag or spell a chat template's token either.
// A call that is too long is never shown in part.
func (q Question) quotedCall() (string, error) {
	limit := maxHostedCallBytes
	if q.LLM.Model.Provider == providerOllama {
		limit = maxLocalCallBytes
	}
	tooLong := noVerdictError(fmt.Sprintf("the call is longer than the %d KiB that it is shown", limit/kibibyte))
	if len(q.Arguments) > maxUnmaskedFactor*limit {
		return "", tooLong
	}
	encoded, err := json.Marshal(shownCall{
		Server:    q.Server,
		Tool:      q.Tool,
		Arguments: scan.MaskEncoded(q.Arguments),
		Decoded:   scan.DecodedIn(gjson.ParseBytes(scan.MaskJSON(q.Arguments))),
		Project:   q.Roots,
		Intents:   summarizeIntents(q.Intents),
	})
	if err != nil {
		return "", tooLong
	}
	quoted := display.EscapeJSON(string(encoded))
	quoted = strings.ReplaceAll(quoted, "```", `\u0060\u0060\u0060`)
	if len(quoted) > limit {
		return "", tooLong
	}
	return shellOperatorUnescaper.Replace(quoted), nil
}

// summarizeIntents gives each of the first intents as its operation, target, traits, and path or host.
func summarizeIntents(intents []intent.Intent) []string {
	var summaries []string
	for _, it := range intents[:min(len(intents), maxIntents)] {
		terms := append([]string{string(it.Operation), string(it.Target)}, it.Traits.Names()...)
		summary := strings.Join(terms, " ") + " " + it.Path + it.Host
		summaries = append(summaries, clip(scan.Mask(summary), maxIntentBytes))
	}
	return summaries
}
