package main

import (
	"path/filepath"

	"github.com/spf13/cobra"

	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/platform"
	"mcpguard/internal/policy"
	"mcpguard/internal/store"
	"mcpguard/internal/store/team"
)

// storeFlags choose between this machine's log and the team's.
type storeFlags struct {
	team    bool
	machine string
}

func (f *storeFlags) register(command *cobra.Command) {
	flags := command.Flags()
	flags.BoolVar(&f.team, "team", false, "work on the whole team's calls")
	flags.StringVar(&f.machine, "machine", "",
		"with --team, only the machine or role of this `name`; * matches any text")
}

// with opens the store that the flags choose, and closes it once use has returned.
func (f *storeFlags) with(use func(store.Store) error) error {
	if f.team {
		return withTeam(func(database *team.Database) error {
			return use(team.Store{Database: database, Machine: f.machine})
		})
	}
	if f.machine != "" {
		return usagef("--machine goes with --team")
	}
	return withLog(func(log *audit.Log) error {
		return use(store.Local(log))
	})
}

// forHint returns what a suggested command must add to work on the same store.
func (f *storeFlags) forHint() string {
	if f.team {
		return " --team"
	}
	return ""
}

// withLog opens this machine's log, and closes it once use has returned. It first lets overdue
// holds expire, since no proxy may be running to do that.
func withLog(use func(*audit.Log) error) error {
	stateDir, err := platform.CreateStateDir()
	if err != nil {
		return err
	}
	log, err := audit.Open(filepath.Join(stateDir, platform.LogFile))
	if err != nil {
		return err
	}
	defer closeLog(log)

	holds := approval.Holds{Log: log}
	if err := holds.Sweep(); err != nil {
		// The log may still be readable, so the command goes on.
		notice(err.Error())
	}
	return use(log)
}

// closeLog closes a log, and tells the user if that fails.
func closeLog(log *audit.Log) {
	if err := log.Close(); err != nil {
		notice(err.Error())
	}
}

// knownStateDir returns the state directory to a caller that has the log open. The log is in that
// directory, so finding it cannot fail.
func knownStateDir() string {
	stateDir, _ := platform.StateDir()
	return stateDir
}

// withTeam opens the team's database, and closes it once use has returned.
func withTeam(use func(*team.Database) error) error {
	url, err := teamURL()
	if err != nil {
		return err
	}
	database, err := team.Open(url)
	if err != nil {
		return err
	}
	defer database.Close()
	return use(database)
}

// teamURL returns the address of the team's database, or nothing if there is none.
func teamURL() (string, error) {
	// The built-in policy has an address only if MCPGUARD_TEAM_URL is set. That one comes first,
	// so the user's policy need not load.
	if url := policy.Default().TeamURL(); url != "" {
		return url, nil
	}
	p, err := userPolicy()
	if err != nil {
		return "", err
	}
	return p.TeamURL(), nil
}
