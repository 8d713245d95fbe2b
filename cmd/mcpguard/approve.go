package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/approval/card"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/store"
	"mcpguard/internal/ui/queue"
	"mcpguard/internal/ui/report"
)

type approveFlags struct {
	storeFlags
	session, always, yes bool
}

func approveCommand() *cobra.Command {
	var f approveFlags
	command := &cobra.Command{
		Use:   "approve [ID]",
		Short: "Answer held calls as they come, or let one run",
		Long: "With no ID, show each held call as it comes, and answer it with one key. With an ID,\n" +
			"let that call run. This needs a terminal, so that an agent cannot approve its own calls.",
		Example: "  mcpguard approve\n  mcpguard approve 12\n  mcpguard approve 12 --always",
		Args:    cobra.MaximumNArgs(1),
		RunE:    func(command *cobra.Command, args []string) error { return f.run(command.Context(), args) },
	}
	flags := command.Flags()
	flags.BoolVar(&f.session, "session", false, "also allow calls like it until its session ends")
	flags.BoolVar(&f.always, "always", false, "also write a rule for calls like it to your policy, after showing it")
	flags.BoolVar(&f.yes, "yes", false, "with --always, write the rule without asking")
	f.register(command)
	command.ValidArgsFunction = completeCalls(audit.Pending)
	return command
}

func (f approveFlags) run(ctx context.Context, args []string) (err error) {
	var id int64
	switch {
	case f.session && f.always:
		return usagef("--session and --always exclude each other")
	case f.yes && !f.always:
		return usagef("--yes goes with --always")
	case len(args) == 0 && (f.session || f.always):
		return usagef("--session and --always take the id of a call\nhint: \"mcpguard pending\" lists the calls that wait")
	case len(args) == 1:
		if id, err = parseID(args[0]); err != nil {
			return err
		}
	}
	if !onTerminal() || id == 0 && !display.NewScreen(os.Stdout).Terminal {
		return errors.New("approve needs a terminal, so that an agent cannot approve its own calls\nhint: type it in a terminal of your own")
	}
	return f.with(func(calls store.Store) error {
		if id != 0 {
			return f.approve(ctx, calls, id)
		}
		ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
		defer stop()
		return queue.Run(ctx, calls, os.Stdin, os.Stdout)
	})
}

func onTerminal() bool { return term.IsTerminal(int(os.Stdin.Fd())) }

// confirm asks a question whose default is no.
func confirm(question string) bool {
	fmt.Print(question + " [y/N] ")
	line, _ := bufio.NewReader(os.Stdin).ReadString('\n')
	line = strings.ToLower(strings.TrimSpace(line))
	return line == "y" || line == "yes"
}

func (f approveFlags) approve(ctx context.Context, desk approval.Inbox, id int64) error {
	entry, err := desk.Entry(id)
	if err != nil {
		return err
	}
	screen, answer := display.NewScreen(os.Stdout), approval.Answer{Approve: true, Via: "terminal"}
	if entry.Outcome == audit.Pending {
		report.Card(screen, card.Of(entry))
		fmt.Println()
	}
	if f.session {
		answer.Scope = approval.Session
	}
	if f.always {
		forecast, err := desk.Forecast(ctx, id)
		if err != nil {
			return err
		}
		if report.Forecast(screen, forecast); !f.yes && !confirm("\nWrite it, and approve the call?") {
			return fmt.Errorf("nothing was written, and call %d still waits\nhint: \"mcpguard approve %[1]d\" approves it once", id)
		}
		answer.Scope = approval.Always
	}
	hold, err := desk.Answer(id, answer)
	if err == nil {
		screen.Paragraph(display.Plain, hold.Receipt())
	}
	return err
}
