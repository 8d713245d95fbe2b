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
	// sharedRuntimes also run the agent, its servers and the user's other programs.
	sharedRuntimes = verbs.NewSet("node nodejs python pythonw py java javaw ruby php bun deno dotnet npx")
	// processFinders are the programs that a line uses to learn a process's number.
	processFinders = verbs.NewSet("pgrep pidof ps grep rg awk lsof cat systemctl launchctl get-process")
	// vitalProcesses are what the machine or its services depend on.
	vitalProcesses = verbs.NewSet(`init systemd launchd sshd ssh cron dockerd docker containerd kubelet
		postgres mysqld mysql mongod redis nginx apache httpd auditd syslogd rsyslogd
		finder windowserver loginwindow explorer lsass svchost`)
)

// noteLookup remembers a command by which the line may learn the numbers of processes.
func (c *command) noteLookup(name string) {
	if processFinders[name] {
		c.lookups = append(c.lookups, name+" "+concat(" ", c.args...).text)
	}
}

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
	case !known && byNumber && c.hasLookedUpSystemProcesses():
		return intent.System
	case c.killsAllOrInit(processes):
		return intent.System
	case !byNumber && (c.namesSystemProcesses(words) || slices.ContainsFunc(processes, c.isOthersProcess)):
		return intent.System
	}
	return intent.Project
}

// isOthersProcess judges one of several names by itself, so that a harmless one cannot vouch for it.
func (c *command) isOthersProcess(name value) bool {
	words := verbs.Words(name.text)
	return isRuntimeAlone(words) || (len(words) > 0 && c.namesSystemProcesses(words))
}

// hasLookedUpSystemProcesses reports whether the line has just asked for a vital process, for all of a shared
// runtime, or for processes by their user.
func (c *command) hasLookedUpSystemProcesses() bool {
	// Each pattern narrows the search, so a runtime stands alone only if no other is given.
	var patterns []string
	for _, text := range c.lookups[max(len(c.lookups)-repeatWindow, 0):] {
		program, rest, _ := strings.Cut(text, " ")
		if strings.Contains(text, " -u ") || vitalProcesses.HasAny(verbs.Words(rest)) {
			return true
		}
		searchesByName := program == "pgrep" || program == "pidof" || program == "grep"
		if searchesByName && !strings.Contains(text, " -v ") {
			patterns = append(patterns, verbs.Words(rest)...)
		}
	}
	return isRuntimeAlone(slices.Compact(patterns))
}

// isRuntimeAlone reports whether the words of a pattern name a shared runtime, and nothing that it runs.
func isRuntimeAlone(words []string) bool {
	isFiller := func(word string) bool { return word == "exe" || len(word) == 1 }
	words = slices.DeleteFunc(slices.Clone(words), isFiller)
	return len(words) == 1 && sharedRuntimes[words[0]]
}

// killsAllOrInit reports whether a command names every process (-1), its whole group (0) or init (1).
func (c *command) killsAllOrInit(processes []value) bool {
	// A -1 that comes first is a signal. After that it means every process.
	if len(c.args) > 1 && indexOfText(c.args[1:], "-1") >= 0 {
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
