package e2e

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/tidwall/gjson"
)

// These tests are of holds that are asked about in the client.

const (
	yes       = `{"action":"accept","content":{"approve":true}}`
	withForms = `"_meta":{"io.modelcontextprotocol/protocolVersion":"2026-07-28",` +
		`"io.modelcontextprotocol/clientCapabilities":{"elicitation":{}}}`
)

// declare sends an initialize request in which the client has these capabilities.
func (s *session) declare(capabilities string) {
	hello := `{"jsonrpc":"2.0","id":"hello","method":"initialize","params":{"capabilities":` + capabilities + `}}`
	s.client.send(hello)
	s.server.expect(hello)
}

// form waits for our question, and returns the start of a response to it.
func (s *session) form() string {
	s.client.Helper()
	question := s.client.expectParts(`"method":"elicitation/create"`, "This is risky.")
	return `{"jsonrpc":"2.0","id":` + gjson.Get(question, "id").Raw
}

func TestOnlyAnExplicitYesInTheClientApproves(t *testing.T) {
	u := newUser(t, longHold)
	s := u.connect()
	s.declare(`{"elicitation":{"form":{}}}`)
	for i, response := range []string{
		`"result":{"action":"cancel"}`,
		`"result":{"action":"accept"}`,
		`"result":{"action":"accept","content":{"approve":"true"}}`,
		`"result":{"action":"cancel","content":{"approve":true}}`,
		`"error":{"code":-32601,"message":"no"}`,
	} {
		s.client.send(call(i, "risky", "{}"))
		s.client.send(s.form() + "," + response + "}")
		s.quiet()
		check(t, u.approve(u.held().ID))
		s.server.expect(call(i, "risky", "{}"))
	}
	s.client.send(call(7, "risky", "{}"))
	s.client.send(s.form() + `,"result":{"action":"accept","content":{"approve":true,"for_session":true}}}`)
	s.server.expect(call(7, "risky", "{}"))
	s.client.send(call(8, "risky", "{}"))
	s.server.expect(call(8, "risky", "{}"))

	s.client.send(call(9, "risky", `{"a":1}`))
	response := s.form()
	time.Sleep(time.Second) // as a person would
	s.client.send(response + `,"result":{"action":"decline"}}`)
	s.client.expectParts("the user rejected")
	s.quiet()
}

func TestAnAnswerElsewhereWithdrawsTheForm(t *testing.T) {
	u := newUser(t, longHold)
	s := u.connect()
	s.declare(`{"elicitation":{}}`)
	s.client.send(call(1, "risky", "{}"))
	response := s.form()
	u.mcpguard("reject", "1")
	s.client.expectParts("notifications/cancelled", gjson.Get(response, "id").Raw)
	s.client.expectParts("the user rejected")
	s.client.send(response + `,"result":` + yes + "}")
	s.quiet()
	u.wantOutcomes("rejected")
}

func TestAClientWithoutFormsGetsProgressOnly(t *testing.T) {
	u := newUser(t, longHold)
	s := u.connect()
	s.declare(`{"elicitation":{"url":{}}}`)
	s.client.send(`{"jsonrpc":"2.0","id":1,"method":"tools/call",` +
		`"params":{"name":"risky","_meta":{"progressToken":"p"}}}`)
	s.client.expectParts("notifications/progress", `"progressToken":"p"`, "holds this call (#1)")
	u.mcpguard("reject", "1")
	for line := s.client.next(); !strings.Contains(line, "rejected"); line = s.client.next() {
		wantParts(t, line, "notifications/progress")
	}
	s.quiet()
}

// modernCall calls risky in revision 2026-07-28, from a client that shows forms. Its
// round is empty, or more members for the params, such as [session.round] returns.
func modernCall(id int, arguments, round string) string {
	const format = `{"jsonrpc":"2.0","id":%d,"method":"tools/call","params":{"name":"risky","arguments":%s,%s%s}}`
	return fmt.Sprintf(format, id, arguments, withForms, round)
}

// round waits for input_required, and returns the members of a repeat that answers it.
func (s *session) round(answer string) string {
	s.client.Helper()
	asked := s.client.expectParts(`"resultType":"input_required"`, "This is risky.")
	return `,"inputResponses":{"mcpguard":` + answer + `},"requestState":` + gjson.Get(asked, "result.requestState").Raw
}

func TestOurStateIsBoundSingleUseAndRemoved(t *testing.T) {
	u := newUser(t, longHold)
	s := u.connect()
	s.client.send(modernCall(1, `{"a":1,"b":2}`, ""))
	round := s.round(yes)
	s.client.send(modernCall(2, `{"a":9}`, round))
	s.round(yes)
	const forged = `,"inputResponses":{"mcpguard":` + yes + `},"requestState":"mcpguard:FORGED"`
	s.client.send(modernCall(3, `{"a":1,"b":2}`, forged))
	s.round(yes)
	u.wantOutcomes("pending pending")

	s.client.send(modernCall(4, `{"b":2, "a":1}`, round))
	s.server.expect(modernCall(4, `{"b":2, "a":1}`, ""))
	s.client.send(modernCall(5, `{"a":1,"b":2}`, round))
	s.round(yes)
	s.quiet()
}

func TestTheServersOwnQuestionDoesNotMakeUsAskTwice(t *testing.T) {
	u := newUser(t, longHold)
	s := u.connect()
	s.client.send(modernCall(1, "{}", ""))
	s.client.send(modernCall(2, "{}", s.round(yes)))
	s.server.expect(modernCall(2, "{}", ""))
	const theirs = `,"inputResponses":{"who":{"action":"accept"}},"requestState":"theirs"`
	for id := 2; id < 4; id++ {
		const format = `{"jsonrpc":"2.0","id":%d,"result":{"resultType":"input_required","requestState":"theirs"}}`
		asks := fmt.Sprintf(format, id)
		s.server.send(asks)
		s.client.expect(asks)
		s.client.send(modernCall(id+1, "{}", theirs))
		s.server.expect(modernCall(id+1, "{}", theirs))
	}
	// That round is spent. Our question now displaces the server's state, which comes back after it.
	s.client.send(modernCall(5, "{}", theirs))
	s.client.send(modernCall(6, "{}", s.round(yes)))
	s.server.expect(modernCall(6, "{}", theirs))
}

func TestARoundThatIsDismissedWaitsForTheOtherWays(t *testing.T) {
	u := newUser(t, longHold)
	s := u.connect()
	s.client.send(modernCall(1, "{}", ""))
	s.client.send(modernCall(2, "{}", s.round(`{"action":"cancel"}`)))
	s.quiet()
	check(t, u.approve(1))
	s.server.expect(modernCall(2, "{}", ""))
}

func TestFormsInTheSDKs(t *testing.T) {
	for _, kind := range sdkKinds {
		t.Run(kind, func(t *testing.T) {
			greet := func(answer string) (*user, *peer) {
				u := newUser(t, longHold)
				u.env = []string{"FORM_ANSWER=" + answer}
				client := u.sdkClient(t, kind, true, []string{"node", sdkFile(t, "modern-server.mjs")})
				client.send(callTool("send_greeting", "{}"))
				client.expectParts(`"form":"Call: send_greeting`, "mcpguard holds call 1: send_greeting")
				return u, client
			}
			_, client := greet(yes)
			client.expectParts("Greeted Ana in state its own")
			_, client = greet(`{"action":"accept","content":{"approve":false,"reason":"Not her"}}`)
			client.expectParts("Their reason: Not her.", `"isError":true`)
			u, client := greet(`{"action":"cancel"}`)
			check(t, u.approve(1))
			client.expectParts("Greeted Ana")
			if kind != "v2-auto" {
				u, client = greet("none")
				check(t, u.approve(1))
				client.expect("withdrawn")
				client.expectParts("Greeted Ana")
			}
		})
	}
}

func TestATaskIsHeldAndRefusedAsItsCallerExpects(t *testing.T) {
	u := newUser(t, "approval: {hold: 10m}\nrules: [{name: ask, action: warn, tools: [simulate-research-query]}]")
	u.env = []string{"FORM_ANSWER=" + `{"action":"cancel"}`}
	client := u.sdkClient(t, "v1", true, referenceServer(t, "server-everything", "stdio"))
	start := func(topic string) {
		client.send(`["callTask",{"name":"simulate-research-query","arguments":{"topic":"` + topic + `"}}]`)
		client.expectParts(`"form"`)
	}
	start("owls")
	u.mcpguard("reject", "1")
	client.expectParts(`{"error":`, "the user rejected")
	start("bees")
	check(t, u.approve(2))
	client.expectParts(`{"result":`, "bees")
}
