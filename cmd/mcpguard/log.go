package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"iter"
	"os"
	"os/signal"

	"github.com/spf13/cobra"

	"mcpguard/audit"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/store"
	"mcpguard/internal/ui/report"
)

const (
	logBufferSize   = 64 << 10
	emptyLogMessage = `The log is empty. "mcpguard install" guards your clients, and "mcpguard demo" shows a run.`
)

// An entrySeq yields entries of the log, or the error that ends them.
type entrySeq = iter.Seq2[audit.Entry, error]

type logFlags struct {
	store  storeFlags
	filter audit.Filter
	asJSON bool
	asCSV  bool
	follow bool
}

func logCommand() *cobra.Command {
	var f logFlags
	command := &cobra.Command{
		Use:   "log [ID]",
		Short: "Show decisions, or one call's whole reasoning",
		Example: "  mcpguard log\n" +
			"  mcpguard log 12\n" +
			"  mcpguard log --since 2h --action held,block\n" +
			"  mcpguard log --server 'prod-*' --grep orders --json --limit 0\n" +
			"  mcpguard log --csv --since monday > week.csv",
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: completeCalls(),
		RunE:              f.run,
	}
	flags := command.Flags()
	flags.SortFlags = false
	flags.BoolVar(&f.asJSON, "json", false, "print a JSON object a line")
	flags.BoolVar(&f.asCSV, "csv", false, "print every call that matches, for a spreadsheet")
	flags.BoolVarP(&f.follow, "follow", "f", false, "keep printing as calls are decided")
	flags.IntVarP(&f.filter.Limit, "limit", "n", 50, "show the newest `N` calls; 0 shows all")
	registerFilter(command, &f.filter)
	f.store.register(command)
	command.AddCommand(verifyCommand(), pruneCommand())
	return command
}

func (f *logFlags) run(command *cobra.Command, args []string) error {
	if f.filter.Limit < 0 {
		return usagef("--limit cannot be negative\nhint: --limit 0 shows everything")
	}
	if f.asCSV && f.asJSON {
		return usagef("--csv and --json exclude each other")
	}
	// A spreadsheet gets every call, unless the user has set a limit.
	if f.asCSV && !command.Flags().Changed("limit") {
		f.filter.Limit = 0
	}

	if len(args) == 1 {
		id, err := parseID(args[0])
		if err != nil {
			return err
		}
		return f.store.with(func(calls store.Store) error {
			return f.showOne(calls, id)
		})
	}
	return f.store.with(func(calls store.Store) error {
		if f.follow {
			return f.showAsDecided(command.Context(), calls)
		}
		return f.showMatches(calls)
	})
}

// forPeople reports whether the output is text to read, rather than JSON or CSV.
func (f *logFlags) forPeople() bool {
	return !f.asJSON && !f.asCSV
}

// showOne prints one call's whole reasoning. As JSON or CSV it is a list of one.
func (f *logFlags) showOne(calls store.Store, id int64) error {
	entry, err := calls.Entry(id)
	if err == nil && f.forPeople() {
		report.Entry(display.NewScreen(os.Stdout), entry)
		return nil
	}
	listOfOne := func(yield func(audit.Entry, error) bool) { yield(entry, err) }
	_, printErr := f.print(listOfOne)
	return printErr
}

// showAsDecided prints the calls that match, and then each new one until the user interrupts.
func (f *logFlags) showAsDecided(ctx context.Context, calls store.Store) error {
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt)
	defer stop()
	_, err := f.print(store.Follow(ctx, calls, f.filter))
	return err
}

// showMatches prints the calls that match, or says why there are none.
func (f *logFlags) showMatches(calls store.Store) error {
	entries := calls.Entries(f.filter)
	isExport := f.filter.Limit == 0 && !stdoutIsTerminal()
	if isExport {
		entries = withProgress(calls, entries)
	}
	shown, err := f.print(entries)
	if err != nil {
		return err
	}
	if shown == 0 && f.forPeople() {
		return f.explainNoMatch(calls)
	}
	return nil
}

// explainNoMatch says whether the filter picked nothing, or the store has no call at all.
func (f *logFlags) explainNoMatch(calls store.Store) error {
	for _, err := range calls.Entries(audit.Filter{Limit: 1}) {
		fmt.Println("No call matches.")
		return err
	}
	if f.store.team {
		fmt.Println(`No call has reached the team. "mcpguard team sync" ships a machine's events.`)
	} else {
		fmt.Println(emptyLogMessage)
	}
	return nil
}

// print writes the entries to stdout in the chosen format, and counts them. After an error, what
// came before it is still written.
func (f *logFlags) print(entries entrySeq) (shown int, err error) {
	out := bufio.NewWriterSize(os.Stdout, logBufferSize)
	shown, err = f.write(out, entries)
	flushErr := out.Flush()
	if err != nil {
		return shown, err
	}
	return shown, flushErr
}

// write is print without the last flush.
func (f *logFlags) write(out *bufio.Writer, entries entrySeq) (shown int, err error) {
	var add func(audit.Entry) error
	switch {
	case f.asCSV:
		add = report.NewSheet(out).Add
	case f.asJSON:
		add = func(entry audit.Entry) error { return report.JSON(out, entry) }
	default:
		table := f.newTable(out)
		defer table.Close()
		add = func(entry audit.Entry) error {
			table.Add(entry)
			return out.Flush()
		}
	}

	for entry, err := range entries {
		if err != nil {
			return shown, err
		}
		if err := add(entry); err != nil {
			return shown, err
		}
		// The next call may be long in coming, so this one must not stay in the buffer.
		if f.follow {
			if err := out.Flush(); err != nil {
				return shown, err
			}
		}
		shown++
	}
	return shown, nil
}

// newTable returns a table that writes to out, with the width and the colours of stdout.
func (f *logFlags) newTable(out io.Writer) *report.Table {
	screen := display.NewScreen(os.Stdout).Through(out)
	return &report.Table{Screen: screen, Summarize: f.filter.Session != ""}
}

// withProgress passes entries on, and shows on a terminal how far through the log they have got.
func withProgress(calls store.Store, entries entrySeq) entrySeq {
	return func(yield func(audit.Entry, error) bool) {
		// If the log cannot be read, the entries will say so.
		_, newestID, _ := calls.Newest()
		progress := newProgress(int(newestID))
		defer progress.Close()
		for entry, err := range entries {
			progress.Reach(int(entry.ID))
			if !yield(entry, err) {
				return
			}
		}
	}
}
