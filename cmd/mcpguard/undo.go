package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/engine"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/ui/report"
	"mcpguard/internal/workspace/undo"
)

type undoFlags struct {
	yes    bool
	asJSON bool
	limit  int
}

func undoCommand() *cobra.Command {
	var f undoFlags
	command := &cobra.Command{
		Use:   "undo [ID]",
		Short: "Put back what a call removed or overwrote",
		Long: "Put back the files that a call removed or overwrote on this disk, after showing the changes.\n" +
			"Whatever that replaces is saved first, so an undo can be undone. With no id, list what can be undone.",
		Example: "  mcpguard undo\n" +
			"  mcpguard undo 12",
		SuggestFor:        []string{"restore", "recover", "revert"},
		ValidArgsFunction: completeCalls(audit.Allowed, audit.Approved, audit.Asked),
		RunE:              f.run,
	}
	flags := command.Flags()
	flags.BoolVarP(&f.yes, "yes", "y", false, "make the changes without asking")
	flags.BoolVar(&f.asJSON, "json", false, "list the calls as JSON, one a line")
	flags.IntVarP(&f.limit, "limit", "n", 20, "list at most this `number` of calls")
	return command
}

func (f *undoFlags) run(_ *cobra.Command, args []string) error {
	switch {
	case len(args) > 1:
		return usagef("undo takes one call at a time\nhint: undo the newest first")
	case len(args) == 0 && f.yes:
		return usagef("--yes needs the id of a call\nhint: \"mcpguard undo\" lists what can be undone")
	case len(args) == 1 && f.asJSON:
		return usagef("--json is for the list\nhint: \"mcpguard log %s --json\" shows one call", args[0])
	case f.limit < 1:
		return usagef("--limit is not 1 or more")
	case len(args) == 0:
		return withUndoDesk(f.list)
	}
	id, err := parseID(args[0])
	if err != nil {
		return err
	}
	return withUndoDesk(func(desk undo.Desk) error {
		return undoCall(desk, id, f.yes)
	})
}

// withUndoDesk opens the log and the snapshots. A policy that does not load gives way to its last good
// version, since a slip in it must not stand between a person and their files.
func withUndoDesk(use func(undo.Desk) error) error {
	return withLog(func(log *audit.Log) error {
		e, err := engine.Open(engine.Options{Model: "off", LastGood: versionsIn(log).LastGood})
		if err != nil {
			return err
		}
		return use(undo.Desk{Log: log, Store: e.Snapshots()})
	})
}

func (f *undoFlags) list(desk undo.Desk) error {
	if err := desk.Store.Tidy(); err != nil {
		notice("old snapshots were not removed: " + err.Error())
	}
	calls, hasMore, err := desk.List(f.limit)
	switch {
	case err != nil:
		return err
	case f.asJSON:
		return printJSONLines(calls)
	case desk.Store.Keep == 0:
		fmt.Println(`Undo is turned off, by "keep: 0" under undo in your policy.`)
	case len(calls) == 0:
		fmt.Println("There is nothing to undo. A call is listed here once it has removed or overwritten a file.")
	default:
		report.Undoable(display.NewScreen(os.Stdout), calls)
		fmt.Println("\n\"mcpguard undo ID\" shows what it would put back, and asks.")
	}
	if hasMore {
		fmt.Println("There are older ones, which a higher --limit lists.")
	}
	return nil
}

// undoCall shows what undoing a call would change, and does so once the user has agreed.
func undoCall(desk undo.Desk, id int64, isAgreed bool) error {
	plan, err := desk.Plan(id)
	if err != nil {
		return err
	}
	if len(plan.Changes) == 0 {
		fmt.Println(undo.NothingToDo(id))
		return nil
	}
	screen := display.NewScreen(os.Stdout)
	report.UndoPlan(screen, plan)
	switch {
	case isAgreed:
	case !stdinIsTerminal():
		return errors.New("nothing was changed, since there is no terminal to ask on\nhint: add --yes")
	case !confirm("\nUndo it?"):
		return errors.New("nothing was changed")
	}
	receipt, err := desk.Undo(id, approval.UserName(), "terminal")
	if err != nil {
		return err
	}
	fmt.Println()
	screen.Paragraph(display.Green, receipt.Message)
	return nil
}
