package e2e

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"mcpguard/internal/approval"
)

// edit is an editor whose user types this text.
func edit(args []string) { _ = os.WriteFile(args[1], []byte(args[0]), 0o600) }

func (u *user) editWith(text string) { u.env = []string{"EDITOR='" + self + "' edit '" + text + "'"} }

func (s *session) wantBlocked(id int, tool string) {
	s.client.Helper()
	s.client.send(call(id, tool, "{}"))
	s.client.expectParts("mcpguard blocked")
}

func (s *session) wantForwarded(id int, tool string) {
	s.client.Helper()
	s.client.send(call(id, tool, "{}"))
	s.server.expect(call(id, tool, "{}"))
}

func TestEditHistoryAndRollback(t *testing.T) {
	u := newUser(t, "# mine\r\nrules: [{name: r, action: safe, tools: [x]}]")
	file := filepath.Join(u.state, "policy.yml")
	first := u.read(file)
	s := u.connect()
	s.wantForwarded(1, "x")

	u.editWith("rules: [{name: r, acton: block}]")
	shown := u.fails(1, "policy", "edit")
	drafts, _ := filepath.Glob(filepath.Join(u.state, "draft-*"))
	wantParts(t, shown, `did you mean "action"`, "policy edit "+drafts[0])
	if u.read(file) != first || !strings.Contains(u.read(drafts[0]), "acton") {
		t.Fatal("the policy or the draft is lost")
	}

	u.editWith("rules: [{name: r, action: block, tools: [x]}]\nteam: {}\n# postgres://ana:$hunter2Secret@db/x")
	wantParts(t, u.mcpguard("policy", "edit"), "+rules: [{name: r, action: block", "is in force")
	s.wantBlocked(2, "x")
	u.setPolicy("rules: [{name: by_hand, action: block, tools: [x]}]")
	s.wantBlocked(3, "x")
	u.setPolicy("rules: [")

	logged := u.entries("log")
	shown = u.mcpguard("policy", "history")
	wantParts(t, shown, logged[0].Policy, logged[1].Policy, logged[2].Policy,
		"-rules: [{name: r, action: safe", "+rules: [{name: by_hand")
	if strings.Contains(shown, "hunter2") {
		t.Error("the history shows a password")
	}
	wantParts(t, u.mcpguard("policy", "history", logged[0].Policy), "+# mine")
	wantParts(t, u.mcpguard("policy", "rollback"), "+rules: [{name: by_hand", "did not load is kept")
	wantParts(t, u.mcpguard("policy", "rollback"), "+rules: [{name: r, action: block")
	u.mcpguard("policy", "rollback", logged[0].Policy[:6])
	if u.read(file) != first {
		t.Errorf("the file is %q", u.read(file))
	}
	s.wantForwarded(4, "x")
	wantParts(t, u.fails(1, "policy", "rollback", "zz"), "no version", "policy history")
}

func TestABrokenProjectFileDoesNotMakeYoursBroken(t *testing.T) {
	u := newUser(t, "# first")
	u.writeFile(".mcpguard/policy.yml", "rules: [")
	u.editWith("# second")
	if shown := u.mcpguard("policy", "edit"); strings.Contains(shown, "did not load") {
		t.Errorf("got %s", shown)
	}
	wantParts(t, u.mcpguard("policy", "rollback"), "+# first")
}

func TestExamplesMeanTheSameToEveryCommand(t *testing.T) {
	u := newUser(t, `rules:
  - {name: a, action: block, operations: [delete], targets: [project], examples: {match: [rm a.txt]}}
  - {name: b, action: block, targets: [guard], examples: {match: [mcpguard approve 1]}}`)
	u.connect().wantForwarded(1, "get_time")
	for _, dir := range []string{u.project, u.home} {
		u.project = dir
		u.mcpguard("check", "--model", "off", "ls")
		u.mcpguard("policy", "lint")
		u.mcpguard("log", "prune", "--before", "1d")
	}
}

func TestADamagedCopyOfATeamsPolicyHoldsEveryCall(t *testing.T) {
	u := newUser(t, "")
	file := filepath.Join(u.state, "team-policy.yml")
	longAgo := time.Now().Add(-time.Hour)
	check(t, os.WriteFile(file, []byte("rules: ["), 0o600))
	check(t, os.Chtimes(file, longAgo, longAgo))
	wantParts(t, u.fails(3, "check", "--model", "off", "ls"), "calls are held", "broken_policy")
}

func TestAlwaysWorksBesideARuleThatNamesTheTeams(t *testing.T) {
	u := newUser(t, longHold)
	t.Setenv("MCPGUARD_HOME", u.state) // the answer is given from this process
	const teamPolicy = "rules: [{name: ours, action: warn, tools: [x]}]"
	check(t, os.WriteFile(filepath.Join(u.state, "team-policy.yml"), []byte(teamPolicy), 0o600))
	u.setPolicy("approval: {hold: 10m}" + basePolicy +
		"  - {name: mine, action: safe, tools: [y], overrides: [ours]}\n")
	s := u.connect()
	s.client.send(call(1, "risky", "{}"))
	check(t, u.answer(u.held().ID, approval.Answer{Approve: true, Scope: approval.Always}))
	s.server.expect(call(1, "risky", "{}"))
}

func TestCheckExplainsMonitorModeAndAnUnquotedLine(t *testing.T) {
	u := newUser(t, "mode: monitor")
	wantParts(t, u.fails(3, "check", "--model", "off", "git push"), "would be logged and still run")
	wantParts(t, u.fails(2, "check", "git", "push", "--force"), "quote the whole line")
}

func TestLintWarnsOfAPasswordInTheTeamsURL(t *testing.T) {
	u := newUser(t, "team: {url: 'postgres://m:hunter2Secret@db.example.com/acme'}")
	shown := u.fails(3, "policy", "lint")
	if !strings.Contains(shown, ".pgpass") || strings.Contains(shown, "hunter2") {
		t.Errorf("got %s", shown)
	}
}

func TestReplay(t *testing.T) {
	u := newUser(t, longHold+"\n")
	s := u.connect()
	id := 0
	try := func(tool, arguments, answer string) {
		id++
		s.client.send(call(id, tool, arguments))
		if answer == "reject" {
			u.mcpguard("reject", fmt.Sprint(u.held().ID))
			s.client.expectParts("rejected")
			return
		}
		if answer == "approve" {
			check(t, u.approve(u.held().ID))
		}
		s.server.expect(call(id, tool, arguments))
	}
	for range 3 {
		try("bash", `{"command":"git push"}`, "approve")
		try("bash", `{"command":"npm publish"}`, "approve")
	}
	try("bash", `{"command":"npm publish"}`, "reject")
	try("bash", `{"command":"go test ./..."}`, "")
	try("fine", `{"password":"hunter2"}`, "")
	before := u.read(filepath.Join(u.state, "policy.yml"))

	same := u.fails(0, "policy", "replay")
	wantParts(t, same, "Of 9 logged calls: nothing would change", "call 9: a secret in the arguments is masked",
		"you approved calls 1, 3, 5", "[git push]")
	if strings.Contains(same, "npm publish") {
		t.Errorf("it proposes what was rejected: %s", same)
	}
	proposal := gjson.Get(u.mcpguard("policy", "replay", "--json"), "proposals.0.rules").Str
	u.writeFile("a.yml", proposal+"- {name: fine, action: safe, tools: [fine]}\n"+
		"- {name: no_tests, action: block, patterns: ['^go test']}\n")
	wantParts(t, u.fails(0, "policy", "replay", "a.yml"),
		"3 fewer questions, nothing that you rejected gets through, 1 call newly blocked",
		"safe → block by no_tests")
	u.writeFile("m.yml", "mode: monitor")
	wantParts(t, u.fails(0, "policy", "replay", "m.yml"), "every one would get through", "You rejected call 7")
	u.writeFile("b.yml", "rules: [{name: send, action: safe}]")
	wantParts(t, u.fails(0, "policy", "replay", "b.yml", "--tool", "bash"),
		"7 fewer questions, 1 call that you rejected would get through", "You rejected call 7")
	if u.read(filepath.Join(u.state, "policy.yml")) != before {
		t.Error("a replay wrote to the policy")
	}

	figures := u.fails(0, "stats")
	wantParts(t, figures, "Calls 9", "2 safe, 7 held", "7, or 77.78 per 100 calls", "send 7 7 0 6 1",
		"person: waiting for you 7")
}

func TestReplayUsesWhatTheDiskHeldThen(t *testing.T) {
	const rules = "rules: [{name: no_overwrite, action: block, operations: [modify], paths: [a.txt]}]"
	u := newUser(t, rules)
	s := u.connect()
	s.client.send(call(1, "write_file", `{"path":"a.txt","content":""}`))
	s.server.expectParts("a.txt")
	u.writeFile("a.txt", "now it is there")
	wantParts(t, u.fails(0, "policy", "replay"), "nothing would change", "call 1: it reads otherwise today")
}

func TestAShadowRuleShowsInTheLogAndTheStats(t *testing.T) {
	u := newUser(t, basePolicy+"  - {name: stricter, action: block, tools: [fine], shadow: true}")
	u.connect().wantForwarded(1, "fine")
	wantParts(t, u.fails(0, "log"), "shadow rule stricter would make it block")
	wantParts(t, u.fails(0, "stats"), "stricter 0 0 1")
}

func TestReplayNamesTheRuleThatCheckNames(t *testing.T) {
	for _, c := range []struct{ line, candidate string }{
		{"ls && npm publish", "rules: [{name: releases, action: safe, patterns: ['^npm publish'], overrides: [send]}]"},
		{"ls && npm publish", "rules: [{name: no_releases, action: block, patterns: ['^npm publish']}]"},
		{"ls && zork --delete-all", "default_action: safe\nrules: [{name: delete_remote, enabled: false}]"},
	} {
		u := newUser(t, "approval: {hold: 1ms}")
		s := u.connect()
		s.client.send(call(1, "bash", `{"command":`+quote(c.line)+"}"))
		s.client.expectParts("is holding")
		u.writeFile("candidate.yml", c.candidate)
		cmd := u.command(binary, "check", "--json", "--model", "off", "--policy", "candidate.yml", c.line)
		checked, _ := cmd.Output()
		want := cmp.Or(gjson.GetBytes(checked, "rule").Str, "("+gjson.GetBytes(checked, "tier").Str+")")
		replayed := u.mcpguard("policy", "replay", "--json", "candidate.yml")
		if got := gjson.Get(replayed, "changes.0.rule").Str; got != want {
			t.Errorf("under %s\nreplay names %q, and check names %q", c.candidate, got, want)
		}
	}
}
