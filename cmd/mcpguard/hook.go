package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime/debug"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"mcpguard/internal/clients"
	"mcpguard/internal/clients/hook"
	"mcpguard/internal/platform/textfile"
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
		Long: "Read a hook event of Claude Code, Codex, Copilot CLI, Cursor, Gemini CLI or opencode on\n" +
			`stdin, and answer in its dialect. "mcpguard install --hooks" sets this up.`,
		Example: `  echo '{"hook_event_name":"PreToolUse","tool_name":"Bash","tool_input":{"command":"git push"}}'` +
			" | mcpguard hook",
		RunE: func(command *cobra.Command, args []string) error {
			if err := cobra.NoArgs(command, args); err != nil {
				return f.refuseCommandLine(command, err, timeLimit)
			}
			return f.run(command.Context(), timeLimit, f.answer)
		},
	}
	command.SetFlagErrorFunc(func(command *cobra.Command, err error) error {
		return f.refuseCommandLine(command, err, timeLimit)
	})
	flags := command.Flags()
	flags.StringVar(&f.client, "client", "", "the `name` of the client whose config has this hook")
	flags.StringVar(&f.session, "session", "", "the session `id` (default: that of the client's proxies, or its own)")
	flags.BoolVar(&f.monitor, "monitor", false, "decide and record, but stop nothing")
	f.engine.register(command)
	return command
}

// refuseCommandLine answers a client as after any other fault, since a slip in a hook's line must
// not let calls through.
func (f *hookFlags) refuseCommandLine(command *cobra.Command, cause error, timeLimit time.Duration) error {
	if stdinIsTerminal() {
		return usageError{cause}
	}
	return f.run(command.Context(), timeLimit, func(context.Context, hook.Event) (string, error) {
		return "", fmt.Errorf("the hook's command line is wrong: %w", cause)
	})
}

// An answerFunc returns what to print for an event.
type answerFunc = func(context.Context, hook.Event) (string, error)

// run answers one event. An error, a panic and the end of the time limit all come to the same
// answer, which for a call is a denial.
func (f *hookFlags) run(ctx context.Context, timeLimit time.Duration, answer answerFunc) (result error) {
	debug.SetGCPercent(hookGCPercent)
	reply := &hookReply{event: hook.Unread(f.client), clientIsNamed: f.client != ""}
	timer := time.AfterFunc(timeLimit, func() {
		os.Exit(int(reply.fail(errors.New("it ran out of time"))))
	})
	defer timer.Stop()
	defer func() {
		if fault := recover(); fault != nil {
			result = reply.fail(fmt.Errorf("internal error: %v", fault))
		}
	}()
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	defer stop()

	event, err := readHookEvent(f.client)
	reply.setEvent(event)
	if err != nil {
		return reply.fail(err)
	}
	output, err := answer(ctx, event)
	if err != nil {
		return reply.fail(err)
	}
	reply.print(output)
	return nil
}

// A hookReply prints one answer and no more, since two would be no JSON and so no denial.
type hookReply struct {
	clientIsNamed bool

	mu      sync.Mutex
	event   hook.Event
	printed bool
}

func (r *hookReply) setEvent(event hook.Event) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.event = event
}

func (r *hookReply) print(output string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.printed {
		fmt.Print(output)
	}
	r.printed = true
}

// fail prints the client's own answer to a fault, and returns the status to exit with. That is 0,
// since PowerShell turns any other into 1, on which Codex ignores the answer and runs the call.
func (r *hookReply) fail(cause error) exitStatus {
	r.mu.Lock()
	event := r.event
	r.mu.Unlock()
	r.print(event.Fault(cause))
	// This event is doctor's, which shows the cause.
	if event.Stage == hook.Probe {
		notice(cause.Error())
		return exitFailure
	}
	// A caller that is not known may understand no JSON, so it gets the usual status for a denial too.
	callerIsUnknown := !r.clientIsNamed && event.Client == hook.ClaudeCode
	if callerIsUnknown && event.Stage == hook.BeforeCall {
		notice(hook.Denial(cause))
		return exitDenied
	}
	return 0
}

// readHookEvent reads the client's event from stdin.
func readHookEvent(client string) (hook.Event, error) {
	if stdinIsTerminal() {
		return hook.Unread(client), errors.New("a hook reads a client's event on stdin\n" +
			`hint: "mcpguard install --hooks" sets it up`)
	}
	data, err := io.ReadAll(io.LimitReader(textfile.NewReader(os.Stdin), maxHookInput+1))
	if err != nil {
		return hook.Unread(client), err
	}
	if len(data) > maxHookInput {
		return hook.Unread(client), errors.New("the call is longer than 64 MiB")
	}
	const byteOrderMark = "\ufeff"
	text := strings.TrimPrefix(string(data), byteOrderMark)
	return hook.Parse([]byte(text), client)
}
