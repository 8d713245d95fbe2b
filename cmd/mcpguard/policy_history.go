package main

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"mcpguard/internal/approval"
	"mcpguard/internal/platform"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/platform/textfile"
	"mcpguard/internal/policy"
	"mcpguard/internal/store/history"
	"mcpguard/internal/ui/report"
)

func archiveOf(desk approval.Holds) history.Versions {
	dir, _ := platform.StateDir() // the log is open
	return history.Versions{Log: desk.Log, Dir: dir}
}

// inForce leaves out a project's file that does not load, since the user's own is sound all the same.
func (f *policyFiles) inForce() (*policy.Policy, error) {
	if p, err := f.load(); err == nil {
		return p, nil
	}
	return f.loadIn(nil)
}

// withArchive first keeps the version that is in force, if it loads.
func (f *policyFiles) withArchive(use func(history.Versions) error) error {
	return withHolds(func(desk approval.Holds) error {
		if p, err := f.inForce(); err == nil {
			if err := archiveOf(desk).Keep(p); err != nil {
				return err
			}
		}
		return use(archiveOf(desk))
	})
}

// putInForce replaces the user's file, and keeps the versions before and after.
func (f *policyFiles) putInForce(data []byte) error {
	return f.withArchive(func(archive history.Versions) error {
		before, _ := os.ReadFile(f.path())
		if _, err := f.inForce(); err != nil && len(before) > 0 {
			aside := fmt.Sprintf("%s.broken-%s", f.path(), time.Now().Format("20060102-150405"))
			if err := textfile.Replace(aside, before); err != nil {
				return err
			}
			fmt.Printf("The file that did not load is kept as %s.\n", aside)
		}
		if err := textfile.Replace(f.path(), data); err != nil {
			return err
		}
		report.Diff(display.NewScreen(os.Stdout), before, data)
		p, err := f.inForce()
		if err != nil {
			return err
		}
		fmt.Printf("Version %s is in force from the next call. \"mcpguard policy rollback\" undoes this.\n", p.Version)
		return archive.Keep(p)
	})
}

func (f *policyFiles) historyCommand() *cobra.Command {
	var limit int
	command := &cobra.Command{
		Use:               "history [VERSION]",
		Short:             "Show how the policy has changed, or one version's files",
		Example:           "  mcpguard policy history\n  mcpguard policy history 3f2a91",
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: completeVersions,
		RunE: func(_ *cobra.Command, args []string) error {
			return f.withArchive(func(archive history.Versions) error {
				changes, err := changesOf(archive, args)
				if limit > 0 {
					changes = changes[max(len(changes)-limit, 0):]
				}
				return cmp.Or(err, showChanges(archive, changes))
			})
		},
	}
	command.Flags().IntVarP(&limit, "limit", "n", 10, "show the newest `N` changes; 0 shows all")
	return command
}

// changesOf gives a version's own files whole, and else every change.
func changesOf(archive history.Versions, version []string) (changes []history.Change, err error) {
	if len(version) == 0 {
		return archive.Changes()
	}
	files, err := archive.Version(version[0])
	for _, file := range files {
		if file.Layer != policy.Builtin {
			changes = append(changes, history.Change{Revision: file})
		}
	}
	return changes, err
}

func showChanges(archive history.Versions, changes []history.Change) error {
	s := display.NewScreen(os.Stdout)
	for _, c := range changes {
		before, beforeErr := archive.Text(c.Previous)
		after, afterErr := archive.Text(&c.Revision)
		s.Row(s.Paint(display.Bold, c.Version), c.Time.Format(time.DateTime), string(c.Layer), display.Escape(c.Path))
		switch err := cmp.Or(beforeErr, afterErr); {
		case err != nil:
			notice(err.Error())
		case len(after) == 0:
			s.Paragraph(display.Dim, "It is empty, or not there.")
		default:
			report.Diff(s, before, after)
		}
		if _, err := fmt.Fprintln(s); err != nil {
			return err
		}
	}
	return nil
}

func (f *policyFiles) rollbackCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "rollback [VERSION]",
		Short:             "Restore your policy file as it was before its last change, or in a version",
		Example:           "  mcpguard policy rollback\n  mcpguard policy rollback 3f2a91",
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: completeVersions,
		RunE: func(_ *cobra.Command, args []string) error {
			return f.withArchive(func(archive history.Versions) error { return f.rollBack(archive, args) })
		},
	}
}

func (f *policyFiles) rollBack(archive history.Versions, version []string) error {
	changes, err := changesOf(archive, version)
	if err != nil {
		return err
	}
	now, _ := os.ReadFile(f.path())
	for _, c := range slices.Backward(changes) {
		if c.Layer != policy.User || len(version) == 0 && c.Path != f.path() {
			continue
		}
		if c.Path != f.path() {
			return fmt.Errorf("version %s is of another file, %s\nhint: to restore that one, pass it as --policy", c.Version, c.Path)
		}
		data, err := archive.Text(&c.Revision)
		if err != nil {
			return err
		}
		if bytes.Equal(data, now) {
			continue
		}
		if problems := policy.Lint(f.path(), data, policy.User); !policy.Loads(problems) {
			report.Problems(display.NewScreen(os.Stdout), problems)
			return fmt.Errorf("version %s no longer loads, so your policy is as it was\nhint: \"mcpguard policy history %[1]s\" shows it", c.Version)
		}
		return f.putInForce(data)
	}
	if len(version) == 1 {
		fmt.Println("Your policy file is already as it was in that version.")
		return nil
	}
	return errors.New("there is no earlier version of your policy\nhint: \"mcpguard policy edit\" changes it")
}
