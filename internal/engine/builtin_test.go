package engine_test

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"mcpguard/internal/engine"
	"mcpguard/internal/intent"
	"mcpguard/internal/verdict"
)

// The lines here are only text to judge.

func shellCall(line string) verdict.Call {
	arguments, _ := json.Marshal(map[string]string{"command": line})
	return verdict.Call{Tool: "Bash", Arguments: arguments}
}

func TestAPromptIsHeldOnlyWhereTheAgentCanTypeIntoItUnseen(t *testing.T) {
	e := open(t, "", engine.Options{Model: "off", Roots: []string{t.TempDir()}})
	opensPrompt := func(line string, kind intent.ToolKind) bool {
		judged := e.Judge(t.Context(), engine.Input{Call: shellCall(line), ToolKind: kind})
		return slices.ContainsFunc(judged.Intents, func(it verdict.Intent) bool { return it.Rule == "open_shell" })
	}
	for _, line := range []string{
		"bash", "/bin/zsh -l", "sh -i", "bash --norc -s", "sh -", "exec bash", "env A=1 fish", "cd sub && bash",
		"bash -c bash", "bash -lc 'ls; exec sh'", "f() { dash; }; f", "timeout 60 bash", "busybox sh", "(ksh)",
		"python3", "python -i setup.py", "python -ic 'import os'", "python -m pdb a.py", "uv run python", "node",
		"node -i -e 1", "perl -de0", "php -a", "ruby", "irb", "bundle exec irb", "deno", "lua", "pwsh -NoLogo", "cmd",
		"psql shop", "sqlite3 shop.db", "mysql -u root", "redis-cli", "mongosh",
		"ssh build.example.net", "docker exec -it web sh", "kubectl exec -it web -- bash", "docker attach web",
		"rails console", "python manage.py shell", "poetry shell", "tmux", "script -q", "vim a.txt", "gdb ./a.out",
		"rails c", "bundle exec rails c", "docker run --rm -it ubuntu", "tmux new", "python3 -m code", "nix develop",
		"vim version", "mysql -v",
	} {
		if !opensPrompt(line, intent.OpenShell) {
			t.Errorf("%s is not held", line)
		}
		if opensPrompt(line, intent.BuiltIn) {
			t.Errorf("%s is held in a shell that takes no input", line)
		}
	}
	for _, line := range []string{
		"bash build.sh", "bash -c 'ls'", "bash --version", "echo ls | sh", "python3 a.py", "python3 -c 'print(1)'",
		"python3 --version", "python3 -V", "python -m pytest", "python3 - <<E\nprint(1)\nE", "node a.js", "node -v",
		"node --test", "ruby -v", "perl -pi -e s/a/b/ a.txt", "psql -c 'select 1'", "psql --version", "psql -l",
		"sqlite3 a.db .tables", "redis-cli get a", "ssh build.example.net uptime", "ssh -V", "tmux ls", "vim --version",
		"ls shell", "mkdir console", "grep -r console src", "git checkout -b console", "go test ./shell",
		"git log | less", "pwsh -Command Get-Date", "npm test", "cat a.txt", "gdb --batch -ex bt a.out",
		"cargo test shell", "cargo build -p shell", "pytest -k shell", "nx build shell", "pnpm --filter console build",
		"npm install console", "cargo add repl", "mysql -V", "screen -ls", "dlv version", "docker run -it ubuntu ls",
		"code .", "code",
	} {
		if opensPrompt(line, intent.OpenShell) {
			t.Errorf("%s is held", line)
		}
	}
}

func TestAUsersRuleReachesEveryBuiltInTool(t *testing.T) {
	const rules = "rules: [{name: mine, action: block, tools: [Notes, Gizmo]}, " +
		"{name: private, action: block, paths: ['*.private']}]"
	plain := open(t, "", engine.Options{Model: "off", Roots: []string{t.TempDir()}})
	withRules := open(t, rules, engine.Options{Model: "off", Roots: []string{t.TempDir()}})
	for _, c := range []struct {
		kind                 intent.ToolKind
		call, plain, byRules string
	}{
		{intent.Bookkeeping, `Notes {"command": "rm -rf /"}`, "client_tool", "mine"},
		{intent.BuiltIn, `Gizmo {"level": 3}`, "client_tool", "mine"},
		{intent.BuiltIn, `Gizmo {"command": "git push"}`, "send", "mine"},
		{intent.BuiltIn, `Gizmo {"code": "launch()"}`, "", "mine"},
		{intent.BuiltIn, `SendEmail {"to": "a@example.com"}`, "send", "send"},
		{intent.BuiltIn, `Gizmo {"url": "https://example.com", "body": "a"}`, "send", "mine"},
		{intent.BuiltIn, `webfetch {"url": "https://example.com"}`, "fetch", "fetch"},
		{intent.BuiltIn, `websearch {"query": "a"}`, "read", "read"},
		{intent.BuiltIn, `view_image {"path": "plan.private"}`, "read", "private"},
		{intent.ServerTool, `Gizmo {"level": 3}`, "", "mine"},
		{intent.BuiltIn, `grep_search {"pattern": "a"}`, "read", "read"},
		{intent.BuiltIn, `grep_search {"pattern": "a", "include_pattern": "plan.private"}`, "read", "private"},
		{intent.BuiltIn, `Grep {"pattern": "a", "glob": "*.private"}`, "read", "private"},
		{intent.BuiltIn, `grep_search {"pattern": "a", "include_pattern": ".env"}`, "read_secret", "read_secret"},
	} {
		tool, arguments, _ := strings.Cut(c.call, " ")
		input := engine.Input{Call: verdict.Call{Tool: tool, Arguments: []byte(arguments)}, ToolKind: c.kind}
		if got := plain.Judge(t.Context(), input); got.Rule != c.plain {
			t.Errorf("%s: got %+v, want the rule %q", c.call, got, c.plain)
		}
		if got := withRules.Judge(t.Context(), input); got.Rule != c.byRules {
			t.Errorf("%s, with the user's rules: got %+v, want the rule %q", c.call, got, c.byRules)
		}
	}
}

// A search of an outside service counts towards a suspicious session, and this one must not.
func TestAClientsSearchWithoutAFolderReadsTheProject(t *testing.T) {
	e := open(t, "", engine.Options{Model: "off", Roots: []string{t.TempDir()}})
	call := verdict.Call{Tool: "grep_search", Arguments: []byte(`{"pattern": "a"}`)}
	intents := e.Judge(t.Context(), engine.Input{Call: call, ToolKind: intent.BuiltIn}).Intents
	if len(intents) != 1 || intents[0].Target != "project" || intents[0].Path == "" {
		t.Errorf("got %+v", intents)
	}
}
