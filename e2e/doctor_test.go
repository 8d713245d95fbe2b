package e2e

import (
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"mcpguard/audit"
	sessions "mcpguard/internal/session"
)

const (
	claudeHookFile = ".claude/settings.json"
	hooksInPlace   = "Its hooks are in place"
	hookJudges     = "hook judges"
)

// newClaudeUser has Claude Code with its hooks, a wrapped server and one that cannot be wrapped.
func newClaudeUser(t *testing.T) *user {
	u := newUser(t, "")
	u.writeHome(".claude.json",
		`{"mcpServers": {"a": {"command": "x"}, "old": {"type": "sse", "url": "http://127.0.0.1:1/"}}}`)
	u.mcpguard("install", "--yes", "--hooks", "claude-code")
	return u
}

func (u *user) doctorSays(status int, parts ...string) string {
	u.Helper()
	out := u.fails(status, "doctor", "--model", "off")
	for _, part := range parts {
		if !strings.Contains(out, part) {
			u.Fatalf("%q is not in %s", part, out)
		}
	}
	return out
}

// doctorDoubts is doctorSays for a set-up in which no hook may be said to work.
func (u *user) doctorDoubts(status int, parts ...string) {
	u.Helper()
	out := u.doctorSays(status, parts...)
	if strings.Contains(out, hooksInPlace) || strings.Contains(out, hookJudges) {
		u.Errorf("doctor vouches for the hooks: %s", out)
	}
}

func (u *user) replaceInHome(name, old, replacement string) {
	u.Helper()
	text := u.read(filepath.Join(u.home, name))
	wantParts(u, text, old)
	u.writeHome(name, strings.ReplaceAll(text, old, replacement))
}

func TestDoctorVouchesOnlyForHooksThatWouldJudge(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("these edits are of a shell line")
	}
	for name, c := range map[string]struct {
		old, replacement string
		status           int
		says             string
	}{
		"a dropped event":  {`"PostToolUse"`, `"Other"`, 1, "The hook for PostToolUse was dropped"},
		"a moved binary":   {binary, "/gone/mcpguard", 1, "path to mcpguard is stale"},
		"a wrong variable": {binary, "$NOWHERE/gone/mcpguard", 1, "A hook does not work"},
		"a wrong flag":     {"--client", "--clint", 1, "unknown flag"},
		"no answer":        {"claude-code", "claude-code >/dev/null", 1, `it answers ""`},
		"monitor mode":     {"--client", "--monitor --client", 0, "run with --monitor, so they stop no call"},
		"a narrow matcher": {`".*"`, `"Bash"`, 0, "leaves tools out"},
	} {
		t.Run(name, func(t *testing.T) {
			u := newClaudeUser(t)
			u.replaceInHome(claudeHookFile, c.old, c.replacement)
			u.doctorDoubts(c.status, c.says, "old is not wrapped")
		})
	}
}

func TestDoctorSaysWhatIsCovered(t *testing.T) {
	u := newClaudeUser(t)
	u.writeFile(".mcp.json", `{"mcpServers": {"shared": {"command": "x"}}}`)
	u.doctorSays(0, hooksInPlace, "Wrapped: a", "old cannot be wrapped, so the hook judges",
		"Not wrapped: shared (in this project's", "install claude-code --project")
	if entries := u.entries("log"); len(entries) != 1 {
		t.Errorf("more than the proof was logged: %+v", entries)
	}

	u.setPolicy("mode: monitor")
	if out := u.doctorSays(1, "calls are only recorded"); strings.Contains(out, hookJudges) {
		t.Errorf("in monitor mode: %s", out)
	}
	u.setPolicy("")
	u.replaceInHome(".claude.json", `"run"`, `"run", "--monitor"`)
	u.replaceInHome(claudeHookFile, `"timeout": 120`, `"timeout": 12`)
	u.doctorSays(0, "Wrapped with --monitor, so no call is stopped: a", "sooner than a hold ends")
	u.writeFile(".claude/settings.local.json", `{"disableAllHooks": true}`)
	u.doctorDoubts(1, "Its hooks are turned off")
}

func TestDoctorKnowsWhatEachClientTrusts(t *testing.T) {
	u := newUser(t, "")
	u.mcpguard("install", "--yes", "--hooks", "gemini")
	u.doctorDoubts(0, "here it skips every hook")
	u.writeHome(".gemini/trustedFolders.json", "{"+quote(u.project)+`: "TRUST_FOLDER", "/cloned": "DO_NOT_TRUST"}`)
	u.doctorSays(0, hooksInPlace, "folders that you distrust: /cloned")

	u = newUser(t, "")
	u.mcpguard("install", "--yes", "--hooks", "codex")
	u.doctorDoubts(1, "you have not trusted them", "type /hooks")

	u = newUser(t, "")
	u.mcpguard("install", "--yes", "--hooks", "opencode")
	u.doctorSays(0, hooksInPlace)
	u.env = []string{"OPENCODE_PURE=1"}
	u.doctorDoubts(1, "OPENCODE_PURE")
	u.env = nil
	u.replaceInHome(pluginPath, "throw new", "new")
	u.doctorDoubts(1, "is not the plugin")
	check(t, os.Remove(filepath.Join(u.home, pluginPath)))
	u.doctorDoubts(1, "was dropped")
}

func TestDoctorAsksForAnUpgradeOfTheFirstReleasesHooks(t *testing.T) {
	u := newUser(t, "")
	hook := `"hooks": [{"type": "command", "command": ` + quote(filepath.ToSlash(binary)+" hook") + `}]`
	u.writeHome(claudeHookFile,
		`{"hooks": {"PreToolUse": [{"matcher": "Bash|mcp__.*", `+hook+`}], "UserPromptSubmit": [{`+hook+`}]}}`)
	u.doctorDoubts(0, "they see no results, and the calls of only some tools", "install --hooks claude-code")
	if runtime.GOOS != "windows" {
		// The first release's program has no opinion on the probe.
		earlier := u.writeHome("earlier/mcpguard", "#!/bin/sh\n")
		check(t, os.Chmod(earlier, 0o700))
		u.replaceInHome(claudeHookFile, binary, earlier)
		u.doctorDoubts(0, "from an earlier release")
	}
	u.mcpguard("install", "--yes", "--hooks")
	u.doctorSays(0, hooksInPlace)
}

func TestDoctorShowsEachClientsLastCall(t *testing.T) {
	u := newUser(t, "")
	u.writeHome(".copilot/mcp-config.json", `{"mcpServers": {"a": {"command": "x"}}}`)
	shown := u.mcpguard("install", "--yes", "--hooks")
	noteCall := func(client string, via sessions.Via) {
		log, err := audit.Open(filepath.Join(u.state, "audit.db"))
		check(t, err)
		defer log.Close()
		check(t, log.Update(func(tx *audit.Tx) error { return sessions.NoteCall(tx, client, via) }))
	}
	noteCall("claude-code", sessions.ViaHook)
	noteCall("codex-mcp-client", sessions.ViaProxy)
	shown += u.doctorSays(0, hooksInPlace, "No call has come from it yet")
	if strings.Contains(shown, "VS Code") {
		t.Errorf("a user of Copilot CLI reads %s", shown)
	}
	noteCall("copilot-cli", sessions.ViaProxy)
	u.doctorSays(0, "It last sent a call through a proxy on 20")
	noteCall("copilot", sessions.ViaHook)
	u.doctorSays(0, "It last sent a call through a hook on 20", "and through a proxy")
}

func TestDoctorEndsOnWhatIsGuarded(t *testing.T) {
	endsOn := func(u *user, status int, want string) string {
		t.Helper()
		out := u.doctorSays(status)
		if !strings.HasSuffix(out, want) {
			t.Errorf("this does not end on %q: %s", want, out)
		}
		return out
	}
	u := newUser(t, "")
	out := endsOn(u, 0, "No client is guarded, as far as their configs show. See the notes above.")
	wantParts(t, out, "note Proof", filepath.Join(u.state, "policy.yml")+" ")
	u.doctorSays(0, "the chain of its 1 event is whole")

	u.writeHome(cursorConfig, `{"mcpServers": {"a": {"command": "x"}}}`)
	u.mcpguard("install", "--yes")
	u.doctorSays(0, "ok Proof", "Guarded in part: Cursor. Nothing is broken, but see")

	u = newClaudeUser(t)
	u.doctorSays(0, "Guarded: Claude Code.")
	u.setPolicy("mode: monitor")
	endsOn(u, 1, "1 check failed. Start with what is marked FAIL. "+
		"No client is guarded, since monitor mode only records calls.")
}
