package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/approval/card"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/policy"
	"mcpguard/internal/store"
	"mcpguard/internal/ui/queue"
	"mcpguard/internal/ui/report"
)

var errApproveNeedsTerminal = errors.New("approve needs a terminal, so that an agent cannot approve its own calls\n" +
	"hint: type it in a terminal of your own")

type approveFlags struct {
	store   storeFlags
	reach   reachFlags
	session bool
	always  bool
	yes     bool
}

func approveCommand() *cobra.Command {
	var f approveFlags
	command := &cobra.Command{
		Use:   "approve [ID]",
		Short: "Answer held calls as they come, or let one run",
		Long: "With no ID, show each held call as it comes, and answer it with one key. With an ID,\n" +
			"let that call run. This needs a terminal, so that an agent cannot approve its own calls.",
		Example: "  mcpguard approve\n" +
			"  mcpguard approve 12\n" +
			"  mcpguard approve 12 --always --width similar",
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: completeCalls(audit.Pending),
		RunE:              f.run,
	}
	flags := command.Flags()
	flags.BoolVar(&f.session, "session", false, "also allow it, as wide as --width says, until its session ends")
	flags.BoolVar(&f.always, "always", false, "also write a rule, as wide as --width says, to your policy")
	flags.BoolVar(&f.yes, "yes", false, "with --always, write the rule without asking")
	f.reach.register(command)
	f.store.register(command)
	return command
}

func (f *approveFlags) run(command *cobra.Command, args []string) error {
	if f.session && f.always {
		return usagef("--session and --always exclude each other")
	}
	if f.yes && !f.always {
		return usagef("--yes goes with --always")
	}
	reach, err := f.reach.reach()
	if err != nil {
		return err
	}
	if f.reach.width != "" && !f.session && !f.always {
		return usagef("--width goes with --session or --always")
	}
	if len(args) == 0 {
		return f.runQueue(command.Context())
	}

	id, err := parseID(args[0])
	if err != nil {
		return err
	}
	if !stdinIsTerminal() {
		return errApproveNeedsTerminal
	}
	return f.store.with(func(calls store.Store) error {
		return f.approveOne(command.Context(), calls, id, reach)
	})
}

// runQueue shows each held call as it comes, until the user leaves.
func (f *approveFlags) runQueue(ctx context.Context) error {
	if f.session || f.always {
		return usagef("--session and --always take the id of a call\n" +
			`hint: "mcpguard pending" lists the calls that wait`)
	}
	if !stdinIsTerminal() || !stdoutIsTerminal() {
		return errApproveNeedsTerminal
	}
	return f.store.with(func(calls store.Store) error {
		ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
		defer stop()
		return queue.Run(ctx, calls, os.Stdin, os.Stdout)
	})
}

// approveOne shows a held call, and approves it for as long as the flags say.
func (f *approveFlags) approveOne(ctx context.Context, inbox approval.Inbox, id int64, reach policy.Reach) error {
	entry, err := inbox.Entry(id)
	if err != nil {
		return approval.WhyNotPending(inbox, id)
	}
	screen := display.NewScreen(os.Stdout)
	if entry.Outcome == audit.Pending {
		report.Card(screen, card.Of(entry))
		fmt.Println()
	}

	answer := approval.Answer{Approve: true, Reach: reach, Via: "terminal"}
	if f.session {
		answer.Scope = approval.Session
	}
	if f.always {
		if err := f.confirmRule(ctx, inbox, id, reach); err != nil {
			return err
		}
		answer.Scope = approval.Always
	}

	hold, err := inbox.Answer(id, answer)
	if err != nil {
		return err
	}
	screen.Paragraph(display.Plain, hold.Receipt())
	return nil
}

// confirmRule shows the rule that --always would write, and fails unless the user agrees to it.
func (f *approveFlags) confirmRule(ctx context.Context, inbox approval.Inbox, id int64, reach policy.Reach) error {
	forecast, err := inbox.Forecast(ctx, id, reach)
	if err != nil {
		return err
	}
	report.Forecast(display.NewScreen(os.Stdout), forecast)
	if f.yes || confirm("\nWrite it, and approve the call?") {
		return nil
	}
	return fmt.Errorf("nothing was written, and call %d still waits\n"+
		`hint: "mcpguard approve %[1]d" approves it once`, id)
}
