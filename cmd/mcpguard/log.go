package main

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"iter"
	"os"
	"os/signal"

	"github.com/spf13/cobra"

	"mcpguard/audit"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/store"
	"mcpguard/internal/ui/report"
)

type logFlags struct {
	audit.Filter
	storeFlags
	asJSON, asCSV, follow bool
}

func logCommand() *cobra.Command {
	var f logFlags
	command := &cobra.Command{
		Use:   "log [ID]",
		Short: "Show decisions, or one call's whole reasoning",
		Example: "  mcpguard log\n  mcpguard log 12\n  mcpguard log --since 2h --action warn,block\n" +
			"  mcpguard log --server 'prod-*' --grep orders --json --limit 0\n  mcpguard log --csv --since monday > week.csv",
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: completeCalls(),
		RunE: func(command *cobra.Command, args []string) (err error) {
			switch {
			case f.Limit < 0:
				return usagef("--limit cannot be negative\nhint: --limit 0 shows everything")
			case f.asCSV && f.asJSON:
				return usagef("--csv and --json exclude each other")
			case f.asCSV && !command.Flags().Changed("limit"):
				f.Limit = 0
			}
			if len(args) == 1 {
				if f.ID, err = parseID(args[0]); err != nil {
					return err
				}
			}
			return f.with(func(calls store.Store) error { return f.run(command.Context(), calls) })
		},
	}
	flags := command.Flags()
	flags.SortFlags = false
	flags.BoolVar(&f.asJSON, "json", false, "print a JSON object a line")
	flags.BoolVar(&f.asCSV, "csv", false, "print every call that matches, for a spreadsheet")
	flags.BoolVarP(&f.follow, "follow", "f", false, "keep printing as calls are decided")
	flags.IntVarP(&f.Limit, "limit", "n", 50, "show the newest `N` calls; 0 shows all")
	registerFilter(command, &f.Filter)
	f.register(command)
	command.AddCommand(verifyCommand(), pruneCommand())
	return command
}

func (f *logFlags) run(ctx context.Context, calls store.Store) error {
	entries := calls.Entries(f.Filter)
	switch {
	case f.ID != 0:
		entry, err := calls.Entry(f.ID)
		if entries = func(yield func(audit.Entry, error) bool) { yield(entry, err) }; err == nil && !f.asJSON && !f.asCSV {
			report.Entry(display.NewScreen(os.Stdout), entry)
			return nil
		}
	case f.follow:
		ctx, stop := signal.NotifyContext(ctx, os.Interrupt)
		defer stop()
		entries = store.Follow(ctx, calls, f.Filter)
	case f.Limit == 0 && !display.NewScreen(os.Stdout).Terminal:
		entries = withProgress(calls, entries)
	}
	shown, err := f.print(entries)
	if shown > 0 || err != nil || f.asJSON || f.asCSV || f.follow {
		return err
	}
	for _, err := range calls.Entries(audit.Filter{Limit: 1}) {
		fmt.Println("No call matches.")
		return err
	}
	if f.team {
		fmt.Println(`No call has reached the team. "mcpguard team sync" ships a machine's events.`)
	} else {
		fmt.Println(emptyLog)
	}
	return nil
}

const emptyLog = `The log is empty. "mcpguard install" guards your clients, and "mcpguard demo" shows a run.`

// withProgress shows on a terminal how far through the log the entries have got.
func withProgress(calls store.Store, entries iter.Seq2[audit.Entry, error]) iter.Seq2[audit.Entry, error] {
	return func(yield func(audit.Entry, error) bool) {
		_, newest, _ := calls.Newest() // the entries will tell what is wrong
		progress := display.Progress{Screen: display.NewScreen(os.Stderr), Total: int(newest)}
		defer progress.Close()
		for e, err := range entries {
			if progress.Reach(int(e.ID)); !yield(e, err) {
				return
			}
		}
	}
}

func (f *logFlags) print(entries iter.Seq2[audit.Entry, error]) (shown int, err error) {
	out, screen := bufio.NewWriterSize(os.Stdout, 64<<10), display.NewScreen(os.Stdout)
	defer func() { err = cmp.Or(err, out.Flush()) }()
	screen.Writer = out
	add := func(e audit.Entry) error { return report.JSON(out, e) }
	if f.asCSV {
		add = report.NewSheet(out).Add
	} else if !f.asJSON {
		table := &report.Table{Screen: screen, Story: f.Session != ""}
		defer table.Close()
		add = func(e audit.Entry) error {
			table.Add(e)
			return out.Flush()
		}
	}
	for entry, err := range entries {
		if err == nil {
			err = add(entry)
		}
		if err == nil && f.follow {
			err = out.Flush()
		}
		if err != nil {
			return shown, err
		}
		shown++
	}
	return shown, nil
}
