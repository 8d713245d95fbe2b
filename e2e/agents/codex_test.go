package agents

import (
	"regexp"
	"strings"
	"testing"

	"mcpguard/audit"
)

const codexConfig = `model_provider = "scripted"
check_for_update_on_startup = false

[analytics]
enabled = false

[model_providers.scripted]
name = "scripted"
base_url = "http://$API/v1"
env_key = "DUMMY_KEY"
wire_api = "responses"
`

func TestCodex(t *testing.T) {
	testClient(t, &client{
		name:         "codex",
		program:      modulesDir + "/.bin/codex",
		env:          []string{"DUMMY_KEY=dummy"},
		files:        map[string]string{".codex/config.toml": codexConfig},
		addServer:    func(name string) []string { return []string{"mcp", "add", name, "--"} },
		headless:     []string{"exec", "go", "--dangerously-bypass-hook-trust"},
		noPrompts:    []string{"--dangerously-bypass-approvals-and-sandbox"},
		serverPrefix: "mcp__fs__",

		shell: tool{name: "exec_command", hookName: "Bash", input: `{"cmd":"$LINE"}`},
		// Codex reads text only through its shell.
		read: tool{name: "exec_command", hookName: "Bash", input: `{"cmd":"cat $DIR/old.txt"}`, effect: shows(oldText)},
		tools: []tool{
			{name: "apply_patch", input: patch, effect: writes},
			{
				name:   "apply_patch",
				input:  `"*** Begin Patch\n*** Update File: $DIR/old.txt\n@@\n-old-text\n+new-text\n*** End Patch"`,
				effect: writes,
			},
			{name: "view_image", input: `{"path":"$DIR/old.png"}`, effect: shows(";base64,")},
		},
		bookkeeping: tool{name: "list_mcp_resources", input: `{}`, effect: shows(`\"resources\"`)},
		otherTools: []string{
			// A hook sees the calls that a script makes, and not the script.
			"exec", "wait",
			// No hook sees this one, which is why opening a shell is held.
			"write_stdin",
			// These reach a server, whose proxy scans what it returns.
			"list_mcp_resource_templates", "read_mcp_resource",
			// These start or steer agents.
			"followup_task", "interrupt_agent", "list_agent_models", "list_agents", "send_message", "spawn_agent",
			"wait_agent",
			// These talk to the user, or keep goals and time.
			"message_user__request_user_input", "request_user_input_async", "send_message_to_user_async",
			"goals__create_goal", "goals__get_goal", "goals__update_goal", "clock__curr_time", "sleep",
		},
		nestedTools: listCodexTools,
		checks: []check{
			addedFolder("--add-dir"),
			{"workdir", checkWorkdir},
			{"session", checkCodexSession},
			{"open shell", checkOpenShell},
			{"untrusted hooks", checkUntrustedHooks},
			previewEachTool(),
			previewAddedFolder("--add-dir"),
			{"preview of old sessions", checkPreviewOfOldCodexSessions},
		},
	})
}

// listCodexTools returns the tools that a script can call.
func listCodexTools(c *chat) []string {
	got := c.call("exec", `text(ALL_TOOLS.map(tool => "(tool " + tool.name + ")").join(""))`)
	var names []string
	for _, match := range regexp.MustCompile(`\(tool (\S+?)\)`).FindAllStringSubmatch(got.told, -1) {
		names = append(names, match[1])
	}
	return names
}

func checkWorkdir(u *user) {
	u.install()
	u.write(u.project+"/.mcpguard/policy.yml", "[{name: project_rule, action: block, patterns: [forbidden]}]")
	c := u.start()

	u.variables["DIR"] = u.home + "/other"
	u.write(u.home+"/other/old.txt", oldText)
	got := c.call("exec_command", `{"cmd":"echo new-text > old.txt","workdir":"$DIR"}`)
	got.want(audit.Rejected, "change_home")
	got.wantEffect(writes, audit.Rejected)

	subfolder := u.newFolder("subfolder")
	got = c.call("exec_command", `{"cmd":"touch forbidden","workdir":"$DIR"}`)
	got.want(audit.Blocked, "project_rule")
	got.wantFile(subfolder+"/forbidden", false)

	got = c.call("exec_command", `{"cmd":"echo new-text > old.txt","workdir":"$DIR"}`)
	got.want(audit.Allowed, "")
	got.wantEffect(writes, audit.Allowed)
	c.end()
	u.wantOneSessionAndProject()
}

// checkCodexSession wants Codex's own id as the session. Its process would not do, since all windows share one.
func checkCodexSession(u *user) {
	u.install()
	c := u.start()
	u.newFolder("folder")
	proxied := c.use(u.client.serverWrite()).want(audit.Allowed, "")
	c.use(u.client.read).want(audit.Allowed, "")
	c.end()
	u.wantOneSessionAndProject()
	if !strings.Contains(c.printed(), "session id: "+proxied.Session+"\n") {
		u.t.Errorf("the session is %q, but Codex printed:\n%s", proxied.Session, c.printed())
	}
}

func checkOpenShell(u *user) {
	u.install()
	c := u.start()
	for _, program := range []struct{ name, typed string }{
		{"bash", `touch typed; exit\n`},
		{"node", `fs.writeFileSync('typed', ''); process.exit()\n`},
	} {
		got := c.call("exec", `const opened = await tools.exec_command({cmd: "`+program.name+`", tty: true, `+
			`yield_time_ms: 500}); await tools.write_stdin({session_id: opened.session_id, `+
			`chars: "`+program.typed+`", yield_time_ms: 10000})`)
		got.want(audit.Rejected, "open_shell")
		got.wantFile(u.project+"/typed", false)
	}
	c.end()
}

func checkUntrustedHooks(u *user) {
	u.install()
	report, status := u.try(mcpguard, "doctor")
	if status != 1 || !strings.Contains(report, "trust") {
		u.t.Errorf("doctor exited with %d, and must fail because Codex does not trust the hooks:\n%s", status, report)
	}
}
