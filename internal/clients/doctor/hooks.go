package doctor

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"mcpguard/internal/clients"
)

const (
	// probeEvent makes a hook answer that it is ready, and do nothing else.
	probeEvent   = `{"hook_event_name":"mcpguard-probe"}`
	probeTimeout = 30 * time.Second
)

// blindSpots holds what a client keeps from hooks that work.
var blindSpots = map[string]string{
	"claude-code": "It skips them when it is started with --bare",
	"codex":       "They do not see its web search, a server's error, or what it types into a running program",
	"opencode":    "They do not see a tool's error, and it skips them when it is started with --pure",
}

// A problem is something that is wrong with a client's hooks, and its cure.
type problem struct{ text, fix string }

// checkHooks reports on the client's hooks, and whether it has any of ours.
func (c *clientCheck) checkHooks(ctx context.Context) bool {
	if c.client.HookFile == "" {
		return false
	}
	c.hooksFix = c.installHooks()
	hooks, err := c.client.Hooks()
	if err != nil {
		c.reportUnreadable(c.client.HookFile, err)
		return false
	}
	if hooks.Program == "" && !c.Setup.HadHooks(c.client) {
		if c.client.IsPresent() {
			c.fault(Note, c.client.Title, "Its built-in tools, such as the shell, are not guarded", c.installHooks())
		}
		return false
	}

	failures := append(c.configFailures(hooks), c.trustFailures(hooks)...)
	if hooks.Stale == "" {
		failures = append(failures, c.probeFailures(ctx, hooks)...)
	}
	trust := c.client.FolderTrust()
	gaps := c.gaps(hooks, trust)
	c.reportProblems(Fail, failures)
	c.reportProblems(Note, gaps)
	problems := slices.Concat(failures, gaps)
	switch {
	case len(problems) > 0:
		c.hooksFix = problems[0].fix
	case c.isMonitor:
		c.hooksFix = "set mode: enforce"
	}

	runHere := failures == nil && !trust.SkipsHere
	c.hooksEnforce = runHere && !hooks.Monitor && !c.isMonitor
	c.hooksJudge = c.hooksEnforce && !hooks.SkipsTools && !hooks.Outdated
	if len(problems) == 0 {
		c.reportCover(trust)
	}
	if runHere && trust.Distrusted != nil {
		message := "It skips every hook in the folders that you distrust: " + strings.Join(trust.Distrusted, ", ")
		c.fault(Note, c.client.Title, message, "trust them with /permissions, or do not run it there")
	}
	return hooks.Program != ""
}

func (c *clientCheck) installHooks() string {
	return "mcpguard install --hooks " + c.client.Name
}

func (c *clientCheck) reportProblems(grade Grade, problems []problem) {
	for _, p := range problems {
		c.fault(grade, c.client.Title, p.text, p.fix)
	}
}

// reportCover says what hooks that are in order cover.
func (c *clientCheck) reportCover(trust clients.FolderTrust) {
	message := "Its hooks are in place, and see the calls and results of built-in tools and unwrapped servers"
	if blindSpot := blindSpots[c.client.Name]; blindSpot != "" {
		message += ". " + blindSpot
	}
	if trust.Applies {
		message += ". It runs them here, but not in a folder that you have not trusted"
	}
	c.ok(c.client.Title, "%s%s", message, c.monitorRemark())
}

// configFailures lists what in the client's files keeps hooks from running.
func (c *clientCheck) configFailures(hooks clients.Hooks) []problem {
	var failures []problem
	if hooks.Missing != nil {
		text := fmt.Sprintf("The hook for %s was dropped from %s", strings.Join(hooks.Missing, ", "), c.client.HookFile)
		failures = append(failures, problem{text: text, fix: c.installHooks()})
	}
	if hooks.Stale != "" {
		text := fmt.Sprintf("Its hooks' path to mcpguard is stale (%s)", hooks.Stale)
		failures = append(failures, problem{text: text, fix: c.installHooks()})
	}
	if hooks.Altered {
		text := c.client.HookFile + " is not the plugin that this mcpguard writes, so it may not work"
		failures = append(failures, problem{text: text, fix: c.installHooks()})
	}
	if hooks.TurnedOff {
		text := "Its hooks are turned off, so its built-in tools are not guarded"
		failures = append(failures, problem{text: text, fix: "turn them on in " + hooks.TurnedOffBy})
	}
	return failures
}

// trustFailures lists the hooks that Codex skips until the user acts in Codex itself.
func (c *clientCheck) trustFailures(hooks clients.Hooks) []problem {
	var failures []problem
	add := func(events []string, why, cure string) {
		if events != nil {
			text := fmt.Sprintf("It skips the hooks for %s, since %s", strings.Join(events, ", "), why)
			failures = append(failures, problem{text: text, fix: "type /hooks in " + c.client.Title + ", and " + cure})
		}
	}
	add(hooks.Untrusted, "you have not trusted them", "trust them")
	add(hooks.Changed, "they have changed since you trusted them", "trust them again")
	add(hooks.Disabled, "they are disabled", "turn them on")
	return failures
}

// gaps lists what hooks leave uncovered even if they run.
func (c *clientCheck) gaps(hooks clients.Hooks, trust clients.FolderTrust) []problem {
	var gaps []problem
	if trust.SkipsHere {
		text := "It does not trust " + c.Setup.Project + ", so here it skips every hook, " +
			"and its built-in tools are not guarded"
		gaps = append(gaps, problem{text: text, fix: "start it in this folder, and trust that with /permissions"})
	}
	if hooks.Monitor {
		text := "Its hooks run with --monitor, so they stop no call"
		gaps = append(gaps, problem{text: text, fix: "take --monitor out of the hooks in " + c.client.HookFile})
	}
	if hooks.GivesUpEarly {
		text := "It gives up on a hook sooner than a hold ends, and may then run the call"
		fix := fmt.Sprintf("give the hooks in %s a timeout of %d seconds", c.client.HookFile, clients.HookTimeout)
		gaps = append(gaps, problem{text: text, fix: fix})
	}
	switch {
	case hooks.Outdated:
		text := "Its hooks are from an earlier release: they see no results"
		if hooks.SkipsTools {
			text += ", and the calls of only some tools"
		}
		gaps = append(gaps, problem{text: text, fix: c.installHooks()})
	case hooks.Narrow != nil:
		text := fmt.Sprintf("The hook for %s has a matcher that leaves tools out", strings.Join(hooks.Narrow, ", "))
		gaps = append(gaps, problem{text: text, fix: c.installHooks()})
	}
	return gaps
}

// probeFailures runs each hook's command as the client would, and lists those that do not answer.
// The commands come from the user's own files, never from a project's.
func (c *clientCheck) probeFailures(ctx context.Context, hooks clients.Hooks) []problem {
	// The first release's program does not know the probe, and its hooks get a note of their own.
	knowsProbe := !hooks.Outdated || clients.IsSameFile(hooks.Program, c.Setup.Self)
	var failures []problem
	for _, commandLine := range hooks.CommandLines {
		answer, err := probe(ctx, commandLine)
		isReady := gjson.ValidBytes(answer) && gjson.GetBytes(answer, "mcpguard").Str == "ready"
		if err == nil && knowsProbe && !isReady {
			err = fmt.Errorf("it answers %.80q, and not as this mcpguard does", answer)
		}
		if err != nil {
			text := fmt.Sprintf("A hook does not work when it is run as %q: %v", strings.Join(commandLine, " "), err)
			fix := c.installHooks() + "; if that changes nothing, correct the hook in " + c.client.HookFile
			failures = append(failures, problem{text: text, fix: fix})
		}
	}
	return failures
}

// probe gives a hook the probeEvent, and returns what it prints.
func probe(ctx context.Context, commandLine []string) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	var stderr bytes.Buffer
	command := exec.CommandContext(ctx, commandLine[0], commandLine[1:]...)
	command.Stdin = strings.NewReader(probeEvent)
	command.Stderr = &stderr
	// A shell that is killed may leave a child that keeps the pipes open.
	command.WaitDelay = time.Second

	answer, err := command.Output()
	if err != nil {
		firstLine, _, _ := strings.Cut(strings.TrimSpace(stderr.String()), "\n")
		return nil, errors.New(cmp.Or(strings.TrimSpace(firstLine), err.Error()))
	}
	return answer, nil
}
