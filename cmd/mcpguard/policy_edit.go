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

func policyEditCommand(files *policyFiles) *cobra.Command {
	return &cobra.Command{
		Use:   "edit [DRAFT]",
		Short: "Edit your policy, and put it in force if it is sound",
		Long: "Open a copy of your policy, or of DRAFT, in $VISUAL or $EDITOR. It replaces your policy\n" +
			"only if it loads; if not, your work is kept as a draft.",
		Example: "  mcpguard policy edit\n" +
			"  EDITOR='code --wait' mcpguard policy edit",
		Args: cobra.MaximumNArgs(1),
		RunE: files.edit,
	}
}

func (f *policyFiles) edit(_ *cobra.Command, args []string) error {
	if _, err := platform.CreateStateDir(); err != nil {
		return err
	}
	policy.WriteStarter(f.userFile())
	original, err := policy.ReadFile(f.userFile())
	if err != nil {
		return err
	}
	startingText := original
	if len(args) == 1 {
		startingText, err = policy.ReadFile(args[0])
		if err != nil {
			return err
		}
	}
	draft, err := f.createDraft(startingText)
	if err != nil {
		return err
	}

	err = f.editAndPutInForce(draft, original)
	if err != nil && f.hasUnsavedWork(draft, startingText) {
		return fmt.Errorf("%w\n"+
			"Your policy is as it was, and your work is kept.\n"+
			`hint: go on with "mcpguard policy edit %s"`, err, draft)
	}
	_ = os.Remove(draft)
	return err
}

// createDraft writes a text to a new file, and returns its path. The file is beside the policy, so
// that its relative paths and its schema mean the same.
func (f *policyFiles) createDraft(text []byte) (string, error) {
	draft, err := os.CreateTemp(filepath.Dir(f.userFile()), "draft-*.yml")
	if err != nil {
		return "", fmt.Errorf("cannot make a draft: %w\nhint: check that you may write to the policy's folder", err)
	}
	_, writeErr := draft.Write(text)
	closeErr := draft.Close()
	if writeErr != nil {
		return "", writeErr
	}
	return draft.Name(), closeErr
}

// editAndPutInForce lets the user edit the draft, and then makes it their policy. It refuses if
// their file no longer holds the original text, since another change would be lost.
func (f *policyFiles) editAndPutInForce(draft string, original []byte) error {
	edited, err := f.editUntilItLoads(draft)
	if err != nil {
		return err
	}
	if bytes.Equal(edited, original) {
		fmt.Println("Nothing was changed.")
		return nil
	}
	// A file that cannot be read counts as empty.
	current, _ := policy.ReadFile(f.userFile())
	if !bytes.Equal(current, original) {
		return fmt.Errorf("%s was changed while you edited it", f.userFile())
	}
	return f.putInForce(edited)
}

// hasUnsavedWork reports whether the user has changed the draft, and their policy lacks that change.
func (f *policyFiles) hasUnsavedWork(draft string, startingText []byte) bool {
	draftText, _ := os.ReadFile(draft)
	policyText, _ := os.ReadFile(f.userFile())
	return !bytes.Equal(draftText, startingText) && !bytes.Equal(draftText, policyText)
}

// editUntilItLoads opens the editor until the draft loads or the user gives up, and returns its text.
func (f *policyFiles) editUntilItLoads(draft string) ([]byte, error) {
	for {
		if err := runEditor(draft); err != nil {
			return nil, fmt.Errorf("the editor failed: %w\n"+
				`hint: set EDITOR to one that waits until you close the file, such as nano or "code --wait"`, err)
		}
		text, err := policy.ReadFile(draft)
		if err != nil {
			return nil, err
		}

		screen := display.NewScreen(os.Stdout)
		problems := policy.Lint(draft, text, policy.User)
		if policy.Loads(problems) {
			// The draft is about to become the user's file, so the warnings name that file.
			for i := range problems {
				problems[i].File = f.userFile()
			}
			report.Problems(screen, problems)
			return text, nil
		}

		report.Problems(screen, problems)
		editAgain := stdinIsTerminal() && confirm("It does not load. Edit it again?")
		if !editAgain {
			return nil, fmt.Errorf("the draft has %s", report.Counted(len(problems), "problem"))
		}
	}
}

// runEditor opens a file in the user's editor, and waits until that exits.
func runEditor(file string) error {
	argv := append(editorArgv(), file)
	editor := exec.Command(argv[0], argv[1:]...)
	editor.Stdin = os.Stdin
	editor.Stdout = os.Stdout
	editor.Stderr = os.Stderr
	return editor.Run()
}

// editorArgv returns the user's editor and its arguments.
func editorArgv() []string {
	defaultEditor := "vi"
	if runtime.GOOS == "windows" {
		defaultEditor = "notepad"
	}
	editor := cmp.Or(os.Getenv("VISUAL"), os.Getenv("EDITOR"), defaultEditor)

	// A path may hold spaces, so the text is split into words only if it names no program as it is.
	if _, err := exec.LookPath(editor); err == nil {
		return []string{editor}
	}
	words, err := shell.Fields(editor, nil)
	if err != nil || len(words) == 0 {
		return []string{editor}
	}
	return words
}
