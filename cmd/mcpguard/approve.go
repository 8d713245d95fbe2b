package main

import (
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/display"
	"mcpguard/internal/report"
)

func approveCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "approve ID",
		Short:   "Let a held call run, once",
		Long:    "Let a held call run, once. This needs a terminal, so that an agent cannot approve\nits own calls.",
		Example: "  mcpguard approve 12",
		Args:    oneID,
		RunE: func(_ *cobra.Command, args []string) error {
			id, err := parseID(args[0])
			if err != nil {
				return err
			}
			if !onTerminal() {
				return errors.New("approve needs a terminal, so that an agent cannot approve its own calls\nhint: type it in a terminal of your own")
			}
			return withDesk(func(desk approval.Desk) error { return approve(desk, id) })
		},
	}
}

func oneID(command *cobra.Command, args []string) error {
	if len(args) != 1 {
		return fmt.Errorf("%s takes the id of one call\nhint: \"mcpguard pending\" lists the calls that wait", command.Name())
	}
	return nil
}

func onTerminal() bool { return term.IsTerminal(int(os.Stdin.Fd())) }

func approve(desk approval.Desk, id int64) error {
	entry, err := desk.Entry(id)
	if err != nil {
		return err
	}
	hold, err := desk.Answer(id, audit.Approved, person(), "")
	if err != nil {
		return err
	}
	report.Card(display.NewScreen(os.Stdout), entry)
	fmt.Println()
	switch {
	case time.Now().Before(hold.WaitingUntil):
		fmt.Printf("Approved call %d.\n", id)
	default:
		fmt.Printf("Approved call %d. The agent has stopped waiting: tell it to try again before %s.\n", id, hold.Expires.Format(time.TimeOnly))
	}
	return nil
}
