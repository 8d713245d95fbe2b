package main

import (
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"mcpguard/internal/platform/display"
	"mcpguard/internal/policy"
	"mcpguard/internal/store/history"
	"mcpguard/internal/ui/report"
)

type historyFlags struct {
	files *policyFiles
	limit int
}

func policyHistoryCommand(files *policyFiles) *cobra.Command {
	f := historyFlags{files: files}
	command := &cobra.Command{
		Use:   "history [VERSION]",
		Short: "Show how the policy has changed, or one version's files",
		Example: "  mcpguard policy history\n" +
			"  mcpguard policy history 3f2a91",
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: completeVersions,
		RunE:              f.run,
	}
	command.Flags().IntVarP(&f.limit, "limit", "n", 10, "show the newest `N` changes; 0 shows all")
	return command
}

func (f *historyFlags) run(_ *cobra.Command, args []string) error {
	return f.files.withVersions(func(versions history.Versions) error {
		changes, readErr := findChanges(versions, args)
		if f.limit > 0 && len(changes) > f.limit {
			changes = changes[len(changes)-f.limit:]
		}
		// Whatever could be read is shown, even after an error.
		printErr := printChanges(versions, changes)
		if readErr != nil {
			return readErr
		}
		return printErr
	})
}

// findChanges returns every change, oldest first. If args name a version, it returns each of that
// version's files as a change from nothing, and leaves out the built-in policy.
func findChanges(versions history.Versions, args []string) ([]history.Change, error) {
	if len(args) == 0 {
		return versions.Changes()
	}
	revisions, err := versions.Version(args[0])
	var changes []history.Change
	for _, revision := range revisions {
		if revision.Layer != policy.Builtin {
			changes = append(changes, history.Change{Revision: revision})
		}
	}
	return changes, err
}

// printChanges prints a heading and a diff for each change. A text that cannot be read does not
// stop it.
func printChanges(versions history.Versions, changes []history.Change) error {
	screen := display.NewScreen(os.Stdout)
	for _, change := range changes {
		version := screen.Paint(display.Bold, change.Version)
		screen.Row(version, change.Time.Format(time.DateTime), string(change.Layer), display.Escape(change.Path))
		if err := printDiff(screen, versions, change); err != nil {
			notice(err.Error())
		}
		if _, err := fmt.Fprintln(screen); err != nil {
			return err
		}
	}
	return nil
}

func printDiff(screen display.Screen, versions history.Versions, change history.Change) error {
	before, err := versions.Text(change.Previous)
	if err != nil {
		return err
	}
	after, err := versions.Text(&change.Revision)
	if err != nil {
		return err
	}
	if len(after) == 0 {
		screen.Paragraph(display.Dim, "It is empty, or not there.")
		return nil
	}
	report.Diff(screen, before, after)
	return nil
}
