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
	"mcpguard/internal/platform"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/ui/report"
)

func demoCommand() *cobra.Command {
	var model modelFlag
	command := &cobra.Command{
		Use:     "demo",
		Example: "  mcpguard demo\n  mcpguard demo --model ollama:llama3.2",
		Short:   "Watch a call be allowed, one held and one blocked",
		Long: "Run a real client through the real proxy to a small server in a temporary folder.\n" +
			"Your own policy and log are left alone, and no model is used unless you name one.",
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			ctx, stop := signal.NotifyContext(command.Context(), os.Interrupt, syscall.SIGTERM)
			defer stop()
			if err := runDemo(ctx, string(model)); ctx.Err() == nil {
				return err
			}
			return errors.New("the demo was interrupted")
		},
	}
	command.Flags().Var(&model, "model", "let this model review each call, such as ollama:llama3.2")
	command.AddCommand(&cobra.Command{
		Use:    "server DIR",
		Hidden: true,
		Args:   cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			return demo.Serve(command.Context(), args[0], os.Stdin, os.Stdout)
		},
	})
	return command
}

// demoPolicy gives the user time to read, and a model something to do.
func demoPolicy(model string) []byte {
	text := "approval: {hold: 15m, desktop: false}\n"
	if model != "" && model != "off" {
		text += "llm_classification: {timeout_ms: 60000}\nllm_policies: [Never contact anyone outside example.com.]\n"
	}
	return []byte(text)
}

func runDemo(ctx context.Context, model string) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "mcpguard-demo-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	home, project := filepath.Join(dir, "state"), filepath.Join(dir, "project")
	if err := cmp.Or(os.Mkdir(home, 0o700), os.WriteFile(filepath.Join(home, platform.PolicyFile), demoPolicy(model), 0o600), demo.Furnish(project)); err != nil {
		return err
	}
	log, err := audit.Open(filepath.Join(home, platform.LogFile))
	if err != nil {
		return err
	}
	defer closeLog(log)
	agent, err := demo.Connect(ctx, []string{self, "run", "--name", "demo", "--root", project, "--model", cmp.Or(model, "off"),
		"--", self, "demo", "server", project}, []string{"MCPGUARD_HOME=" + home})
	if err != nil {
		return err
	}
	defer agent.Close()

	screen := display.NewScreen(os.Stdout)
	fmt.Println("An agent is connected through mcpguard to a server in a temporary folder.")
	for i, step := range demo.Steps {
		fmt.Printf("\n%s\n", screen.Paint(display.Bold, fmt.Sprintf("%d. %s", i+1, step.Story)))
		screen.Field("Calls", display.Plain, step.Tool+" "+step.Arguments)
		text, err := tryStep(ctx, agent, step, approval.Holds{Log: log})
		if err != nil {
			return err
		}
		screen.Field("Gets", display.Plain, text)
	}
	fmt.Printf("\n%s\n", screen.Paint(display.Bold, "$ mcpguard log"))
	if _, err := new(logFlags).print(log.Entries(audit.Filter{})); err != nil {
		return err
	}
	fmt.Println("\nTo guard a server of your own, put \"mcpguard run --\" in front of its command.")
	return nil
}

// tryStep makes the call, and puts it to the user if it is held.
func tryStep(ctx context.Context, agent demo.Agent, step demo.Step, desk approval.Holds) (string, error) {
	var text string
	done := make(chan error, 1)
	go func() {
		var err error
		text, err = agent.Try(ctx, step)
		done <- err
	}()
	for {
		select {
		case err := <-done:
			return text, err
		case <-time.After(20 * time.Millisecond):
		}
		held, err := approval.Pending(desk)
		if len(held) > 0 {
			err = askInDemo(ctx, desk, held[0])
		}
		if err != nil {
			return "", err
		}
	}
}

func askInDemo(ctx context.Context, desk approval.Holds, entry audit.Entry) error {
	fmt.Println()
	report.Card(display.NewScreen(os.Stdout), card.Of(entry))
	answer := approval.Answer{Via: "terminal"}
	if onTerminal() {
		typed := make(chan bool, 1)
		go func() { typed <- confirm("\nApprove it?") }()
		select {
		case <-ctx.Done():
			return ctx.Err()
		case answer.Approve = <-typed:
		}
	} else {
		answer.Reason = "Nobody is at the terminal."
		fmt.Println("\nThere is no terminal to ask on, so the demo rejects it.")
	}
	fmt.Println()
	_, err := desk.Answer(entry.ID, answer)
	return err
}
