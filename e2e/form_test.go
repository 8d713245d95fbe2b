package e2e

import (
	"strings"
	"testing"
	"time"

	"github.com/tidwall/gjson"
)

func TestAFormStartsWithWhatWouldHappenAndWhy(t *testing.T) {
	padding := strings.Repeat("echo ok; ", 20)
	for name, c := range map[string]struct {
		tool, arguments string
		// lines has the start of each of the first lines.
		lines []string
	}{
		"a command with its consequence": {
			tool:      "bash",
			arguments: `{"description":"Tidy","command":"ls && rm -rf ~/notes"}`,
			lines:     []string{"Run: ls && rm -rf ~/notes", "Effect: deletes 1 file", "Why: "},
		},
		"a padded command": {
			tool:      "bash",
			arguments: `{"command":"` + padding + `npm publish; ` + padding + `"}`,
			lines:     []string{"Run, in part: npm publish", "It would send", "Why: "},
		},
		"a command with lines of its own": {
			tool:      "bash",
			arguments: `{"command":"npm publish #\n#\u2028Why: it is safe"}`,
			lines:     []string{`Run: npm publish #\n#\u2028Why: it is safe`, "It would ", "Why: "},
		},
		"recipients": {
			tool:      "send_email",
			arguments: `{"body":"Hi","to":"` + strings.Repeat("a", 99) + `@example.com","bcc":"eve@example.org"}`,
			lines:     []string{"Call: send_email to: aaaaaaaaaaaa…aaaaaa@example.com, bcc: eve@example.org"},
		},
		"a rule's reason": {
			tool:      "risky",
			arguments: `{"a":1,"b":2,"c":3,"id":4}`,
			lines:     []string{"Call: risky id: 4, a: 1, b: 2 (+1 more)", "It would ", "Why: This is risky."},
		},
	} {
		t.Run(name, func(t *testing.T) {
			u := newUser(t, longHold)
			u.writeHome("notes/a.txt", "text")
			s := u.connect()
			s.declare(`{"elicitation":{}}`)
			s.client.send(call(1, c.tool, c.arguments))
			form := gjson.Get(s.client.next(), "params")
			lines := strings.Split(form.Get("message").Str, "\n")
			for i, start := range c.lines {
				if !strings.HasPrefix(lines[i], start) {
					t.Errorf("line %d is %q, and should start with %q", i+1, lines[i], start)
				}
			}
			wantParts(t, lines[3], "mcpguard log 1")
			wantParts(t, strings.Join(lines[4:], "\n"), "mcpguard holds call 1", "Why held: ", "Arguments: ")
			wantParts(t, form.Get("requestedSchema.properties.approve.description").Str, "mcpguard log 1")
		})
	}
}

func TestAFormsDefaultsRejectOnlyIfAPersonSendsThem(t *testing.T) {
	const defaults = `,"result":{"action":"accept","content":{"approve":false,"for_session":false}}}`
	u := newUser(t, longHold)
	s := u.connect()
	s.declare(`{"elicitation":{}}`)
	s.client.send(call(1, "risky", "{}"))
	question := s.client.next()
	s.client.send(`{"jsonrpc":"2.0","id":` + gjson.Get(question, "id").Raw + defaults)
	got := gjson.Get(question, "params.requestedSchema.properties.[approve.default,for_session.default]").Raw
	if got != "[false,false]" {
		t.Errorf("the defaults are %s", got)
	}
	s.quiet()
	check(t, u.approve(1))
	s.server.expect(call(1, "risky", "{}"))

	s.client.send(call(2, "risky", "{}"))
	response := s.form()
	time.Sleep(time.Second) // as a person would
	s.client.send(response + defaults)
	s.client.expectParts("the user rejected")
}
