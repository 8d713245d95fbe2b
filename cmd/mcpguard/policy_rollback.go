package main

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"mcpguard/internal/platform/display"
	"mcpguard/internal/policy"
	"mcpguard/internal/store/history"
	"mcpguard/internal/ui/report"
)

func policyRollbackCommand(files *policyFiles) *cobra.Command {
	return &cobra.Command{
		Use:   "rollback [VERSION]",
		Short: "Restore your policy file as it was before its last change, or in a version",
		Example: "  mcpguard policy rollback\n" +
			"  mcpguard policy rollback 3f2a91",
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: completeVersions,
		RunE: func(_ *cobra.Command, args []string) error {
			return files.withVersions(func(versions history.Versions) error {
				return files.rollBack(versions, args)
			})
		},
	}
}

// rollBack restores the user's file from the version that args name. Without one, it takes the
// newest text of that file which differs from the present one.
func (f *policyFiles) rollBack(versions history.Versions, args []string) error {
	versionIsNamed := len(args) == 1
	changes, err := findChanges(versions, args)
	if err != nil {
		return err
	}
	// A file that is missing counts as empty.
	current, _ := os.ReadFile(f.userFile())

	for _, change := range slices.Backward(changes) {
		if change.Layer != policy.User {
			continue
		}
		if change.Path != f.userFile() {
			if versionIsNamed {
				return fmt.Errorf("version %s is of another file, %s\n"+
					"hint: to restore that one, pass it as --policy", change.Version, change.Path)
			}
			continue
		}
		text, err := versions.Text(&change.Revision)
		if err != nil {
			return err
		}
		if !bytes.Equal(text, current) {
			return f.restore(change.Version, text)
		}
	}

	if versionIsNamed {
		fmt.Println("Your policy file is already as it was in that version.")
		return nil
	}
	return errors.New("there is no earlier version of your policy\nhint: \"mcpguard policy edit\" changes it")
}

// restore puts the text of an earlier version in force, if it still loads.
func (f *policyFiles) restore(version string, text []byte) error {
	problems := policy.Lint(f.userFile(), text, policy.User)
	if !policy.Loads(problems) {
		report.Problems(display.NewScreen(os.Stdout), problems)
		return fmt.Errorf("version %s no longer loads, so your policy is as it was\n"+
			`hint: "mcpguard policy history %[1]s" shows it`, version)
	}
	return f.putInForce(text)
}
