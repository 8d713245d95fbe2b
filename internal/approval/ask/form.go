// Package ask has the ways in which a hold reaches a person: a form in their client, a dialog on their
// desktop and a webhook. Each shows the same card, and only an explicit yes approves.
// Start with [Form], [Desktop] or [Webhook].
package ask

import (
	"encoding/json"
	"fmt"
	"time"

	"github.com/tidwall/gjson"

	"mcpguard/internal/approval"
	"mcpguard/internal/approval/card"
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
	sessionField = `"for_session":{"type":"boolean","title":"And calls like it, for this session","default":false}`
	reasonField  = `"reason":{"type":"string","title":"If not, tell the agent why"}`
)

// Form returns the question for the user's client. It calls answer if the reply is a clear yes or no.
func Form(c card.Card, offer approval.Offer, answer func(approval.Answer)) *proxy.Question {
	form := sentForm{id: c.ID, sent: time.Now(), offersSession: offer.Check() == nil}
	return &proxy.Question{
		Message: c.FormText(),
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
	id            int64 // the held call's
	sent          time.Time
	offersSession bool // whether an approval may stand for the rest of the session
}

func (f sentForm) schema() json.RawMessage {
	fields := fmt.Sprintf(approveField, f.id) + ","
	if f.offersSession {
		fields += sessionField + ","
	}
	fields += reasonField
	return json.RawMessage(`{"type":"object","properties":{` + fields + `},"required":["approve"]}`)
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
		if f.offersSession && fields.Get("for_session").Type == gjson.True {
			answer.Scope = approval.Session
		}
		return answer, true
	case saidNo, personDeclined:
		answer.Reason = reason
		return answer, true
	}
	return approval.Answer{}, false
}
