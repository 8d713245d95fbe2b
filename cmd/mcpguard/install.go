package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"mcpguard/internal/clients"
	"mcpguard/internal/platform"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/ui/report"
)

// setupFlags serve install and uninstall, which take the same steps with different plans.
type setupFlags struct {
	isInstall bool // not a flag: it says which of the two commands this is
	yes       bool
	dryRun    bool
	hooks     bool
	project   bool
	stance    string
}

func installCommand() *cobra.Command {
	f := setupFlags{isInstall: true}
	command := &cobra.Command{
		Use:   "install [CLIENT...]",
		Short: "Put mcpguard in front of your clients' servers",
		Long: "Find your clients' configs, show how each would change, and wrap every server in them.\n" +
			"The clients are " + strings.Join(clients.Names(), ", ") + ".",
		Example: "  mcpguard install\n" +
			"  mcpguard install --hooks claude-code\n" +
			"  mcpguard install --hooks --stance relaxed\n" +
			"  mcpguard install --dry-run",
		RunE: f.run,
	}
	flags := command.Flags()
	flags.BoolVar(&f.hooks, "hooks", false,
		"also guard the built-in tools of Claude Code, Codex, Copilot CLI, Cursor, Gemini CLI and opencode")
	flags.BoolVar(&f.project, "project", false, "also change this project's files, which are usually committed")
	flags.StringVar(&f.stance, "stance", "", "how much to ask, by `name`: relaxed, balanced or strict")
	f.register(command)
	return command
}

func uninstallCommand() *cobra.Command {
	var f setupFlags
	command := &cobra.Command{
		Use:   "uninstall [CLIENT...]",
		Short: "Take mcpguard out of your clients' configs",
		Long: "Take mcpguard's proxies and hooks out of your clients' configs, and this project's.\n" +
			"Your own changes, your policy and your log stay.",
		Example: "  mcpguard uninstall\n" +
			"  mcpguard uninstall cursor",
		RunE: f.run,
	}
	f.register(command)
	return command
}

// register adds the flags and the completion that both commands have.
func (f *setupFlags) register(command *cobra.Command) {
	flags := command.Flags()
	flags.BoolVarP(&f.yes, "yes", "y", false, "do not ask")
	flags.BoolVar(&f.dryRun, "dry-run", false, "show the changes, and write nothing")
	command.ValidArgsFunction = cobra.FixedCompletions(clients.Names(), cobra.ShellCompDirectiveNoFileComp)
}

func (f *setupFlags) run(_ *cobra.Command, names []string) error {
	setup, err := newSetup()
	if err != nil {
		return err
	}
	setup.Hooks = f.hooks
	setup.Shared = f.project
	chosen, err := setup.Named(names...)
	if err != nil {
		return usageError{err}
	}
	stance, err := f.stanceToSet()
	if err != nil {
		return err
	}
	changes, err := f.plan(setup, chosen)
	if err != nil {
		return err
	}

	screen := display.NewScreen(os.Stdout)
	report.Changes(screen, changes)
	failed := slices.ContainsFunc(changes, isIncomplete)
	changes = slices.DeleteFunc(changes, clients.Change.IsEmpty)
	switch {
	case len(changes) == 0:
		if stance == "" {
			explainNoChange(chosen, failed)
		}
	case f.dryRun:
		fmt.Println("Nothing was written.")
	default:
		if err := f.confirmChanges(); err != nil {
			return err
		}
		allApplied := f.apply(screen, setup, changes)
		failed = failed || !allApplied
		if f.isInstall && f.stance == "" {
			stance = f.offerStances()
		}
	}
	if err := f.saveStance(stance); err != nil {
		return err
	}

	if !f.isInstall && !f.dryRun {
		for _, client := range chosen {
			setup.ForgetHooks(client)
		}
	}
	if failed {
		return exitFailure
	}
	return nil
}

// plan works out how the clients' files would change, and writes nothing.
func (f *setupFlags) plan(setup clients.Setup, chosen []clients.Client) ([]clients.Change, error) {
	if !f.isInstall {
		return setup.Uninstall(chosen), nil
	}

	// "go run" builds in a temporary folder of this name.
	isTemporary := strings.Contains(filepath.ToSlash(setup.Self), "/go-build")
	if isTemporary && !f.dryRun {
		return nil, errors.New("this mcpguard is a temporary build, which clients would not find again\n" +
			`hint: run "go install ./cmd/mcpguard", and then "mcpguard install"`)
	}
	// A later install, the hooks and the built-in policy all know this program by its name.
	name := filepath.Base(setup.Self)
	if !strings.HasPrefix(strings.ToLower(name), "mcpguard") {
		return nil, fmt.Errorf("this program is called %s\nhint: rename it to mcpguard, and run this again", name)
	}
	return setup.Install(chosen), nil
}

// isIncomplete reports whether a file cannot be changed, or not in full.
func isIncomplete(change clients.Change) bool {
	return change.Err != nil || change.Unfinished
}

// explainNoChange says why no file will be written.
func explainNoChange(chosen []clients.Client, failed bool) {
	isFound := func(c clients.Client) bool { return c.IsPresent() || c.HasConfig() }
	switch {
	case !slices.ContainsFunc(chosen, isFound):
		fmt.Println("No client's config was found. To set one up by hand, put \"mcpguard run --\" in front\n" +
			"of a server's command.")
	case failed:
		fmt.Println("Nothing was changed.")
	default:
		fmt.Println("There is nothing to change.")
	}
}

// confirmChanges fails unless the user agrees to the changes that they were shown.
func (f *setupFlags) confirmChanges() error {
	if f.yes {
		return nil
	}
	if !stdinIsTerminal() {
		return errors.New("nothing was written, since there is no terminal to ask on\nhint: pass --yes")
	}
	if !confirm("Make these changes?") {
		return errors.New("nothing was written\nhint: name clients to change only those")
	}
	return nil
}

// apply writes the changes, and reports whether it wrote them all. One that fails does not stop
// the others.
func (f *setupFlags) apply(screen display.Screen, setup clients.Setup, changes []clients.Change) bool {
	allApplied := true
	var changedClients []string
	for _, change := range changes {
		if err := setup.Apply(change, f.isInstall); err != nil {
			notice(err.Error())
			allApplied = false
			continue
		}
		if !slices.Contains(changedClients, change.Client.Title) {
			changedClients = append(changedClients, change.Client.Title)
		}
	}
	if len(changedClients) > 0 {
		f.printNextSteps(screen, changedClients, setup.Backups)
	}
	return allApplied
}

func (f *setupFlags) printNextSteps(screen display.Screen, changedClients []string, backupDir string) {
	done := fmt.Sprintf("Done. Restart %s. The old files are in %s.", strings.Join(changedClients, ", "), backupDir)
	screen.Paragraph(display.Green, done)
	if !f.isInstall {
		return
	}
	fmt.Println(`"mcpguard doctor" checks the result, and "mcpguard uninstall" undoes it.`)
	if os.Getenv("MCPGUARD_HOME") != "" {
		screen.Paragraph(display.Yellow,
			"MCPGUARD_HOME is set here. Clients may not pass it on; if so, add it to each server's env.")
	}
}

// newSetup returns the set-up for this machine and this program.
func newSetup() (clients.Setup, error) {
	stateDir, err := platform.StateDir()
	if err != nil {
		return clients.Setup{}, err
	}
	self, err := ownPath()
	if err != nil {
		return clients.Setup{}, err
	}
	return clients.Setup{
		Place:   clients.Here(),
		Self:    self,
		Backups: filepath.Join(stateDir, platform.BackupDir),
	}, nil
}

// ownPath returns the path by which clients should start this program. It prefers the one on PATH
// if that is the same file, since a package manager keeps that path across upgrades.
func ownPath() (string, error) {
	self, err := os.Executable()
	if err != nil {
		return "", err
	}
	onPath, _ := exec.LookPath("mcpguard")
	if clients.IsSameFile(self, onPath) {
		return platform.Expand(onPath), nil
	}
	return self, nil
}
