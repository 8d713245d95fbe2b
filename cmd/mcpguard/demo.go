package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/approval/card"
	"mcpguard/internal/clients/demo"
	"mcpguard/internal/engine"
	"mcpguard/internal/platform"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/policy"
	"mcpguard/internal/ui/report"
	"mcpguard/internal/workspace/undo"
)

// demoPollInterval is how often the demo looks whether its call has been held.
const demoPollInterval = 20 * time.Millisecond

type demoFlags struct {
	model modelFlag
}

func demoCommand() *cobra.Command {
	var f demoFlags
	command := &cobra.Command{
		Use:   "demo",
		Short: "Watch calls be allowed, held, undone and blocked",
		Long: "Run a real client through the real proxy to a small server in a temporary folder.\n" +
			"Your own policy and log are left alone, and no model is used unless you name one.",
		Example: "  mcpguard demo\n" +
			"  mcpguard demo --model ollama:llama3.2",
		Args: cobra.NoArgs,
		RunE: f.run,
	}
	command.Flags().Var(&f.model, "model", "let this model review each call, such as ollama:llama3.2")
	command.AddCommand(demoServerCommand())
	return command
}

// demoServerCommand is the MCP server that the demo's proxy starts.
func demoServerCommand() *cobra.Command {
	return &cobra.Command{
		Use:    "server DIR",
		Hidden: true,
		Args:   cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			return demo.Serve(command.Context(), args[0], os.Stdin, os.Stdout)
		},
	}
}

func (f *demoFlags) run(command *cobra.Command, _ []string) error {
	ctx, stop := signal.NotifyContext(command.Context(), os.Interrupt, syscall.SIGTERM)
	defer stop()

	err := runDemo(ctx, cmp.Or(string(f.model), "off"))
	if ctx.Err() != nil {
		return errors.New("the demo was interrupted")
	}
	return err
}

// runDemo connects an agent through this program to the demo's server, and shows its calls. All
// its files are in a temporary folder.
func runDemo(ctx context.Context, model string) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	tempDir, err := os.MkdirTemp("", "mcpguard-demo-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(tempDir)

	stateDir := filepath.Join(tempDir, "state")
	if err := createDemoState(stateDir, model); err != nil {
		return err
	}
	project := filepath.Join(tempDir, "project")
	if err := demo.CreateProject(project); err != nil {
		return err
	}
	log, err := audit.Open(filepath.Join(stateDir, platform.LogFile))
	if err != nil {
		return err
	}
	defer closeLog(log)

	guardedServer := []string{
		self, "run", "--name", "demo", "--root", project, "--model", model, "--",
		self, "demo", "server", project,
	}
	agent, err := demo.Connect(ctx, guardedServer, []string{"MCPGUARD_HOME=" + stateDir})
	if err != nil {
		return err
	}
	defer agent.Close()
	return showDemo(ctx, agent, undo.Desk{Log: log, Store: engine.SnapshotsIn(stateDir, policy.Default())})
}

// createDemoState makes a state directory whose policy gives the user time to read, and a model
// something to do.
func createDemoState(stateDir, model string) error {
	text := "approval: {hold: 15m, desktop: false}\n"
	if model != "off" {
		text += "llm_classification: {timeout_ms: 60000}\n" +
			"llm_policies: [Never contact anyone outside example.com.]\n"
	}
	if err := os.Mkdir(stateDir, 0o700); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(stateDir, platform.PolicyFile), []byte(text), 0o600)
}

// showDemo prints each of the agent's calls with its result, and then the log.
func showDemo(ctx context.Context, agent demo.Agent, desk undo.Desk) error {
	log := desk.Log
	screen := display.NewScreen(os.Stdout)
	fmt.Println("An agent is connected through mcpguard to a server in a temporary folder.")
	for i, step := range demo.Steps {
		title := fmt.Sprintf("%d. %s", i+1, step.Description)
		fmt.Printf("\n%s\n", screen.Paint(display.Bold, title))
		screen.Field("Calls", display.Plain, step.Tool+" "+step.Arguments)
		result, err := tryDemoStep(ctx, agent, step, approval.Holds{Log: log})
		if err != nil {
			return err
		}
		screen.Field("Gets", display.Plain, result)
		if !step.IsMistake {
			continue
		}
		if err := showDemoUndo(ctx, agent, desk); err != nil {
			return err
		}
	}

	fmt.Printf("\n%s\n", screen.Paint(display.Bold, "$ mcpguard log"))
	var plainLog logFlags
	if _, err := plainLog.print(log.Entries(audit.Filter{})); err != nil {
		return err
	}
	fmt.Println("\nTo guard a server of your own, put \"mcpguard run --\" in front of its command.")
	return nil
}

// showDemoUndo takes the last call back, and has the agent read its file again.
func showDemoUndo(ctx context.Context, agent demo.Agent, desk undo.Desk) error {
	calls, _, err := desk.List(1)
	// The user or the model may have stopped the call.
	if err != nil || len(calls) == 0 {
		return err
	}
	screen := display.NewScreen(os.Stdout)
	fmt.Println("\nThat was the only copy, but mcpguard saved it first.")
	fmt.Printf("\n%s\n", screen.Paint(display.Bold, fmt.Sprintf("$ mcpguard undo %d --yes", calls[0].ID)))
	if err := undoCall(desk, calls[0].ID, true); err != nil {
		return err
	}
	read := demo.Steps[0]
	fmt.Println()
	screen.Field("Calls", display.Plain, read.Tool+" "+read.Arguments)
	result, err := tryDemoStep(ctx, agent, read, approval.Holds{Log: desk.Log})
	screen.Field("Gets", display.Plain, result)
	return err
}

// tryDemoStep makes a call and returns its result. If the call is held, it asks the user.
func tryDemoStep(ctx context.Context, agent demo.Agent, step demo.Step, holds approval.Holds) (string, error) {
	var result string
	done := make(chan error, 1)
	go func() {
		var err error
		result, err = agent.Try(ctx, step)
		done <- err
	}()

	for {
		select {
		case err := <-done:
			return result, err
		case <-time.After(demoPollInterval):
		}
		held, err := approval.Pending(holds)
		if len(held) > 0 {
			err = askInDemo(ctx, holds, held[0])
		}
		if err != nil {
			return "", err
		}
	}
}

// askInDemo shows a held call and takes the user's answer. Without a terminal, it rejects the call.
func askInDemo(ctx context.Context, holds approval.Holds, entry audit.Entry) error {
	fmt.Println()
	report.Card(display.NewScreen(os.Stdout), card.Of(entry))

	answer := approval.Answer{Via: "terminal"}
	if stdinIsTerminal() {
		approved, err := confirmUnlessCancelled(ctx, "\nApprove it?")
		if err != nil {
			return err
		}
		answer.Approve = approved
	} else {
		answer.Reason = "Nobody is at the terminal."
		fmt.Println("\nThere is no terminal to ask on, so the demo rejects it.")
	}

	fmt.Println()
	_, err := holds.Answer(entry.ID, answer)
	return err
}

// confirmUnlessCancelled is [confirm], but stops waiting for the answer when ctx ends.
func confirmUnlessCancelled(ctx context.Context, question string) (bool, error) {
	answers := make(chan bool, 1)
	go func() { answers <- confirm(question) }()
	select {
	case <-ctx.Done():
		return false, ctx.Err()
	case answer := <-answers:
		return answer, nil
	}
}
