package main

import (
	"bytes"
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"

	"github.com/spf13/cobra"
	"mvdan.cc/sh/v3/shell"

	"mcpguard/internal/platform"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/policy"
	"mcpguard/internal/ui/report"
)

func (f *policyFiles) editCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "edit [DRAFT]",
		Short: "Edit your policy, and put it in force if it is sound",
		Long: "Open a copy of your policy, or of DRAFT, in $VISUAL or $EDITOR. It replaces your policy\n" +
			"only if it loads; if not, your work is kept as a draft.",
		Example: "  mcpguard policy edit\n  EDITOR='code --wait' mcpguard policy edit",
		Args:    cobra.MaximumNArgs(1),
		RunE:    func(_ *cobra.Command, args []string) error { return f.edit(args) },
	}
}

func (f *policyFiles) edit(args []string) error {
	if _, err := platform.CreateStateDir(); err != nil {
		return err
	}
	policy.WriteStarter(f.path())
	before, err := policy.ReadFile(f.path())
	start := before
	if err == nil && len(args) == 1 {
		start, err = policy.ReadFile(args[0])
	}
	if err != nil {
		return err
	}
	// Beside the policy, its relative paths and its schema mean the same.
	draft, err := os.CreateTemp(filepath.Dir(f.path()), "draft-*.yml")
	if err != nil {
		return fmt.Errorf("cannot make a draft: %w\nhint: check that you may write to the policy's folder", err)
	}
	_, err = draft.Write(start)
	if err = cmp.Or(err, draft.Close()); err != nil {
		return err
	}
	after, err := f.editUntilSound(draft.Name())
	switch now, _ := policy.ReadFile(f.path()); {
	case err != nil:
	case bytes.Equal(after, before):
		fmt.Println("Nothing was changed.")
	case !bytes.Equal(now, before):
		err = fmt.Errorf("%s was changed while you edited it", f.path())
	default:
		err = f.putInForce(after)
	}
	kept, _ := os.ReadFile(draft.Name())
	if inForce, _ := os.ReadFile(f.path()); err != nil && !bytes.Equal(kept, start) && !bytes.Equal(kept, inForce) {
		return fmt.Errorf("%w\nYour policy is as it was, and your work is kept.\nhint: go on with \"mcpguard policy edit %s\"", err, draft.Name())
	}
	_ = os.Remove(draft.Name())
	return err
}

func (f *policyFiles) editUntilSound(draft string) ([]byte, error) {
	for {
		if err := runEditor(draft); err != nil {
			return nil, fmt.Errorf("the editor failed: %w\nhint: set EDITOR to one that waits until you close the file, such as nano or \"code --wait\"", err)
		}
		data, err := policy.ReadFile(draft)
		if err != nil {
			return nil, err
		}
		problems := policy.Lint(draft, data, policy.User)
		if policy.Loads(problems) {
			for i := range problems {
				problems[i].File = f.path()
			}
		}
		if report.Problems(display.NewScreen(os.Stdout), problems); policy.Loads(problems) {
			return data, nil
		}
		if !onTerminal() || !confirm("It does not load. Edit it again?") {
			return nil, fmt.Errorf("the draft has %s", report.Counted(len(problems), "problem"))
		}
	}
}

func runEditor(file string) error {
	editor := cmp.Or(os.Getenv("VISUAL"), os.Getenv("EDITOR"), map[string]string{"windows": "notepad"}[runtime.GOOS], "vi")
	argv := []string{editor}
	if _, err := exec.LookPath(editor); err != nil {
		if words, err := shell.Fields(editor, nil); err == nil && len(words) > 0 {
			argv = words
		}
	}
	cmd := exec.Command(argv[0], append(argv[1:], file)...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = os.Stdin, os.Stdout, os.Stderr
	return cmd.Run()
}
