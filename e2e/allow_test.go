//go:build unix

package e2e

import (
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/creack/pty"
	"github.com/tidwall/gjson"

	"mcpguard/internal/approval"
	"mcpguard/internal/policy"
)

var alwaysSimilar = approval.Answer{Approve: true, Scope: approval.Always, Reach: policy.Reach{Width: policy.Similar}}

// typed runs a command whose input is a terminal, and is otherwise like [user.fails].
func (u *user) typed(status int, keys string, args ...string) string {
	u.Helper()
	keyboard, tty, err := pty.Open()
	check(u, err)
	defer keyboard.Close()
	defer tty.Close()
	_, err = io.WriteString(keyboard, keys)
	check(u, err)
	cmd := u.command(binary, args...)
	cmd.Stdin = tty
	out, _ := cmd.CombinedOutput()
	if cmd.ProcessState.ExitCode() != status {
		u.Fatalf("mcpguard %v ended with %d:\n%s", args, cmd.ProcessState.ExitCode(), out)
	}
	return strings.Join(strings.Fields(string(out)), " ")
}

// asks reports whether Claude Code is told to ask about a shell line.
func (u *user) asks(line string) bool {
	return strings.Contains(u.hook(bash(claudeCode, line, line)), `"ask"`)
}

func (u *user) allowed() gjson.Result {
	lines := strings.TrimSpace(u.mcpguard("allowed", "--json"))
	return gjson.Parse("[" + strings.ReplaceAll(lines, "\n", ",") + "]")
}

func TestAHooksQuestionEndsWithTheCommandThatItNames(t *testing.T) {
	u := newUser(t, "")
	wantParts(t, u.hook(bash(claudeCode, "a", "git push -u origin a")),
		"mcpguard allow 1 --width similar", "git push to origin, any branch but main, in ~/project")
	u.asks("git push origin b | tail -1")
	wantParts(t, u.fails(0, "stats"), "2 times: git push to origin", "mcpguard allow 2 --width similar")
	wantParts(t, u.typed(1, "", "approve", "1", "--always"), "client's own prompt", "mcpguard allow 1 --width similar")

	wantParts(t, u.typed(1, "\n", "allow", "1", "--width", "similar"), "let call 2 through", "nothing was written")
	wantParts(t, u.typed(0, "y\n", "allow", "1", "--width", "similar"), "Always: allow_git_push_")
	if u.asks("go test ./... && git push origin c") || !u.asks("git push -f origin c") {
		t.Error("the answer should cover a plain push, and no forced one")
	}
	wantParts(t, u.fails(0, "check", "--model", "off", "git push"), "You allowed git push to origin")
	if stats := u.mcpguard("stats", "--json"); gjson.Get(stats, "repeated_questions").Raw != "[]" {
		t.Errorf("a question that has ended is still listed: %s", stats)
	}
	wantParts(t, u.typed(1, "", "allow", "2", "--width", "similar", "--yes"), "allow it already")

	answer := u.allowed().Get("0")
	isDated := time.Since(answer.Get("given").Time()) < patience && answer.Get("last_used").Exists()
	if answer.Get("uses").Int() != 1 || !isDated {
		t.Errorf("got %s", answer.Raw)
	}
	wantParts(t, u.fails(0, "allowed"), answer.Get("name").Str, answer.Get("sentence").Str, "last used")
	wantParts(t, u.fails(1, "revoke", "allow_git"), "the newest are "+answer.Get("name").Str)
	wantParts(t, u.fails(0, "revoke", answer.Get("name").Str), "You will be asked again about git push")
	if !u.asks("git push origin d") || u.allowed().Raw != "[]" {
		t.Error("a revoked answer is still in force")
	}
}

func TestASlipInAllowChangesNothing(t *testing.T) {
	u := newUser(t, "")
	for _, line := range []string{"git push", "ls", "rm -rf ~", `eval "$NEXT"`} {
		u.asks(line)
	}
	before := u.read(filepath.Join(u.state, "policy.yml"))
	wantParts(t, u.fails(1, "allow", "1", "--yes"), "needs a terminal")
	for _, c := range []struct {
		status     int
		args, says string
	}{
		{1, "9", "held lately: calls 1, 4"},
		{1, "2", "was not held"},
		{1, "3", "no answer lifts a block"},
		{2, "one", "not the id"},
		{2, "1 --width wide", "exact, similar and server"},
		{1, "1 --width server", "its widths are: similar, exact"},
		{1, "4 --width similar", "its widths are: exact"},
		{2, "1 --for 2", "as in 30s, 10m, 2h"},
		{2, "1 --for=", "as in 30s"},
		{2, "1 --everywhere", "goes with --width similar"},
	} {
		wantParts(t, u.typed(c.status, "", strings.Fields("allow --yes "+c.args)...), c.says)
	}
	if after := u.read(filepath.Join(u.state, "policy.yml")); after != before {
		t.Errorf("the policy became\n%s", after)
	}
}

func TestAnAnswerForATimeEndsByItself(t *testing.T) {
	u := newUser(t, longHold)
	s := u.connect()
	s.client.send(shell(1, "git push"))
	u.held()
	wantParts(t, u.typed(0, "", "allow", "1", "--for", "1h", "--yes"), "Approved call 1. Until ")
	s.server.expectParts(`"id":1`)
	s.client.send(shell(2, "git push"))
	s.server.expectParts(`"id":2`)
	wantParts(t, u.fails(3, "check", "--model", "off", "git push"), "only with --server puppet --tool bash")

	u.mcpguard("revoke", u.allowed().Get("0.name").Str)
	u.typed(0, "", "allow", "1", "--for", "1s", "--yes")
	eventually(t, "the answer to end", func() bool { return u.allowed().Raw == "[]" })
	s.client.send(shell(3, "git push"))
	u.held()
}

func TestAnAnswerGoesToThePolicyThatHeldTheCall(t *testing.T) {
	u := newUser(t, "")
	other := u.writeHome("work.yml", "approval: {desktop: false}\n")
	u.hook(bash(claudeCode, "a", "git push"), "--policy", other)
	u.typed(0, "", "allow", "1", "--width", "similar", "--yes")
	wantParts(t, u.read(other), "commands: [git push]")
	u.mcpguard("revoke", u.allowed().Get("0.name").Str)
	if strings.Contains(u.read(other), "git push") {
		t.Error("the rule is still there")
	}
}

func TestASimilarAnswerSettlesTheCallsLikeItThatWait(t *testing.T) {
	u := newUser(t, longHold)
	s := u.connect()
	for i, line := range []string{"git push origin a && gh pr create", "git push origin b", "git push origin main"} {
		s.client.send(shell(i+1, line))
		u.wantPending(i + 1)
	}
	wantParts(t, u.typed(0, "", "approve", "1", "--session", "--width", "similar"), "also approves call 2.")
	u.wantOutcomes("approved approved pending")
	answers := u.allowed()
	if answers.Get("#.scope").Raw != `["session","session"]` {
		t.Fatalf("got %s", answers.Raw)
	}
	u.mcpguard("revoke", answers.Get(`#(sentence%"git push*").name`).Str)
	s.client.send(shell(4, "gh pr create -t Two"))
	u.wantOutcomes("approved approved pending allowed")
	s.client.send(shell(5, "git push origin c"))
	u.wantOutcomes("approved approved pending allowed pending")
}

func TestOneKeyAllowsCallsLikeThis(t *testing.T) {
	u := newUser(t, longHold)
	s := u.connect()
	screen := u.inTerminal("approve")
	s.client.send(shell(1, "git push origin a"))
	screen.on("git push to origin, any branch but main", "l")
	s.server.expectParts(`"id":1`)
	s.client.send(shell(2, "git push origin b"))
	s.server.expectParts(`"id":2`)

	s.client.send(call(3, "create_issue", `{"repo":"a"}`))
	screen.on("Held 3", "n")
	s.client.expectParts("rejected")
	s.client.send(call(4, "create_issue", `{"repo":"b"}`))
	screen.on("with repo=b", "w")
	screen.on("(exact)", "w")
	// This width would overturn the rejection, so its rule is shown first.
	screen.on("(server)", "l")
	screen.on("y write it", "y")
	s.server.expectParts(`"id":4`)
	s.client.send(call(5, "update_issue", "{}"))
	s.server.expectParts(`"id":5`)
}

func TestAFormOffersEachWidth(t *testing.T) {
	for content, wanted := range map[string]string{
		`"always":true`:                        `[["similar"],["always"]]`,
		`"always":true,"width":"server"`:       `[["server"],["always"]]`,
		`"for_session":true`:                   `[["exact"],["session"]]`,
		`"for_session":true,"width":"similar"`: `[["similar"],["session"]]`,
		`"always":"true","width":"similar"`:    `[[],[]]`,
		`"always":true,"width":"all"`:          `[[],[]]`,
	} {
		u := newUser(t, longHold)
		s := u.connect()
		s.declare(`{"elicitation":{}}`)
		s.client.send(call(1, "send_email", `{"to":"ann@example.com"}`))
		form := gjson.Parse(s.client.next())
		wantParts(t, form.Get("params.requestedSchema.properties").Raw,
			`"enum":["similar","exact","server"]`, "send_email on puppet with to=ann@example.com")
		const reply = `{"jsonrpc":"2.0","id":%s,"result":{"action":"accept","content":{"approve":true,%s}}}`
		s.client.send(fmt.Sprintf(reply, form.Get("id").Raw, content))
		s.server.expectParts("send_email")
		if got := u.allowed().Get("[#.width,#.scope]").Raw; got != wanted {
			t.Errorf("%s gave %s", content, got)
		}
	}
}

func TestStandingAnswersInTheAPI(t *testing.T) {
	u := newUser(t, longHold)
	d := u.startDashboard()
	s := u.connect()
	s.client.send(shell(1, "git push origin a"))
	u.held()
	wantParts(t, d.want(200, "GET /api/v1/pending").Get("0.choices.0.sentence").Str, "git push to origin")
	wantParts(t, d.want(200, "GET /api/v1/pending/1/rule").Get("rules").Str, "width: exact")
	wantParts(t, d.want(200, "GET /api/v1/pending/1/rule?width=similar&everywhere=true").Raw, "in any project")
	d.want(400, `POST /api/v1/pending/1/approve {"scope":"always","width":"wide"}`)
	d.want(400, `POST /api/v1/pending/1/approve {"width":"similar"}`)
	d.want(409, `POST /api/v1/pending/1/approve {"scope":"always","width":"server"}`)
	d.want(200, `POST /api/v1/pending/1/approve {"scope":"always","width":"similar"}`)
	s.server.expectParts(`"id":1`)

	u.asks("npm publish")
	d.want(404, "POST /api/v1/log/9/allow")
	d.want(400, `POST /api/v1/log/2/allow {"for":"soon"}`)
	wantParts(t, d.want(200, "GET /api/v1/log/2/rule?width=similar").Get("sentence").Str, "npm publish")
	d.want(200, `POST /api/v1/log/2/allow {"width":"similar","for":"2h"}`)
	name := d.want(200, "GET /api/v1/allowed").Get("#(until).name").Str
	if !u.asks("npm publish --registry example.net") || u.asks("npm publish") {
		t.Error("the answer should cover npm publish, to the usual registry alone")
	}
	d.want(200, "DELETE /api/v1/allowed/"+name)
	d.want(404, "DELETE /api/v1/allowed/"+name)
}

func TestStandingAnswersInTheDashboard(t *testing.T) {
	u := newUser(t, longHold)
	b := u.startDashboard().open(t)
	s := u.connect()
	s.client.send(shell(1, "git push origin a"))
	b.shows("git push to origin, any branch but main")
	b.click(".like-this")
	s.server.expectParts(`"id":1`)

	u.asks("npm publish")
	b.ask(`location.hash = "#/call/2"`)
	b.click(".allow")
	b.shows("commands: [npm publish]")
	b.click("dialog .primary")
	b.shows("Always: allow_npm_publish")
	b.click("[data-page=allowed]")
	b.click("[data-name^=allow_git_push] .revoke")
	b.shows("Revoked allow_git_push")
	if got := u.allowed().Get("#.sentence").Raw; got != `["npm publish, in ~/project"]` {
		t.Errorf("got %s", got)
	}
}

func TestNoAnswerLiftsAHoldForASuspectedHijack(t *testing.T) {
	u := newUser(t, longHold)
	u.asks("git push origin a")
	u.typed(0, "", "allow", "1", "--width", "similar", "--yes")
	u.hook(bash(claudeCode, "a", "cat notes.md"))
	u.hook(ran("a", "cat notes.md", attack))
	if !u.asks("git push origin b") {
		t.Error("the push passed")
	}
	wantParts(t, u.typed(1, "", "allow", "3", "--yes"), "what came before it")
}

func TestAnApprovalThatComesTooLateIsNoRun(t *testing.T) {
	u := newUser(t, shortHold)
	s := u.connect()
	s.client.send(shell(1, "git push"))
	s.client.next()
	check(t, u.answer(1, alwaysSimilar))
	wantParts(t, u.fails(0, "log"), "not run", "after the agent had stopped waiting")
}
