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
	// hookTimeLimit is shorter than a client's, since a client that gives up on its hook runs the call.
	hookTimeLimit = (clients.HookTimeout - 10) * time.Second
	// hookMaxHold ends the wait for a person early enough to answer within the time limit.
	hookMaxHold = hookTimeLimit - 15*time.Second
	// hookGCPercent lets the hook for an ordinary call end before it has to collect garbage.
	hookGCPercent = 400
)

type hookFlags struct {
	engine  engineFlags
	client  string
	session string
	monitor bool
}

// hookCommand returns a hook that denies any call which it has not decided within the time limit.
func hookCommand(timeLimit time.Duration) *cobra.Command {
	var f hookFlags
	command := &cobra.Command{
		Use:   "hook",
		Short: "Judge a built-in tool's call for a client's hook",
		Long: "Read a hook event of Claude Code, Cursor, Gemini CLI or Codex on stdin, and answer in its\n" +
			`dialect. "mcpguard install --hooks" sets this up.`,
		Example: `  echo '{"hook_event_name":"PreToolUse","tool_name":"Bash","tool_input":{"command":"git push"}}'` +
			" | mcpguard hook",
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			return f.run(command.Context(), timeLimit)
		},
	}
	flags := command.Flags()
	flags.StringVar(&f.client, "client", "", "the `name` of the client whose config has this hook")
	flags.StringVar(&f.session, "session", "", "the session `id` (default: that of the client's proxies, or its own)")
	flags.BoolVar(&f.monitor, "monitor", false, "decide and record, but stop nothing")
	f.engine.register(command)
	return command
}

// run answers one event, and turns every failure into a denial. A panic needs no handling, since
// Go then exits with the same status as [exitDenied].
func (f *hookFlags) run(ctx context.Context, timeLimit time.Duration) error {
	debug.SetGCPercent(hookGCPercent)

	timer := time.AfterFunc(timeLimit, func() {
		explainDenial(errors.New("it ran out of time"))
		os.Exit(int(exitDenied))
	})
	defer timer.Stop()
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	defer stop()

	output, err := f.answer(ctx)
	if err != nil {
		explainDenial(err)
		return exitDenied
	}
	fmt.Print(output)
	return nil
}

// explainDenial tells the agent why its call could not be judged.
func explainDenial(cause error) {
	notice("this call is denied, because it could not be judged. Stop and tell the user this: " + cause.Error())
}

// answer reads the client's event, and returns what to print for the client.
func (f *hookFlags) answer(ctx context.Context) (string, error) {
	event, err := readHookEvent()
	if err != nil {
		return "", err
	}

	place := clients.Here()
	if len(event.Roots) == 0 {
		root := cmp.Or(os.Getenv("CLAUDE_PROJECT_DIR"), os.Getenv("GEMINI_PROJECT_DIR"), event.Dir, place.Project)
		event.Roots = []string{root}
	}
	place.Project = event.Roots[0]
	// Without a project, relative paths start at the working directory.
	_ = os.Chdir(cmp.Or(event.Dir, place.Project))

	if event.IsPrompt {
		// A failure is ignored, since a denial would discard what the user typed.
		_, _ = f.passToGuard(ctx, event)
		return event.NoOpinion(), nil
	}
	hasNothingToJudge := event.Tool == "" || event.IsBookkeeping()
	if hasNothingToJudge || f.isJudgedElsewhere(event, place) {
		return event.NoOpinion(), nil
	}
	return f.passToGuard(ctx, event)
}

// readHookEvent reads the client's event from stdin.
func readHookEvent() (hook.Event, error) {
	if stdinIsTerminal() {
		return hook.Event{}, errors.New("a hook reads a client's event on stdin\n" +
			`hint: "mcpguard install --hooks" sets it up`)
	}
	data, err := io.ReadAll(io.LimitReader(textfile.NewReader(os.Stdin), maxHookInput+1))
	if err != nil {
		return hook.Event{}, err
	}
	if len(data) > maxHookInput {
		return hook.Event{}, errors.New("the call is longer than 64 MiB")
	}
	const byteOrderMark = "\ufeff"
	text := strings.TrimPrefix(string(data), byteOrderMark)
	return hook.Parse([]byte(text))
}

// isJudgedElsewhere reports whether another of our hooks, or a proxy, will see the same call.
func (f *hookFlags) isJudgedElsewhere(event hook.Event, place clients.Place) bool {
	// Cursor also runs the hooks in Claude Code's config.
	cursorRunsClaudeHook := event.Client == hook.Cursor && f.client == hook.ClaudeCode
	if event.IsBuiltIn() && !cursorRunsClaudeHook {
		return false
	}

	// An event that could be parsed always names a known client.
	named, _ := place.Named(event.Client)
	client := named[0]

	hooks, _ := client.Hooks()
	hasOwnHooks := hooks.Missing == nil && hooks.Program != ""
	if cursorRunsClaudeHook && hasOwnHooks {
		return true
	}
	return event.IsProxied(client, place.Project)
}

// passToGuard has the guard decide the event's call, and returns what to print for the client. If
// the event is the user's prompt, the guard only keeps it.
func (f *hookFlags) passToGuard(ctx context.Context, event hook.Event) (string, error) {
	stateDir, err := platform.CreateStateDir()
	if err != nil {
		return "", err
	}
	g, err := f.newGuard(stateDir, event)
	if err != nil {
		return "", err
	}
	defer closeLog(g.Log)
	stopGuard, err := g.Start(ctx, stateDir)
	if err != nil {
		return "", err
	}
	defer stopGuard()

	if event.IsPrompt {
		return "", g.KeepRequest(ctx, event.Prompt)
	}
	call := proxy.Call{Tool: event.Tool, Arguments: event.InDir(event.Roots[0])}
	ruling, reason := g.DecideHook(ctx, call, event.CanAsk())
	if ruling == guard.Pass {
		return event.NoOpinion(), nil
	}
	return event.Decide(string(ruling), reason), nil
}

// newGuard returns a guard for one event, ready to be started. The caller closes its log.
func (f *hookFlags) newGuard(stateDir string, event hook.Event) (*guard.Guard, error) {
	options, project := f.engine.options(nil)
	if f.engine.roots == nil {
		project = guard.ProjectIn(event.Roots)
	}
	options.Roots = project.Roots(nil)
	// Clients show a hook's stderr as a failure, or to the model.
	options.Notice = discardNotice

	g, err := openGuard(stateDir, options)
	if err != nil {
		return nil, err
	}
	g.Project = project
	g.Monitor = f.monitor
	g.Server = event.Server
	g.Session = cmp.Or(f.session, session.OfHook(g.Log, event.Session))
	g.MaxHold = hookMaxHold
	g.OneCall = true
	return g, nil
}
