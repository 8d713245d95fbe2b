package e2e

import (
	"strings"
	"testing"

	"github.com/tidwall/gjson"
)

const (
	longHold  = basePolicy + "approval: {hold: 10m}"
	shortHold = basePolicy + "approval: {hold: 20ms}"
)

func TestAHoldStallsNothingAndRunsOnceApproved(t *testing.T) {
	u := newUser(t, longHold)
	s := u.connect()
	s.client.send(call(1, "risky", `{"password":"hunter2"}`), call(2, "fine", "{}"))
	s.server.expect(call(2, "fine", "{}"))
	s.quiet()
	check(t, u.approve(u.held().ID))
	s.server.expect(call(1, "risky", `{"password":"hunter2"}`))
	s.server.send(result(1))
	s.client.expect(result(1))
	eventually(t, "the result", func() bool { return u.entries("log", "1")[0].Result != nil })
	e := u.entries("log", "1")[0]
	if e.Outcome != "approved" || e.Result.Status != "ok" || string(e.Arguments) != `{"password":"[masked]"}` {
		t.Errorf("got %+v", e)
	}
}

func TestARejectionsReasonReachesTheAgent(t *testing.T) {
	u := newUser(t, longHold)
	s := u.connect()
	s.client.send(call(1, "risky", "{}"))
	u.held()
	u.mcpguard("reject", "1", "--reason", "Ask me on Monday")
	s.client.expectParts("mcpguard: the user rejected", "Ask me on Monday.", `"isError":true`)
	if err := u.approve(1); err == nil || !strings.Contains(err.Error(), "already rejected") {
		t.Errorf("a second answer gave %v", err)
	}
	s.quiet()
}

func TestALateApprovalLetsOneIdenticalRetryThrough(t *testing.T) {
	u := newUser(t, shortHold)
	s := u.connect()
	s.client.send(call(1, "risky", `{"a":1,"b":2}`))
	s.client.expectParts("mcpguard is holding", "This is risky.")
	s.client.send(call(2, "risky", `{"a":1,"b":2}`))
	s.client.expectParts("mcpguard is holding this call (#1)")
	check(t, u.approve(1))
	s.quiet()

	s.client.send(call(3, "risky", `{"a":1,"b":3}`))
	s.client.expectParts("mcpguard is holding")
	elsewhere := u.connect("--root", t.TempDir())
	elsewhere.client.send(call(1, "risky", `{"a":1,"b":2}`))
	elsewhere.client.expectParts("mcpguard is holding")

	s.client.send(call(4, "risky", `{"b":2, "a":1}`), call(5, "risky", `{"a":1,"b":2}`))
	s.server.expect(call(4, "risky", `{"b":2, "a":1}`))
	s.client.expectParts(`"id":5`, "mcpguard is holding")
	u.wantOutcomes("approved pending pending approved pending")
	if e := u.entries("log", "4")[0]; e.RetryOf != 1 || !strings.HasPrefix(e.DecidedBy, "user:") {
		t.Errorf("got %+v", e)
	}
}

func TestARetryIsClassifiedAgain(t *testing.T) {
	u := newUser(t, shortHold)
	s := u.connect()
	s.client.send(call(1, "risky", "{}"))
	s.client.expectParts("holding")
	check(t, u.approve(1))
	u.setPolicy(strings.Replace(shortHold, "action: warn", "action: block", 1))
	s.client.send(call(2, "risky", "{}"))
	s.client.expectParts("blocked")
	s.quiet()
}

func TestALateRejectionReachesTheRetry(t *testing.T) {
	u := newUser(t, shortHold)
	s := u.connect()
	s.client.send(call(1, "risky", "{}"))
	s.client.expectParts("holding")
	u.mcpguard("reject", "1", "--reason", "Not today.")
	s.client.send(call(2, "risky", "{}"))
	s.client.expectParts("Not today.")
}

func TestACancelledCallNeverRuns(t *testing.T) {
	u := newUser(t, longHold)
	s := u.connect()
	s.client.send(call(0, "risky", "{}"))
	u.held()
	s.client.send(`{"jsonrpc":"2.0","method":"notifications/cancelled","params":{"requestId":0}}`)
	u.wantOutcomes("cancelled")
	if u.approve(1) == nil {
		t.Error("a cancelled call was approved")
	}
	s.quiet()

	s.client.send(call(1, "risky", "{}"))
	u.held()
	check(t, s.client.Close())
	s.server.expect("")
	u.wantOutcomes("cancelled cancelled")
}

func TestHoldsExpire(t *testing.T) {
	u := newUser(t, basePolicy+"approval: {hold: 10ms, expires: 300ms}")
	s := u.connect()
	s.client.send(call(1, "risky", "{}"))
	s.client.expectParts(`"isError":true`)
	u.wantOutcomes("expired")
	if err := u.approve(1); err == nil || len(u.entries("pending")) > 0 {
		t.Errorf("an expired call is still open (%v)", err)
	}

	u.setPolicy(basePolicy + "approval: {hold: 10m, expires: 20ms}")
	s.client.send(call(2, "risky", "{}"))
	s.client.expectParts("no approval for it in time")
	u.wantOutcomes("expired expired")
}

func TestAHeldCallIsKeptWholeUntilAnswered(t *testing.T) {
	u := newUser(t, longHold)
	s := u.connect()
	text := strings.Repeat("x", 100<<10) + "end"
	s.client.send(call(1, "risky", `{"text":"`+text+`"}`))
	if gjson.GetBytes(u.held().Arguments, "text").Str != text {
		t.Error("pending shows only a part")
	}
	u.mcpguard("reject", "1")
	if u.entries("log", "1")[0].Cut == nil {
		t.Error("the answered call is still whole")
	}
}

func TestABlockThatArrivesDuringAHoldStopsTheCall(t *testing.T) {
	u := newUser(t, longHold)
	s := u.connect()
	s.client.send(call(1, "risky", "{}"))
	u.held()
	u.setPolicy(strings.Replace(longHold, "action: warn", "action: block", 1))
	check(t, u.approve(1))
	s.client.expectParts("mcpguard blocked")
	s.quiet()
	u.wantOutcomes("blocked")
}

func TestARejectionOutlastsAChangeOfMindThatNoRuleMade(t *testing.T) {
	u := newUser(t, shortHold)
	s := u.connect()
	s.client.send(call(1, "frobnicate", `{"a":"é"}`))
	s.client.expectParts("holding")
	u.mcpguard("reject", "1", "--reason", "No.")
	u.setPolicy(shortHold + "\ndefault_action: safe")
	s.client.send(call(2, "frobnicate", `{"a":"\u00e9"}`))
	s.client.expectParts("Their reason: No.")
	s.quiet()
}
