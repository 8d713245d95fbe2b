package main

import (
	"path/filepath"

	"github.com/spf13/cobra"

	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/platform"
	"mcpguard/internal/store"
	"mcpguard/internal/store/team"
)

// withHolds opens the user's log for a command that reads or answers.
func withHolds(use func(approval.Holds) error) error {
	dir, err := platform.CreateStateDir()
	if err != nil {
		return err
	}
	log, err := audit.Open(filepath.Join(dir, platform.LogFile))
	if err != nil {
		return err
	}
	defer closeLog(log)
	desk := approval.Holds{Log: log}
	if err := desk.Sweep(); err != nil {
		notice(err.Error()) // reading may still work
	}
	return use(desk)
}

// storeFlags choose between this machine's log and the team's.
type storeFlags struct {
	team    bool
	machine string
}

func (f *storeFlags) register(command *cobra.Command) {
	command.Flags().BoolVar(&f.team, "team", false, "work on the whole team's calls")
	command.Flags().StringVar(&f.machine, "machine", "", "with --team, only the machine or role of this `name`; * matches any text")
}

func (f *storeFlags) with(use func(store.Store) error) error {
	switch {
	case f.team:
		return withTeam(func(database *team.Database) error { return use(team.Store{Database: database, Machine: f.machine}) })
	case f.machine != "":
		return usagef("--machine goes with --team")
	}
	return withHolds(func(desk approval.Holds) error { return use(store.Local(desk.Log)) })
}

// suffix is what a command that follows this one needs.
func (f *storeFlags) suffix() string {
	if f.team {
		return " --team"
	}
	return ""
}

func closeLog(log *audit.Log) {
	if err := log.Close(); err != nil {
		notice(err.Error())
	}
}
