// Package ask has the ways in which a hold reaches a person: a form in their client, a
// dialog on their desktop, a queue in their terminal and a webhook. Each shows the
// same card, and only an explicit yes approves.
package ask

import (
	"encoding/json"
	"time"

	"github.com/tidwall/gjson"

	"mcpguard/internal/approval"
	"mcpguard/internal/approval/card"
	"mcpguard/proxy"
)

// reflex is quicker than a person can read a card. Some clients decline every form by
// themselves, and that is nobody's rejection.
const reflex = 500 * time.Millisecond

// The form has no default, which a client could send back unasked.
const (
	approveField = `"approve":{"type":"boolean","title":"Approve this call"}`
	sessionField = `"for_session":{"type":"boolean","title":"And calls like it, for this session"},`
	reasonField  = `"reason":{"type":"string","title":"If not, tell the agent why"}`
)

// Form is the question for the user's client.
func Form(c card.Card, offer approval.Offer, answer func(approval.Answer)) *proxy.Question {
	fields, asked := approveField+",", time.Now()
	if offer.Check() == nil {
		fields += sessionField
	}
	return &proxy.Question{
		Message: c.Text(),
		Schema:  json.RawMessage(`{"type":"object","properties":{` + fields + reasonField + `},"required":["approve"]}`),
		Answered: func(action string, content json.RawMessage) {
			form, given := gjson.ParseBytes(content), approval.Answer{Via: "client"}
			switch approve := form.Get("approve").Raw; {
			case action == "accept" && approve == "true":
				if given.Approve = true; form.Get("for_session").Type == gjson.True && offer.Check() == nil {
					given.Scope = approval.Session
				}
			case action == "accept" && approve == "false", action == "decline" && time.Since(asked) > reflex:
				given.Reason = form.Get("reason").Str
			default:
				return
			}
			answer(given)
		},
	}
}
