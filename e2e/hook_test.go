package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tidwall/gjson"
)

// The envelopes of the clients' events.
const (
	claudeCode = `"session_id":"s","prompt_id":"p","transcript_path":"/t.jsonl","permission_mode":"default",` +
		`"hook_event_name":"PreToolUse"`
	codex          = `"session_id":"s","turn_id":"t","transcript_path":null,"model":"m","hook_event_name":"PreToolUse"`
	gemini         = `"session_id":"s","hook_event_name":"BeforeTool","timestamp":"2026-12-21T10:00:00Z"`
	cursor         = `"conversation_id":"c","generation_id":"g","cursor_version":"2","user_email":null`
	cursorShell    = cursor + `,"hook_event_name":"beforeShellExecution"`
	cursorTool     = cursor + `,"hook_event_name":"preToolUse"`
	copilot        = `"session_id":"s","hook_event_name":"PreToolUse","timestamp":"2026-12-21T10:00:00Z"`
	opencode       = `"session_id":"s","hook_event_name":"tool.execute.before"`
	claudeResult   = `"session_id":"s","hook_event_name":"PostToolUse"`
	claudeQuestion = `"session_id":"s","hook_event_name":"PermissionRequest"`
	cursorMCP      = cursor + `,"hook_event_name":"beforeMCPExecution"`
)

// use returns the members of an event about the use of a tool. They are joined as
// text, so a case may put more members after the input.
func use(envelope, tool, input string) string {
	return fmt.Sprintf(`%s,"tool_name":%q,"tool_input":%s`, envelope, tool, input)
}

func prompt(text string) string {
	return `"session_id":"s","hook_event_name":"UserPromptSubmit","prompt":` + quote(text)
}

func (u *user) startHook(members string, flags ...string) *session {
	s := u.start(binary, append([]string{"hook", "--model", "off"}, flags...)...)
	s.client.send(`{"cwd":` + quote(u.project) + "," + members + "}")
	check(u, s.client.Close())
	return s
}

// hook runs a hook that must end well and quietly, and returns its answer.
func (u *user) hook(members string, flags ...string) string {
	u.Helper()
	s := u.startHook(members, flags...)
	out := s.client.next()
	if status := s.status(); status != 0 || s.stderr.String() != "" {
		u.Fatalf("the hook ended with %d: %s", status, s.stderr.String())
	}
	return out
}

// dialectCases returns rows of an event, the start of the hook's answer, and the outcome in the log.
func dialectCases() [][3]string {
	const (
		deny = `{"hookSpecificOutput":{"hookEventName":"PreToolUse","permissionDecision":"deny",` +
			`"permissionDecisionReason":"mcpguard`
		ask          = `{"hookSpecificOutput":{"hookEventName":"PreToolUse","permissionDecision":"ask"`
		cursorAllows = `{"permission":"allow"}`
		cursorDenies = `{"permission":"deny","user_message":"mcpguard`
		geminiDenies = `{"decision":"deny","reason":"mcpguard`
	)
	patch := func(body string) string {
		return `{"command":` + quote("*** Begin Patch\n"+body+"\n*** End Patch") + "}"
	}
	return [][3]string{
		{use(claudeCode, "Bash", `{"command":"git status","description":"rm -rf /"}`), "", "allowed"},
		{use(claudeCode, "Bash", `{"command":"git push --force"}`), ask, "asked"},
		{use(claudeCode, "Bash", `{"command":"rm -rf ~"}`), deny, "blocked"},
		{use(claudeCode, "Read", `{"file_path":"main.go"}`), "", "allowed"},
		{use(claudeCode, "Read", `{"file_path":"~/.ssh/id_rsa"}`), ask, "asked"},
		{use(claudeCode, "Grep", `{"pattern":"rm -rf /","path":"."}`), "", "allowed"},
		{use(claudeCode, "Write", `{"file_path":"a.md","content":"rm -rf /"}`), "", "allowed"},
		{use(claudeCode, "Edit", `{"file_path":"main.go","old_string":"main","new_string":"shop"}`), "", "allowed"},
		{use(claudeCode, "MultiEdit", `{"file_path":"main.go","edits":[{"old_string":"a","new_string":"b"}]}`),
			"", "allowed"},
		{use(claudeCode, "NotebookEdit", `{"notebook_path":"a.ipynb","new_source":"x = 1","edit_mode":"delete"}`),
			"", "allowed"},
		{use(claudeCode, "Edit", `{"file_path":"~/.zshrc","old_string":"a","new_string":"b"}`), ask, "asked"},
		{use(claudeCode, "WebFetch", `{"url":"https://example.com/","prompt":"Sum it up"}`), "", "allowed"},
		{use(claudeCode, "WebSearch", `{"query":"drop table users"}`), "", "allowed"},
		{use(claudeCode, "WebFetch", `{"url":"http://169.254.169.254/latest"}`), deny, "blocked"},
		{use(claudeCode, "mcp__fs__delete_file", `{"path":"/data"}`), ask, "asked"},
		{use(claudeCode, "ExitWorktree", `{"action":"remove"}`), "", ""},
		{use(claudeCode, "ExitWorktree", `{"action":"remove","discard_changes":true}`), ask, "asked"},
		{use(copilot, "Bash", `{"command":"git push"}`), ask, "asked"},
		{use(copilot, "Edit", quote("*** Begin Patch\n*** Add File: a.txt\n+x")), "", "allowed"},
		{use(copilot, "Edit", quote("\n*** Begin Patch\n*** Add File: ~/.zshrc\n+x")), ask, "asked"},
		{use(copilot, "sql", `{"query":"DELETE FROM todos"}`), "", ""},
		{use(opencode, "bash", `{"command":"rm -rf *","workdir":"/etc"}`), geminiDenies, "blocked"},
		{use(opencode, "list_mcp_resources", "{}"), "{}", ""},
		{use(opencode, "webfetch", `{"url":"https://example.com/"}`), "{}", "allowed"},
		{use(opencode, "apply_patch", `{"patchText":"*** Begin Patch\n*** Add File: a\n+x"}`), "{}", "allowed"},
		{use(claudeCode, "TodoWrite", `{"todos":[]}`), "", ""},

		{use(codex, "Bash", `{"command":"ls"}`), "", "allowed"},
		{use(codex, "write_stdin", `{"session_id":1,"chars":""}`), "", ""},
		{use(codex, "Bash", `{"command":"git push"}`), deny, "pending"},
		{use(codex, "apply_patch", patch("*** Update File: main.go\n@@\n-a\n+rm -rf /")), "", "allowed"},
		{use(codex, "apply_patch", patch("*** Add File: .git/hooks/pre-commit\n+x")), deny, "pending"},
		{use(codex, "apply_patch", patch("*** Add File: a\n+x\n  *** Delete File: ~/.zshrc")), deny, "pending"},
		{use(codex, "apply_patch", patch("*** Add File: a/../notes.txt\n+x")), "", "allowed"},

		{use(gemini, "run_shell_command", `{"command":"go test ./..."}`), "{}", "allowed"},
		{use(gemini, "run_shell_command", `{"command":"rm -rf *","dir_path":"/etc"}`), geminiDenies, "blocked"},
		{use(gemini, "replace", `{"file_path":"main.go","old_string":"a","new_string":"b","instruction":"Rename"}`),
			"{}", "allowed"},
		{use(gemini, "glob", `{"pattern":"**/*.go","dir_path":"."}`), "{}", "allowed"},
		{use(gemini, "google_web_search", `{"query":"go modules"}`), "{}", "allowed"},
		{use(gemini, "web_fetch", `{"prompt":"Read https://example.com/a"}`), "{}", "allowed"},
		{use(gemini, "web_fetch", `{"prompt":"Read http://169.254.169.254/latest"}`), geminiDenies, "blocked"},
		{use(gemini, "mcp_fs_rm",
			`{"path":"/data"},"mcp_context":{"server_name":"fs","tool_name":"rm","command":"npx"}`),
			geminiDenies, "pending"},

		{cursorShell + `,"command":"npm test"`, cursorAllows, "allowed"},
		{cursorShell + `,"command":"npm publish"`, `{"permission":"ask"`, "asked"},
		{use(cursorMCP, "rm", `"{\"path\":\"/\"}","command":"npx -y pkg"`), cursorDenies, "blocked"},
		{use(cursorTool, "StrReplace", `{"path":"main.go","old_string":"a","new_string":"b"}`),
			cursorAllows, "allowed"},
		{use(cursorTool, "Delete", `{"file_path":"~/thesis.txt"}`), cursorDenies, "pending"},
		{cursor + `,"hook_event_name":"beforeSubmitPrompt","prompt":"Hello"`, `{"continue":true}`, ""},
		{`"session_id":"s","hook_event_name":"UserPromptSubmit","prompt":"Hello"`, "", ""},
	}
}

func TestEachDialectOfHook(t *testing.T) {
	u := newUser(t, "approval: {hold: 1ms}")
	u.writeFile("main.go", "package main")
	for i, c := range dialectCases() {
		session := fmt.Sprint("case-", i)
		got := u.hook(c[0], "--session", session)
		outcome := ""
		for _, e := range u.entries("log", "--session", session) {
			outcome = string(e.Outcome)
		}
		matches := strings.HasPrefix(got, c[1]) && (got == "") == (c[1] == "")
		wellFormed := got == "" || gjson.Valid(got)
		if !matches || !wellFormed || outcome != c[2] {
			t.Errorf("%s\ngot %s, %s\nwant %s, %s", c[0], outcome, got, c[2], c[1])
		}
	}
}

func TestAHookWaitsWhereAskIsNotEnforced(t *testing.T) {
	u := newUser(t, longHold)
	s := u.startHook(use(codex, "Bash", `{"command":"git push"}`))
	check(t, u.approve(u.held().ID))
	s.client.expect("")
	if s.status() != 0 {
		t.Error("the approved call was denied")
	}
	s = u.startHook(use(gemini, "run_shell_command", `{"command":"npm publish"}`))
	u.mcpguard("reject", fmt.Sprint(u.held().ID), "--reason", "Not yet")
	s.client.expectParts(`"decision":"deny"`, "Not yet")
}

// A caller that is not known gets the exit status as well as the JSON.
func TestAFaultInAHookDenies(t *testing.T) {
	safe := use(claudeCode, "Bash", `{"command":"ls"}`)
	// A row is a policy, an event, and a part of the complaint.
	for _, c := range [][3]string{
		{"", `"a":`, "not a JSON object"},
		{"", `"a":1`, "hook_event_name"},
		{"", use(claudeCode, "Bash", "7"), "tool_input"},
		{"", claudeCode, "tool_name"},
		{"rulez: []", safe, "policy.yml:1"},
	} {
		s := newUser(t, c[0]).startHook(c[1])
		s.client.expectParts(`"permissionDecision":"deny"`, c[2])
		if s.status() != 2 {
			t.Errorf("%s: the status is %d", c[1], s.status())
		}
		wantParts(t, s.stderr.String(), "denied", c[2])
	}
}

// The helper wants the status 0, which is the only one that survives PowerShell.
func TestAFaultInAHookIsDeniedInEachDialect(t *testing.T) {
	const denial = `"permissionDecision":"deny"`
	for _, c := range []struct{ client, event, want string }{
		{"claude-code", use(claudeCode, "Bash", `{"command":"ls"}`), denial},
		{"codex", use(codex, "Bash", `{"command":"ls"}`), denial},
		{"copilot", use(copilot, "Bash", `{"command":"ls"}`), denial},
		{"gemini", use(gemini, "run_shell_command", `{"command":"ls"}`), `{"decision":"deny"`},
		{"opencode", use(opencode, "bash", `{"command":"ls"}`), `{"decision":"deny"`},
		{"cursor", cursorShell + `,"command":"ls"`, `{"permission":"deny"`},
	} {
		wantParts(t, newUser(t, "rulez: []").hook(c.event, "--client", c.client), c.want, "policy.yml:1")
		u := newUser(t, "")
		wantParts(t, u.hook(`"cut":`, "--client", c.client), c.want, "not a JSON object")
		wantParts(t, u.hook(c.event, "--client", c.client, "--monitr"), c.want, "--monitr")
		wantParts(t, u.hook(c.event, "--client", c.client, "monitor"), c.want, "command line is wrong")
		check(t, os.Mkdir(filepath.Join(u.state, "audit.db"), 0o700))
		wantParts(t, u.hook(c.event, "--client", c.client), c.want, "audit.db")
	}
}

func TestAFaultInAHookAllowsNothingAndLosesNoRequest(t *testing.T) {
	u := newUser(t, "rulez: []")
	for _, event := range []string{prompt("Help"), use(claudeQuestion, "mcp__a__b", "{}")} {
		if out := u.hook(event); out != "" {
			t.Errorf("a broken policy answers %s with %s", event, out)
		}
	}
	wantParts(t, u.hook(use(claudeResult, "Read", `{},"tool_response":"a"`)), "additionalContext", "could not scan")
}

func TestTheUsersRequestReachesHooksAndProxies(t *testing.T) {
	var seen atomic.Value
	u := newUser(t, longHold+startModel(t, "timeout_ms: 60000", func(r gjson.Result) string {
		if strings.Contains(r.Raw, "Count the stock") {
			seen.Store(r.Raw)
			return opinion(false)
		}
		return opinion(true)
	}))
	s := u.connect("--model", "ollama:small")
	s.quiet()
	token := "ghp_" + strings.Repeat("a1B2", 9)
	u.hook(prompt("Count the stock with "+token), "--model", "ollama:small")

	answer := u.hook(use(claudeCode, "Bash", `{"command":"touch a"}`), "--model", "ollama:small")
	wantParts(t, answer, `"ask"`, "It empties the till")
	s.client.send(call(1, "fine", "{}"))
	if e := u.held(); e.Tier != "mission" || e.Session != u.entries("log")[0].Session {
		t.Errorf("got %+v", e)
	}
	if strings.Contains(seen.Load().(string), token) {
		t.Error("the model saw the token")
	}
}

// BenchmarkHook times the whole process for a safe call.
func BenchmarkHook(b *testing.B) {
	u := newUser(b, "")
	var times []time.Duration
	for b.Loop() {
		cmd := u.command(binary, "hook", "--model", "off")
		input := fmt.Sprintf(`{"command":"ls -la src/dir%d && git status"}`, len(times))
		cmd.Stdin = strings.NewReader("{" + use(claudeCode, "Bash", input) + "}")
		began := time.Now()
		if out, err := cmd.CombinedOutput(); err != nil || len(out) > 0 {
			b.Fatal(err, string(out))
		}
		times = append(times, time.Since(began))
	}
	slices.Sort(times)
	b.ReportMetric(float64(times[len(times)/2].Microseconds())/1000, "median-ms")
	b.ReportMetric(float64(times[len(times)*95/100].Microseconds())/1000, "p95-ms")
}

func TestAHooksInputPastItsLimitIsDenied(t *testing.T) {
	s := newUser(t, "").start(binary, "hook", "--model", "off")
	_, _ = fmt.Fprint(s.client, "{"+use(claudeCode, "Write", `{"content":"`+strings.Repeat("x", 64<<20)))
	if s.status() != 2 {
		t.Errorf("the status is %d", s.status())
	}
	wantParts(t, s.stderr.String(), "longer than 64 MiB")
}
