package e2e

import (
	"fmt"
	"strings"
	"testing"
)

const modernMeta = `"_meta":{"io.modelcontextprotocol/protocolVersion":"2026-07-28",` +
	`"io.modelcontextprotocol/clientCapabilities":{}}`

func TestMessagesPassIntactAndInOrder(t *testing.T) {
	s := newUser(t, basePolicy).connect()
	var up, down []string
	for _, revision := range []string{"2024-11-05", "2025-03-26", "2025-06-18", "2025-11-25"} {
		up = append(up, `{"jsonrpc":"2.0","id":0,"method":"initialize",`+
			`"params":{"protocolVersion":"`+revision+`","capabilities":{}}}`)
		down = append(down, `{"jsonrpc":"2.0","id":0,"result":{"protocolVersion":"`+revision+`"}}`)
	}
	for _, id := range []string{`0`, `"0"`, `9007199254740993`, `"\u0061"`, `-1`} {
		up = append(up, `{ "id": `+id+`, "method": "tools/call", `+
			`"params": {"name": "fine", "arguments": {"n": 1.10, "t": "<\ud800é"}}, "jsonrpc": "2.0" }`)
		down = append(down, `{"result":{"big":9007199254740993,"x":"<>"},  "id":`+id+`,"jsonrpc":"2.0","extra":1}`)
	}
	up = append(up,
		`{"jsonrpc":"2.0","id":"d","method":"server/discover","params":{`+modernMeta+`}}`,
		`{"jsonrpc":"2.0","id":5,"method":"vendor/unknown","params":[1,2]}`,
		`{"jsonrpc":"2.0","method":"notifications/cancelled","params":{"requestId":5}}`,
		`{"jsonrpc":"2.0","id":0,"result":{"action":"decline"}}`,
		`[`+call(6, "fine", `{"PATH":"a","Path":"b"}`)+`,{"jsonrpc":"2.0","id":7,"method":"ping"}]`,
	)
	down = append(down,
		`{"jsonrpc":"2.0","id":0,"method":"elicitation/create","params":{"message":"?"}}`,
		`{"jsonrpc":"2.0","method":"notifications/progress","params":{"progressToken":1,"progress":0.5}}`,
		`[`+result(6)+`,`+result(7)+`]`,
	)
	s.client.send(up...)
	for _, line := range up {
		s.server.expect(line)
	}
	s.server.send(down...)
	for _, line := range down {
		s.client.expect(line)
	}
}

func TestHugeMessagesPass(t *testing.T) {
	u := newUser(t, basePolicy)
	s := u.connect()
	text := strings.Repeat("twenty bytes of text", 1<<20)
	request := call(1, "fine", `{"content":"`+text+`","last":"kept"}`)
	reply := `{"jsonrpc":"2.0","id":1,"result":{"text":"` + text + `"}}`
	s.client.send(request)
	s.server.expect(request)
	s.server.send(reply)
	s.client.expect(reply)
	e := u.entries("log")[0]
	noted := e.Cut != nil && e.Cut.Size >= len(text)
	if !noted || len(e.Arguments) > 64<<10 || !strings.Contains(string(e.Arguments), "kept") {
		t.Errorf("the log keeps %d bytes, cut %+v", len(e.Arguments), e.Cut)
	}
}

func TestMessagesPastTheLimitGetErrors(t *testing.T) {
	s := newUser(t, basePolicy+"limits: {message: 256KiB}").connect()
	text := strings.Repeat("x", 300<<10)
	s.client.send(`{"method":"tools/call","params":{"name":"fine","arguments":{"id":9,"t":"` + text + `"}},` +
		`"jsonrpc":"2.0","id":"last"}`)
	s.client.expectParts(`"id":"last","error"`, "262144 bytes")
	s.client.send(call(2, "fine", "{}"))
	s.server.expect(call(2, "fine", "{}"))
	s.server.send(`{"result":{"t":"` + text + `"},"jsonrpc":"2.0","id":2}`)
	s.client.expectParts(`"id":2,"error"`, "limits.message")
	s.quiet()
}

func TestAmbiguousMessagesAreRefused(t *testing.T) {
	u := newUser(t, basePolicy)
	s := u.connect()
	lines := []string{
		`{"id":1,"method":"ping","method":"tools/call","params":{"name":"awful"}}`,
		`{"id":1,"method":"ping","\u006dethod":"tools/call","params":{"name":"awful"}}`,
		`{"id":1,"method":"ping","Method":"tools/call","params":{"name":"awful"}}`,
		`{"id":1,"method":"tools/call","params":{"name":"fine"},"paramſ":{"name":"awful"}}`,
		`{"id":1,"method":"tools/call","params":{"name":"fine","Name":"awful"}}`,
		`{"id":1,"method":"tools/call","params":{"name":"fine","arguments":{"a":1,"a":2}}}`,
		`{"id":1,"method":"tools/call","params":{"name":["awful"]}}`,
		`{"id":1,"method":"tools/call","params":{"name":"fine","arguments":"{}"}}`,
		`{"id":1,"method":["tools/call"],"params":{"name":"awful"}}`,
		`{"id":1,"method":"ping","params":` + strings.Repeat("[", 129) + strings.Repeat("]", 129) + `}`,
		`{"id":1,"method":"ping","x":NaN}`,
		"{\"id\":1,\"method\":\"ping\",\"x\":\"\xff\"}",
		`{"id":1,"method":"ping"} {"id":2,"method":"tools/call"}`,
		`{"id":1,"method":"tools/call","params":{"name":"awful"`,
		strings.Repeat("[", 1<<20), `[]`, `42`, `hello`,
	}
	for _, line := range lines {
		s.client.send(line)
		s.client.expectParts(`"error":{"code":-32`, `"message":"mcpguard`)
	}
	s.quiet()
	u.wantOutcomes(strings.TrimSpace(strings.Repeat("blocked ", len(lines))))
}

func TestCarriageReturnsCannotSmuggleALine(t *testing.T) {
	s := newUser(t, basePolicy).connect()
	s.client.send(`{"method":"ping","x":` + "\r" + call(1, "awful", "{}") + "\r}\r")
	s.server.expect(`{"method":"ping","x":` + call(1, "awful", "{}") + "}")
}

func TestRefusalsSuitTheRequest(t *testing.T) {
	u := newUser(t, basePolicy+
		"  - {name: no_vault, action: block, tools: [resources/read], arguments: {uri: {matches: '^vault:'}}}")
	s := u.connect()
	request := func(method, params string) string {
		return fmt.Sprintf(`{"jsonrpc":"2.0","id":9007199254740993,"method":%q,"params":{%s}}`, method, params)
	}
	const asResult = `{"jsonrpc":"2.0","id":9007199254740993,"result":{`
	const asError = `{"jsonrpc":"2.0","id":9007199254740993,"error":{"code":-31000,"message":"mcpguard`

	s.client.send(request("tools/call", `"name":"awful"`))
	s.client.expectParts(asResult+`"content":[{"type":"text","text":"mcpguard blocked`,
		"This is awful.", "Stop and tell the user", `"isError":true`)
	s.client.send(request("tools/call", `"name":"awful",`+modernMeta))
	s.client.expectParts(asResult+`"resultType":"complete"`, `"isError":true`)
	s.client.send(request("tools/call", `"name":"awful","task":{"ttl":1}`))
	s.client.expectParts(asError)
	s.client.send(request("resources/read", `"uri":"vault://keys"`))
	s.client.expectParts(asError, "no_vault")

	s.client.send(`{"jsonrpc":"2.0","method":"tools/call","params":{"name":"awful"}}`)
	const ping = `{"jsonrpc":"2.0","id":3,"method":"ping"}`
	s.client.send("[" + call(1, "fine", "{}") + "," + call(2, "risky", "{}") + "," + ping + "]")
	s.client.expectParts(`[{"jsonrpc":"2.0","id":1,"result"`, `"id":2,"result"`, `"id":3,"error"`, "refused this batch")
	s.quiet()
	u.wantOutcomes("blocked blocked blocked blocked blocked blocked blocked")
}

func TestStrayServerOutputGoesToStderr(t *testing.T) {
	s := newUser(t, basePolicy).connect()
	s.server.send("Listening on stdio", `{"level":"info","id":7}`)
	s.quiet()
	eventually(t, "the stray text", func() bool {
		return strings.Contains(s.stderr.String(), "Listening on stdio\n{\"level\":\"info\",\"id\":7}\n")
	})
}

func TestMonitorModeForwardsAndRecords(t *testing.T) {
	u := newUser(t, basePolicy)
	s := u.connect("--monitor")
	s.client.send(call(1, "awful", "{}"))
	s.server.expect(call(1, "awful", "{}"))
	if e := u.entries("log")[0]; e.Action != "block" || e.Outcome != "allowed" || e.DecidedBy != "monitor" {
		t.Errorf("got %+v", e)
	}
}

func TestPolicyReloads(t *testing.T) {
	u := newUser(t, basePolicy)
	s := u.connect()
	u.setPolicy(strings.Replace(basePolicy, "action: safe", "action: block", 1))
	s.client.send(call(1, "fine", "{}"))
	s.client.expectParts("blocked")
	u.setPolicy("rules: [")
	s.client.send(call(2, "fine", "{}"))
	s.client.expectParts("blocked")
	eventually(t, "a warning", func() bool { return strings.Contains(s.stderr.String(), "the last good policy stays") })
	u.setPolicy(basePolicy + "mode: monitor")
	s.client.send(call(3, "awful", "{}"))
	s.server.expect(call(3, "awful", "{}"))
}
