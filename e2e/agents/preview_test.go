package agents

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"time"

	"mcpguard/internal/clients/preview"
	"mcpguard/internal/clients/transcript"
)

// These checks never install mcpguard, so the clients run every call. All of them are harmless.

// preview wants to find so many calls, and nothing that it cannot read.
func (u *user) preview(calls int) preview.Report {
	u.t.Helper()
	var report preview.Report
	out := u.run(mcpguard, "preview", "--json")
	must(u.t, json.Unmarshal([]byte(out), &report))
	if report.Clients[u.client.name] != calls || report.Skipped != (transcript.Skipped{}) {
		u.t.Errorf("preview must find %d calls and skip nothing:\n%s", calls, out)
	}
	return report
}

// previewEachTool checks that each tool's call is found, under the names that its hook has.
func previewEachTool() check {
	return check{"preview of each tool", func(u *user) {
		type made struct{ server, tool, condition string }
		var all []made
		c := u.start()
		use := func(server string, t tool) {
			u.newFolder(fmt.Sprintf("folder-%03d", c.calls))
			if t.first != nil {
				c.use(*t.first)
				all = append(all, made{server, t.first.loggedName(), u.expand(byPath)})
			}
			c.use(t)
			all = append(all, made{server, t.loggedName(), u.expand(t.effect.condition)})
		}
		for _, tool := range u.client.builtIns() {
			use(u.client.name, tool)
		}
		use("fs", u.client.serverWrite())
		c.use(u.client.bookkeeping)
		c.end()

		// The chat's own looks at the log have made one.
		must(u.t, os.Remove(u.home+"/.mcpguard/audit.db"))
		before := u.configs()
		if report := u.preview(len(all)); report.Blocked != 0 || len(report.Frequent) != 0 {
			u.t.Errorf("a hook lets all of these calls pass, but preview stops %+v", report.Dangerous)
		}
		for _, call := range all {
			condition := fmt.Sprintf("servers: [%s], tools: [%s], %s", call.server, call.tool, call.condition)
			u.setRule("never", "block", condition)
			dangerous := u.preview(len(all)).Dangerous
			if len(dangerous) == 0 || dangerous[0].Rule != "never" || dangerous[0].Project != u.project {
				u.t.Errorf("{%s} must block a call in the project, but preview shows %+v", condition, dangerous)
			}
		}

		state, err := os.ReadDir(u.home + "/.mcpguard")
		must(u.t, err)
		if paths := changed(before, u.configs()); len(paths) > 0 || len(state) != 1 {
			u.t.Errorf("preview changed %v, and left %v where there was only a policy", paths, state)
		}
	}}
}

// previewAddedFolder checks the flag that adds a folder to the project, as [addedFolder] does for a hook.
func previewAddedFolder(flag string) check {
	return check{"preview of an added folder", func(u *user) {
		u.write(u.home+"/added/old.txt", oldText)
		u.write(u.home+"/other/old.txt", oldText)
		c := u.start(flag, u.home+"/added")
		c.shell("echo new-text > " + u.home + "/added/old.txt")
		c.shell("echo new-text > " + u.home + "/other/old.txt")
		c.end()
		if report := u.preview(2); len(report.Frequent) != 1 || report.Frequent[0].Count != 1 {
			u.t.Errorf("only the change outside the project is a question, but preview has %+v", report.Frequent)
		}
	}}
}

// previewSubagent checks that the calls of an agent which the given tool starts are found.
func previewSubagent(name, input string) check {
	return check{"preview of a subagent", func(u *user) {
		c := u.start()
		if got := c.call(name, input); got.told != "" {
			u.t.Fatalf("no subagent started: %s", got.told)
		}
		c.shell("echo subagent")
		c.end()
		u.preview(1)
	}}
}

// previewResumed checks that a call counts once, though these flags take its conversation up again.
func previewResumed(flags ...string) check {
	return check{"preview of a resumed conversation", func(u *user) {
		first := u.start()
		first.shell("echo first")
		first.end()
		second := u.launch(slices.Concat(u.client.noPrompts, flags)...)
		// A real model never gives two calls the same id.
		second.calls = first.calls
		second.shell("echo second")
		second.end()
		u.preview(2)
	}}
}

// checkPreviewOfOldCodexSessions has Codex fork a session, archive it and compress it.
func checkPreviewOfOldCodexSessions(u *user) {
	c := u.start()
	c.shell("echo first")
	c.end()
	id := regexp.MustCompile(`session id: (\S+)`).FindStringSubmatch(c.printed())[1]

	forking := *u.client
	forking.headless = []string{"exec", "fork", id, "go"}
	usual := u.client
	u.client = &forking
	c = u.start()
	u.client = usual
	c.shell("echo forked")
	c.end()

	u.run(u.client.program, "archive", id)
	archived := func(pattern string) []string {
		paths, err := filepath.Glob(u.home + "/.codex/archived_sessions/" + pattern)
		must(u.t, err)
		return paths
	}
	// Codex compresses a session after a week.
	lastChanged := time.Now().AddDate(0, 0, -10)
	must(u.t, os.Chtimes(archived("*.jsonl")[0], lastChanged, lastChanged))
	c = u.launch("--enable", "local_thread_store_compression")
	deadline := time.Now().Add(patience)
	for len(archived("*.jsonl")) > 0 {
		if time.Now().After(deadline) {
			c.giveUp("Codex did not compress the session")
		}
		time.Sleep(50 * time.Millisecond)
	}
	c.end()
	u.preview(2)
}
