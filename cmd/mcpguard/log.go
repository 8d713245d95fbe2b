package main

import (
	"context"
	"fmt"
	"iter"
	"os"
	"os/signal"
	"time"

	"github.com/spf13/cobra"

	"mcpguard/audit"
	"mcpguard/classify"
	"mcpguard/internal/approval"
	"mcpguard/internal/display"
	"mcpguard/internal/report"
	"mcpguard/internal/typed"
)

type logFlags struct {
	audit.Filter
	asJSON, follow bool
}

func logCommand() *cobra.Command {
	var f logFlags
	command := &cobra.Command{
		Use:   "log [ID]",
		Short: "Show decisions, or one call's whole reasoning",
		Example: "  mcpguard log\n  mcpguard log 12\n  mcpguard log --since 2h --action warn,block\n" +
			"  mcpguard log --server 'prod-*' --grep orders --json --limit 0",
		Args: cobra.MaximumNArgs(1),
		RunE: func(command *cobra.Command, args []string) (err error) {
			if f.Limit < 0 {
				return usagef("--limit cannot be negative\nhint: --limit 0 shows everything")
			}
			if len(args) == 0 {
				return withDesk(func(desk approval.Desk) error { return f.list(command.Context(), desk) })
			}
			if f.ID, err = parseID(args[0]); err != nil {
				return err
			}
			return withDesk(f.show)
		},
	}
	flags := command.Flags()
	flags.SortFlags = false
	flags.BoolVar(&f.asJSON, "json", false, "print a JSON object a line")
	flags.BoolVarP(&f.follow, "follow", "f", false, "keep printing as calls are decided")
	flags.IntVarP(&f.Limit, "limit", "n", 50, "show the newest `N` calls; 0 shows all")
	flags.Var(timeFlag{&f.Since}, "since", "from this time: 2h, 3d, yesterday, 14:30, 2026-12-01")
	flags.Var(timeFlag{&f.Until}, "until", "before this time")
	flags.StringVar(&f.Server, "server", "", "only this server's `name`; * matches any text")
	flags.StringVar(&f.Tool, "tool", "", "only this tool's `name`; * matches any text")
	flags.StringVar(&f.Session, "session", "", "only this session `id`")
	flags.Var(&choiceFlag[classify.Action]{&f.Actions, typed.Actions},
		"action", "only these verdicts: safe, warn, block")
	flags.Var(&choiceFlag[audit.Outcome]{&f.Outcomes, typed.Outcomes},
		"outcome", "only allowed, blocked, pending, approved, rejected, expired, cancelled or asked calls")
	flags.StringVar(&f.Text, "grep", "", "only calls whose names, arguments or reasons hold this `text`")
	command.AddCommand(verifyCommand())
	return command
}

func (f *logFlags) show(desk approval.Desk) error {
	entry, err := desk.Entry(f.ID)
	switch {
	case err != nil:
		return err
	case f.asJSON:
		return report.JSON(os.Stdout, entry)
	}
	report.Entry(display.NewScreen(os.Stdout), entry)
	return nil
}

func (f *logFlags) list(ctx context.Context, desk approval.Desk) error {
	entries := desk.Log.Entries(f.Filter)
	if f.follow {
		ctx, stop := signal.NotifyContext(ctx, os.Interrupt)
		defer stop()
		go sweep(ctx, desk)
		entries = desk.Log.Follow(ctx, f.Filter)
	}
	shown, err := printEntries(entries, f.asJSON, f.Session != "")
	if shown > 0 || err != nil || f.asJSON || f.follow {
		return err
	}
	for _, err := range desk.Log.Entries(audit.Filter{Limit: 1}) {
		fmt.Println("No call matches.")
		return err
	}
	fmt.Println("The log is empty. Put \"mcpguard run --\" in front of a server in your client's config,\nor try \"mcpguard demo\".")
	return nil
}

func printEntries(entries iter.Seq2[audit.Entry, error], asJSON, asStory bool) (shown int, err error) {
	table := report.Table{Screen: display.NewScreen(os.Stdout), Story: asStory}
	defer table.Close()
	for entry, err := range entries {
		switch {
		case err != nil:
		case asJSON:
			err = report.JSON(os.Stdout, entry)
		default:
			table.Add(entry)
		}
		if err != nil {
			return shown, err
		}
		shown++
	}
	return shown, nil
}

// sweep lets a follower see holds expire.
func sweep(ctx context.Context, desk approval.Desk) {
	for ctx.Err() == nil && desk.Sweep() == nil {
		time.Sleep(time.Second)
	}
}

func verifyCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "verify",
		Short: "Check that no event was altered or removed",
		Args:  cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			return withDesk(func(desk approval.Desk) error {
				events, err := desk.Log.Verify()
				if err == nil {
					fmt.Printf("The chain is intact. Events: %d.\n", events)
				}
				return err
			})
		},
	}
}
