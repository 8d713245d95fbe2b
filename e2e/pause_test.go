//go:build unix

package e2e

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/tidwall/gjson"
)

func (u *user) status() gjson.Result {
	return gjson.Parse(u.mcpguard("status", "--json", "--model", "off"))
}

func TestAPauseLetsHoldsPassAndBlocksBlock(t *testing.T) {
	u := newUser(t, longHold)
	s := u.connect()
	wantParts(t, u.fails(1, "pause", "10m"), "needs a terminal")
	wantParts(t, u.typed(0, "", "pause", "10", "minutes"), "Paused all servers until")
	s.exchange(call(1, "risky", "{}"), result(1))
	s.client.send(call(2, "awful", "{}"))
	s.client.expectParts("blocked")
	if u.asks("git push") {
		t.Error("a hook asked during the pause")
	}
	if entry := u.entries("log", "1")[0]; entry.DecidedBy != "paused" || entry.Action != "warn" {
		t.Errorf("got %+v", entry)
	}
	wantParts(t, u.fails(0, "status", "--model", "off"),
		"Paused all servers", "running now: puppet", "3 calls, 0 questions, 1 blocked")
	wantParts(t, u.fails(0, "doctor", "--model", "off"), "Held calls pass unasked", "mcpguard resume")

	wantParts(t, u.fails(0, "resume"), "Resumed")
	s.client.send(call(3, "risky", "{}"))
	u.held()
	if got := u.status().Get("[paused,pending,stance]").Raw; got != `[false,1,"balanced"]` {
		t.Errorf("got %s", got)
	}
}

func TestAPauseOfOneServerEndsByItself(t *testing.T) {
	u := newUser(t, longHold)
	s := u.connect()
	s.quiet()
	for args, says := range map[[3]string]string{
		{"10m", "--server", "pupet"}: "the servers are puppet",
		{"10m", "--server", ""}:      "the servers are puppet",
	} {
		wantParts(t, u.typed(1, "", "pause", args[0], args[1], args[2]), says)
	}
	for length, says := range map[string]string{"10": "as in 30s, 10m", "0s": "as in 30s", "3d": "up to 24h"} {
		wantParts(t, u.typed(2, "", "pause", length), says)
	}
	wantParts(t, u.typed(2, "", "pause"), "pause 10m")
	wantParts(t, u.fails(0, "resume"), "Nothing is paused")

	u.typed(0, "", "pause", "1h", "--server", "Puppet")
	s.exchange(call(1, "risky", "{}"), result(1))
	if !u.asks("git push") {
		t.Error("another server was paused too")
	}
	wantParts(t, u.fails(1, "resume", "--server", "other"), "paused are: puppet")
	u.typed(0, "", "pause", "1s", "--server", "puppet")
	eventually(t, "the pause to end", func() bool { return !u.status().Get("paused").Bool() })
	s.client.send(call(2, "risky", "{}"))
	u.held()
}

func TestAPauseLiftsNeitherTheTeamsRulesNorAnUnreadPolicy(t *testing.T) {
	u := newUser(t, longHold)
	const teamRules = "rules: [{name: ours, action: warn, commands: [npm publish]}]"
	check(t, os.WriteFile(filepath.Join(u.state, "team-policy.yml"), []byte(teamRules), 0o600))
	s := u.connect()
	s.quiet()
	u.typed(0, "", "pause", "1h")
	s.client.send(shell(1, "npm publish"))
	u.wantPending(1)

	other := newUser(t, longHold)
	other.typed(0, "", "pause", "1h")
	check(t, os.WriteFile(filepath.Join(other.state, "team-policy.yml"), []byte("rules: ["), 0o600))
	other.connect().client.send(call(1, "fine", "{}"))
	other.wantPending(1)
}

func TestInstallOffersTheStancesAndStatusShowsTheResult(t *testing.T) {
	u := newUser(t, "llm_classification: {enabled: false}")
	u.writeHome(cursorConfig, `{"mcpServers": {"files": {"command": "x"}}}`)
	wantParts(t, u.fails(0, "status"),
		"Guarded nothing", "Unguarded Cursor: built-in tools, files", "off, so the rules")

	wantParts(t, u.fails(2, "install", "--yes", "--stance", "loose"), "relaxed, balanced and strict")
	wantParts(t, u.fails(1, "install", "--yes", "--stance", "relaxed"), "needs a terminal")
	wantParts(t, u.fails(0, "install", "--dry-run", "--stance", "relaxed"), "would become relaxed")
	if got := u.status().Get("[stance,clients.0.wrapped]").Raw; got != `["balanced",[]]` {
		t.Fatalf("got %s", got)
	}
	wantParts(t, u.typed(0, "y\nloose\nr\n", "install", "--hooks"),
		"relaxed also passes", "balanced asks", "strict also asks", "Type relaxed", "The stance is now relaxed")
	wantParts(t, u.fails(0, "status"), "Guarded Cursor: built-in tools, files", "Stance relaxed")
	if u.asks("git push origin a") {
		t.Error("a plain push is held")
	}
	wantParts(t, u.fails(0, "install", "--stance", "strict"), "The stance is now strict")
}
