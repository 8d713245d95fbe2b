package main

import (
	"path/filepath"

	"mcpguard/audit"
	"mcpguard/internal/approval"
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

func closeLog(log *audit.Log) {
	if err := log.Close(); err != nil {
		notice(err.Error())
	}
}
