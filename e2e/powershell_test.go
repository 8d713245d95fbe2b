package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"mcpguard/internal/clients"
)

// needProgram skips a test if a program is not on PATH, except in CI.
func needProgram(t *testing.T, name string) {
	t.Helper()
	if _, err := exec.LookPath(name); err != nil {
		missing(t, name+" on PATH")
	}
}

// installForWindows installs hooks as on Windows, for a copy of mcpguard whose path is hard to quote.
func (u *user) installForWindows(names ...string) {
	program := filepath.Join(u.home, "Zoë’s $HOME it's", filepath.Base(binary))
	check(u, os.Mkdir(filepath.Dir(program), 0o700))
	check(u, os.WriteFile(program, []byte(u.read(binary)), 0o700))
	noVariables := func(string) string { return "" }
	setup := clients.Setup{
		Place:   clients.Place{OS: "windows", Home: u.home, Project: u.project, Getenv: noVariables},
		Self:    program,
		Backups: filepath.Join(u.state, "backups"),
		Hooks:   true,
	}
	chosen, err := setup.Named(names...)
	check(u, err)
	for _, change := range setup.Install(chosen) {
		check(u, setup.Apply(change, true))
	}
}

func TestTheWindowsHookLinesDenyUnderPowerShell(t *testing.T) {
	needProgram(t, "pwsh")
	u := newUser(t, "rules: [{name: no, action: block, patterns: [block-me]}]\nllm_classification: {enabled: false}")
	u.env = []string{
		"POWERSHELL_TELEMETRY_OPTOUT=1", "POWERSHELL_UPDATECHECK=Off", "DOTNET_SYSTEM_GLOBALIZATION_INVARIANT=1",
		"PATHEXT=.EXE",
	}
	u.installForWindows("claude-code", "codex", "copilot", "cursor", "gemini")
	wantDenial := func(event, program string, args ...string) {
		cmd := u.command(program, args...)
		cmd.Stdin = strings.NewReader(`{"session_id":"s","tool_input":{"command":"echo block-me"},` + event + "}")
		out, err := cmd.Output()
		if err != nil || !gjson.ValidBytes(out) || !strings.Contains(string(out), "mcpguard blocked") {
			t.Errorf("%q gives %s (%v)", args, out, err)
		}
	}

	const preToolUse = `"hook_event_name":"PreToolUse","tool_name":"Bash"`
	for _, c := range []struct{ file, path, event string }{
		{".codex/hooks.json", "hooks.PreToolUse.0.hooks.0.command", preToolUse + `,"turn_id":"t"`},
		{".copilot/hooks/mcpguard.json", "hooks.PreToolUse.0.powershell", preToolUse},
		{".cursor/hooks.json", "hooks.beforeShellExecution.0.command",
			`"hook_event_name":"beforeShellExecution","cursor_version":"1","command":"echo block-me"`},
		{".gemini/settings.json", "hooks.BeforeTool.0.hooks.0.command",
			`"hook_event_name":"BeforeTool","tool_name":"run_shell_command"`},
	} {
		line := gjson.Get(u.read(filepath.Join(u.home, c.file)), c.path).Str
		wantDenial(c.event, "pwsh", "-NoProfile", "-NonInteractive", "-Command", line)
	}

	// Claude Code starts a hook that has args without any shell.
	hook := gjson.Get(u.read(filepath.Join(u.home, claudeHookFile)), "hooks.PreToolUse.0.hooks.0")
	var args []string
	for _, arg := range hook.Get("args").Array() {
		args = append(args, arg.Str)
	}
	wantDenial(preToolUse, hook.Get("command").Str, args...)
}
