// Package ask has the ways in which a hold reaches a person: a form in their client, a dialog on their
// desktop and a webhook. Each shows the same card, and only an explicit yes approves.
// Start with [Form], [Desktop] or [Webhook].
package ask

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"mcpguard/internal/approval"
	"mcpguard/internal/approval/card"
	"mcpguard/internal/policy"
	"mcpguard/proxy"
)

// minReadingTime is less than a person needs to read a card. Some clients decline every form by
// themselves, or send back its defaults. Such a reply that comes sooner than this is nobody's rejection.
const minReadingTime = 500 * time.Millisecond

// Each box defaults to false, since Codex otherwise starts on True, and Enter alone would approve.
// Claude Code shows the description on one line, of which a window of 80 columns leaves 46.
const (
	approveField = `"approve":{"type":"boolean","title":"Approve this call","default":false,` +
		`"description":"To see all of it: mcpguard log %d"}`
	alwaysField  = `"always":{"type":"boolean","title":%s,"default":false,"description":%s}`
	sessionField = `"for_session":{"type":"boolean","title":"And calls like it, for this session","default":false}`
	widthField   = `"width":{"type":"string","title":"Which calls are like it","enum":%s,"enumNames":%s,"default":%s}`
	reasonField  = `"reason":{"type":"string","title":"If not, tell the agent why"}`
)

// Form returns the question for the user's client, with the standing answers that were forecast for the
// call. It calls answer if the reply is a clear yes or no.
func Form(c card.Card, choices []approval.Forecast, answer func(approval.Answer)) *proxy.Question {
	form := sentForm{id: c.ID, sent: time.Now(), choices: choices}
	return &proxy.Question{
		Message: c.FormText() + choicesText(choices),
		Schema:  form.schema(),
		Answered: func(action string, content json.RawMessage) {
			if given, ok := form.readReply(action, content); ok {
				answer(given)
			}
		},
	}
}

// A sentForm keeps what is needed to read the client's reply.
type sentForm struct {
	id      int64 // the held call's
	sent    time.Time
	choices []approval.Forecast
}

func (f sentForm) schema() json.RawMessage {
	fields := []string{fmt.Sprintf(approveField, f.id)}
	if len(f.choices) > 0 {
		first := f.choices[0]
		_, warning := first.Summary()
		description := strings.TrimSpace(warning + " " + sentenceOf(first))
		fields = append(fields, fmt.Sprintf(alwaysField, asJSON(alwaysLabels[first.Width]), asJSON(description)))
		fields = append(fields, sessionField)
	}
	if len(f.choices) > 1 {
		var widths, sentences []string
		for _, choice := range f.choices {
			widths = append(widths, string(choice.Width))
			sentences = append(sentences, sentenceOf(choice))
		}
		fields = append(fields, fmt.Sprintf(widthField, asJSON(widths), asJSON(sentences), asJSON(widths[0])))
	}
	fields = append(fields, reasonField)
	return json.RawMessage(`{"type":"object","properties":{` + strings.Join(fields, ",") + `},"required":["approve"]}`)
}

func asJSON[T string | []string](value T) []byte {
	// Strings always encode.
	encoded, _ := json.Marshal(value)
	return encoded
}

// readReply returns the person's answer, or false if the reply is neither an approval nor a rejection.
func (f sentForm) readReply(action string, content json.RawMessage) (approval.Answer, bool) {
	fields := gjson.ParseBytes(content)
	// The raw JSON is compared, so that neither "true" in quotes nor 1 approves.
	approve := fields.Get("approve").Raw
	saidYes := action == "accept" && approve == "true"
	reason := fields.Get("reason").Str
	wasRead := time.Since(f.sent) > minReadingTime
	// The reason has no default, so a reply that gives one was not merely filled in.
	saidNo := action == "accept" && approve == "false" && (wasRead || reason != "")
	personDeclined := action == "decline" && wasRead

	answer := approval.Answer{Via: "client"}
	switch {
	case saidYes:
		answer.Approve = true
		answer.Scope, answer.Reach = f.readStanding(fields)
		return answer, true
	case saidNo, personDeclined:
		answer.Reason = reason
		return answer, true
	}
	return approval.Answer{}, false
}

// readStanding returns how long an approval stands, and for what. With a width that the form did not
// offer, it is for this call alone.
func (f sentForm) readStanding(fields gjson.Result) (approval.Scope, policy.Reach) {
	scope := approval.Once
	width := policy.Width(fields.Get("width").Str)
	switch {
	case len(f.choices) == 0:
	case fields.Get("always").Type == gjson.True:
		scope = approval.Always
		width = cmp.Or(width, f.choices[0].Width)
	case fields.Get("for_session").Type == gjson.True:
		scope = approval.Session
		width = cmp.Or(width, narrowest(f.choices))
	}
	if !slices.ContainsFunc(f.choices, func(choice approval.Forecast) bool { return choice.Width == width }) {
		return approval.Once, policy.Reach{}
	}
	return scope, policy.Reach{Width: width}
}

func narrowest(choices []approval.Forecast) policy.Width {
	if slices.ContainsFunc(choices, func(choice approval.Forecast) bool { return choice.Width == policy.Exact }) {
		return policy.Exact
	}
	return choices[0].Width
}
