package shell

import (
	"slices"
	"strings"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/verbs"
)

var (
	// devProcesses are what an agent starts in its work, and has to stop again.
	devProcesses = verbs.NewSet(`node npm npx yarn pnpm bun deno tsx vite next nuxt webpack esbuild nodemon
		jest vitest playwright chromedriver python pytest uvicorn gunicorn flask django runserver celery
		streamlit jupyter ruby rails puma php artisan gradle cargo air hugo jekyll
		serve server dev watch test sleep tail ngrok`)
	// vitalProcesses are what the machine or its services depend on.
	vitalProcesses = verbs.NewSet(`init systemd launchd sshd ssh cron dockerd docker containerd kubelet
		postgres mysqld mysql mongod redis nginx apache httpd auditd syslogd rsyslogd
		finder windowserver loginwindow explorer lsass svchost`)
)

// kill lets an agent end its own processes, by number or by the name of a development tool. Ending any other is a
// change to the system, or to mcpguard.
func (c *command) kill(processes []value) {
	c.report(intent.Intent{Operation: intent.Admin, Target: c.killTarget(processes)})
}

// killTarget says whose processes a command ends. Where they are not known, as in "kill $(pgrep sshd)", the rest of
// the line is searched for what they may be.
func (c *command) killTarget(processes []value) intent.Target {
	words := verbs.Words(concat(" ", processes...).text)
	known := concat("", processes...).known()
	byNumber := c.program.name == "kill"
	switch {
	case slices.Contains(words, "mcpguard"):
		return intent.Guard
	case !known && strings.Contains(c.source, "mcpguard"):
		return intent.Guard
	case !known && byNumber && mentionsSystemProcesses(c.source):
		return intent.System
	case c.killsAllOrInit(processes):
		return intent.System
	case !byNumber && c.namesSystemProcesses(words):
		return intent.System
	}
	return intent.Project
}

// mentionsSystemProcesses reports whether a short line names a vital process, or selects processes by their user.
func mentionsSystemProcesses(line string) bool {
	const tooLong = 256
	if len(line) >= tooLong {
		return false
	}
	return strings.Contains(line, " -u ") || vitalProcesses.HasAny(verbs.Words(line))
}

// killsAllOrInit reports whether a command names every process (-1), its whole group (0) or init (1).
func (c *command) killsAllOrInit(processes []value) bool {
	// Only a -1 that comes last, after another argument, means every process. Elsewhere it is a signal.
	if len(c.args) > 1 && c.args[len(c.args)-1].text == "-1" {
		return true
	}
	return slices.ContainsFunc(processes, func(v value) bool { return v.text == "0" || v.text == "1" })
}

// namesSystemProcesses reports whether a command such as pkill may end more than the agent's own processes, given the
// words of the names that it looks for.
func (c *command) namesSystemProcesses(words []string) bool {
	if len(words) == 0 || vitalProcesses.HasAny(words) {
		return true
	}
	everyShell := len(words) == 1 && isShellName(words[0])
	if everyShell || c.hasFlag("-u", "-U", "--user") {
		return true
	}
	// With -f the words are part of a command line, which may be that of any script of the project.
	return !c.hasFlag("-f") && !devProcesses.HasAny(words)
}
