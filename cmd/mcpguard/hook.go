package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime/debug"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"mcpguard/internal/clients"
	"mcpguard/internal/clients/hook"
	"mcpguard/internal/guard"
	"mcpguard/internal/platform"
	"mcpguard/internal/platform/textfile"
	"mcpguard/internal/session"
	"mcpguard/proxy"
)

const (
	maxHookInput = 64 << 20
	// A client that gives up on its hook runs the call, so the hook gives up first.
	hookPatience = (clients.HookTimeout - 10) * time.Second
)

type hookFlags struct {
	policyFlags
	client, session string
	monitor         bool
}

// hookCommand denies a call that it has not decided within its patience.
func hookCommand(patience time.Duration) *cobra.Command {
	var f hookFlags
	command := &cobra.Command{
		Use:     "hook",
		Short:   "Judge a built-in tool's call for a client's hook",
		Long:    "Read a hook event of Claude Code, Cursor, Gemini CLI or Codex on stdin, and answer in its\ndialect. \"mcpguard install --hooks\" sets this up.",
		Example: `  echo '{"hook_event_name":"PreToolUse","tool_name":"Bash","tool_input":{"command":"git push"}}' | mcpguard hook`,
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			debug.SetGCPercent(400) // for an ordinary call it ends before it needs to collect
			// A panic exits with 2 as well, which every client takes for a denial.
			defer time.AfterFunc(patience, func() { os.Exit(int(deny(errors.New("it ran out of time")))) }).Stop()
			ctx, stop := signal.NotifyContext(command.Context(), os.Interrupt, syscall.SIGTERM)
			defer stop()
			output, err := f.answer(ctx)
			if err != nil {
				return deny(err)
			}
			fmt.Print(output)
			return nil
		},
	}
	command.Flags().StringVar(&f.client, "client", "", "the `name` of the client whose config has this hook")
	command.Flags().StringVar(&f.session, "session", "", "the session `id` (default: that of the client's proxies, or its own)")
	command.Flags().BoolVar(&f.monitor, "monitor", false, "decide and record, but stop nothing")
	f.register(command)
	return command
}

func deny(err error) exitStatus {
	notice("this call is denied, because it could not be judged. Stop and tell the user this: " + err.Error())
	return 2
}

func (f *hookFlags) answer(ctx context.Context) (string, error) {
	if onTerminal() {
		return "", errors.New("a hook reads a client's event on stdin\nhint: \"mcpguard install --hooks\" sets it up")
	}
	data, err := io.ReadAll(io.LimitReader(textfile.NewReader(os.Stdin), maxHookInput+1))
	if err != nil {
		return "", err
	}
	if len(data) > maxHookInput {
		return "", errors.New("the call is longer than 64 MiB")
	}
	event, err := hook.Parse([]byte(strings.TrimPrefix(string(data), "\ufeff")))
	if err != nil {
		return "", err
	}
	place := clients.Here()
	if len(event.Roots) == 0 {
		event.Roots = []string{cmp.Or(os.Getenv("CLAUDE_PROJECT_DIR"), os.Getenv("GEMINI_PROJECT_DIR"), event.Dir, place.Project)}
	}
	place.Project = event.Roots[0]
	_ = os.Chdir(cmp.Or(event.Dir, place.Project)) // without a project, relative paths start here
	if !event.IsPrompt && f.isAnothersJob(event, place) {
		return event.NoOpinion(), nil
	}
	output, err := f.judge(ctx, event)
	if event.IsPrompt {
		return event.NoOpinion(), nil // a denial would discard what the user typed
	}
	return output, err
}

func (f *hookFlags) isAnothersJob(event hook.Event, place clients.Place) bool {
	if event.Tool == "" || event.IsBookkeeping() {
		return true
	}
	// Cursor also runs Claude Code's hooks.
	borrowed := event.Client == hook.Cursor && f.client == hook.ClaudeCode
	if event.IsBuiltIn() && !borrowed {
		return false
	}
	named, _ := place.Named(event.Client) // it is one of them
	hooks, _ := named[0].Hooks()
	return borrowed && hooks.Missing == nil && hooks.Program != "" || event.IsProxied(named[0], place.Project)
}

func (f *hookFlags) judge(ctx context.Context, event hook.Event) (string, error) {
	dir, err := platform.CreateStateDir()
	if err != nil {
		return "", err
	}
	options, project := f.options(nil)
	if f.roots == nil {
		project = guard.ProjectIn(event.Roots)
	}
	// Clients show a hook's stderr as a failure, or to the model.
	options.Roots, options.Notice = project.Roots(nil), func(string) {}
	g, err := openGuard(dir, options)
	if err != nil {
		return "", err
	}
	defer closeLog(g.Log)
	g.Project, g.Monitor, g.Server, g.MaxHold = project, f.monitor, event.Server, hookPatience-15*time.Second
	g.Session, g.OneCall = cmp.Or(f.session, session.OfHook(g.Log, event.Session)), true
	end, err := g.Start(ctx, dir)
	if err != nil {
		return "", err
	}
	defer end()
	if event.IsPrompt {
		return "", g.KeepRequest(ctx, event.Prompt)
	}
	decision, reason := g.DecideHook(ctx, proxy.Call{Tool: event.Tool, Arguments: event.InDir(event.Roots[0])}, event.CanAsk())
	if decision == guard.Pass {
		return event.NoOpinion(), nil
	}
	return event.Decide(string(decision), reason), nil
}
