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

type setupFlags struct{ yes, dryRun, hooks, project bool }

func installCommand() *cobra.Command {
	var f setupFlags
	command := &cobra.Command{
		Use:   "install [CLIENT...]",
		Short: "Put mcpguard in front of your clients' servers",
		Long: "Find your clients' configs, show how each would change, and wrap every server in them.\nThe clients are " +
			strings.Join(clients.Names(), ", ") + ".",
		Example: "  mcpguard install\n  mcpguard install --hooks claude-code\n  mcpguard install --dry-run",
		RunE:    func(_ *cobra.Command, names []string) error { return f.run(names, true) },
	}
	command.Flags().BoolVar(&f.hooks, "hooks", false, "also guard the built-in tools of Claude Code, Cursor, Gemini CLI and Codex")
	command.Flags().BoolVar(&f.project, "project", false, "also change this project's files, which are usually committed")
	return f.register(command)
}

func uninstallCommand() *cobra.Command {
	var f setupFlags
	return f.register(&cobra.Command{
		Use:     "uninstall [CLIENT...]",
		Short:   "Take mcpguard out of your clients' configs",
		Long:    "Take mcpguard's proxies and hooks out of your clients' configs, and this project's.\nYour own changes, your policy and your log stay.",
		Example: "  mcpguard uninstall\n  mcpguard uninstall cursor",
		RunE:    func(_ *cobra.Command, names []string) error { return f.run(names, false) },
	})
}

func (f *setupFlags) register(command *cobra.Command) *cobra.Command {
	command.Flags().BoolVarP(&f.yes, "yes", "y", false, "do not ask")
	command.Flags().BoolVar(&f.dryRun, "dry-run", false, "show the changes, and write nothing")
	command.ValidArgsFunction = cobra.FixedCompletions(clients.Names(), cobra.ShellCompDirectiveNoFileComp)
	return command
}

// newSetup prefers the path on PATH, which a package manager keeps across upgrades.
func newSetup() (s clients.Setup, err error) {
	dir, err := platform.StateDir()
	if err != nil {
		return s, err
	}
	s = clients.Setup{Place: clients.Here(), Backups: filepath.Join(dir, platform.BackupDir)}
	if s.Self, err = os.Executable(); err != nil {
		return s, err
	}
	onPath, _ := exec.LookPath("mcpguard")
	linked, _ := os.Stat(onPath)
	if own, err := os.Stat(s.Self); err == nil && os.SameFile(own, linked) {
		s.Self = platform.Expand(onPath)
	}
	return s, nil
}

func (f *setupFlags) run(names []string, isInstall bool) error {
	setup, err := newSetup()
	if err != nil {
		return err
	}
	chosen, err := setup.Named(names...)
	if err != nil {
		return usageError{err}
	}
	setup.Hooks, setup.Shared = f.hooks, f.project
	plan := setup.Uninstall
	if isInstall {
		plan = setup.Install
		if strings.Contains(filepath.ToSlash(setup.Self), "/go-build") && !f.dryRun {
			return errors.New("this mcpguard is a temporary build, which clients would not find again\nhint: run \"go install ./cmd/mcpguard\", and then \"mcpguard install\"")
		}
	}
	// Its name is how a later install, the hooks and the built-in policy know it.
	if isInstall && !strings.HasPrefix(strings.ToLower(filepath.Base(setup.Self)), "mcpguard") {
		return fmt.Errorf("this program is called %s\nhint: rename it to mcpguard, and run this again", filepath.Base(setup.Self))
	}
	changes, screen := plan(chosen), display.NewScreen(os.Stdout)
	report.Changes(screen, changes)
	failed := slices.ContainsFunc(changes, func(c clients.Change) bool { return c.Err != nil || c.Unfinished })
	changes = slices.DeleteFunc(changes, clients.Change.IsEmpty)
	switch {
	case len(changes) == 0 && !slices.ContainsFunc(chosen, clients.Client.IsPresent):
		fmt.Println("No client's config was found. To set one up by hand, put \"mcpguard run --\" in front\nof a server's command.")
	case len(changes) == 0 && failed:
		fmt.Println("Nothing was changed.")
	case len(changes) == 0:
		fmt.Println("There is nothing to change.")
	case f.dryRun:
		fmt.Println("Nothing was written.")
	case !f.yes && !onTerminal():
		return errors.New("nothing was written, since there is no terminal to ask on\nhint: pass --yes")
	case !f.yes && !confirm("Make these changes?"):
		return errors.New("nothing was written\nhint: name clients to change only those")
	default:
		failed = !apply(screen, setup, changes, isInstall) || failed
	}
	for _, c := range chosen {
		if !isInstall && !f.dryRun {
			setup.ForgetHooks(c)
		}
	}
	if failed {
		return exitStatus(1)
	}
	return nil
}

func apply(screen display.Screen, setup clients.Setup, changes []clients.Change, isInstall bool) (ok bool) {
	var changed []string
	ok = true
	for _, c := range changes {
		if err := setup.Apply(c, isInstall); err != nil {
			notice(err.Error())
			ok = false
		} else if !slices.Contains(changed, c.Client.Title) {
			changed = append(changed, c.Client.Title)
		}
	}
	if changed == nil {
		return ok
	}
	screen.Paragraph(display.Green, fmt.Sprintf("Done. Restart %s. The old files are in %s.", strings.Join(changed, ", "), setup.Backups))
	if isInstall {
		fmt.Println("\"mcpguard doctor\" checks the result, and \"mcpguard uninstall\" undoes it.")
	}
	if isInstall && os.Getenv("MCPGUARD_HOME") != "" {
		screen.Paragraph(display.Yellow, "MCPGUARD_HOME is set here. Clients may not pass it on; if so, add it to each server's env.")
	}
	return ok
}
