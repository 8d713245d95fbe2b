package main

import (
	"fmt"
	"os"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/guard"
	"mcpguard/internal/platform"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/platform/textfile"
	"mcpguard/internal/policy"
	"mcpguard/internal/store/history"
	"mcpguard/internal/ui/report"
)

// policyFiles are the files that the policy commands work on: the user's, and those of the project
// in the working directory. The zero value has the user's file in its usual place.
type policyFiles struct {
	// given is the value of --policy. A file that is given must exist, while the usual one need not.
	given string
}

// userFile returns the path of the user's layer.
func (f *policyFiles) userFile() string {
	// If there is no state directory, loading the policy will say so.
	stateDir, _ := platform.StateDir()
	return userPolicyPath(f.given, stateDir)
}

// rootsHere returns the directories of the working directory's project.
func rootsHere() []string {
	return guard.NewProject(nil, nil).Roots(nil)
}

// load returns the policy for the working directory's project.
func (f *policyFiles) load() (*policy.Policy, error) {
	return f.loadIn(rootsHere())
}

// loadIn returns the policy for the project with these roots, or for no project if they are nil.
func (f *policyFiles) loadIn(roots []string) (*policy.Policy, error) {
	if f.given != "" {
		if _, err := policy.ReadFile(f.userFile()); err != nil {
			return nil, err
		}
	}
	// The warnings are left to "policy lint".
	source, err := policy.Open(f.userFile(), roots, discardNotice)
	if err != nil {
		return nil, err
	}
	return source.Current(roots), nil
}

// userPolicy returns the policy outside any project.
func userPolicy() (*policy.Policy, error) {
	var files policyFiles
	return files.loadIn(nil)
}

// loadInForce is load, but leaves out a project's file that does not load, since the user's own may
// be sound all the same.
func (f *policyFiles) loadInForce() (*policy.Policy, error) {
	if p, err := f.load(); err == nil {
		return p, nil
	}
	return f.loadIn(nil)
}

// versionsIn returns the versions of the policy that an open log lists.
func versionsIn(log *audit.Log) history.Versions {
	return history.Versions{Log: log, Dir: knownStateDir()}
}

// withVersions opens the policy's versions for use. It first adds the one in force, if that loads.
func (f *policyFiles) withVersions(use func(history.Versions) error) error {
	return withLog(func(log *audit.Log) error {
		versions := versionsIn(log)
		if p, err := f.loadInForce(); err == nil {
			if err := versions.Keep(p); err != nil {
				return err
			}
		}
		return use(versions)
	})
}

// putInForce replaces the user's file, and keeps the versions before and after.
func (f *policyFiles) putInForce(text []byte) error {
	return f.withVersions(func(versions history.Versions) error {
		// A file that is missing counts as empty.
		before, _ := os.ReadFile(f.userFile())
		if err := f.copyIfBroken(before); err != nil {
			return err
		}
		if err := textfile.Replace(f.userFile(), text); err != nil {
			return err
		}
		report.Diff(display.NewScreen(os.Stdout), before, text)

		p, err := f.loadInForce()
		if err != nil {
			return err
		}
		fmt.Printf("Version %s is in force from the next call. \"mcpguard policy rollback\" undoes this.\n", p.Version)
		return versions.Keep(p)
	})
}

// copyIfBroken saves the text of the user's file beside it, if it does not load. Such a text is in
// no version, so replacing the file would lose it.
func (f *policyFiles) copyIfBroken(text []byte) error {
	_, loadErr := f.loadInForce()
	isBroken := loadErr != nil && len(text) > 0
	if !isBroken {
		return nil
	}
	copyPath := f.userFile() + ".broken-" + time.Now().Format("20060102-150405")
	if err := textfile.Replace(copyPath, text); err != nil {
		return err
	}
	fmt.Printf("The file that did not load is kept as %s.\n", copyPath)
	return nil
}
