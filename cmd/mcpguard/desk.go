package main

import (
	"path/filepath"

	"github.com/spf13/cobra"

	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/review"
	"mcpguard/internal/state"
)

// withDesk opens the user's log for a command that reads or answers.
func withDesk(use func(approval.Desk) error) error {
	dir, err := state.Create()
	if err != nil {
		return err
	}
	log, err := audit.Open(filepath.Join(dir, state.LogFile))
	if err != nil {
		return err
	}
	defer closeLog(log)
	desk := approval.Desk{Log: log}
	if err := desk.Sweep(); err != nil {
		notice(err.Error()) // reading may still work
	}
	return use(desk)
}

// storeFlags choose between this machine's log and the team's.
type storeFlags struct{}

func (f *storeFlags) register(*cobra.Command) {}

func (f *storeFlags) with(use func(review.Store) error) error {
	return withDesk(func(desk approval.Desk) error { return use(review.Local(desk.Log)) })
}

func closeLog(log *audit.Log) {
	if err := log.Close(); err != nil {
		notice(err.Error())
	}
}

func (f *storeFlags) suffix() string { return "" }
