package main

import (
	"fmt"
	"path/filepath"
	"sync"

	"golang.org/x/sync/errgroup"

	"mcpguard/audit"
	"mcpguard/internal/engine"
	"mcpguard/internal/guard"
	"mcpguard/internal/platform"
	"mcpguard/internal/policy"
	"mcpguard/internal/scan"
	"mcpguard/internal/store/history"
)

// openGuard returns a guard that has its log and its engine. It opens the two at the same time,
// since a client is waiting. The caller closes the log.
//
// A policy file that does not load gives way to its last good version.
func openGuard(stateDir string, options engine.Options) (*guard.Guard, error) {
	g := &guard.Guard{Notice: options.Notice}

	openLog := sync.OnceValues(func() (*audit.Log, error) {
		return audit.Open(filepath.Join(stateDir, platform.LogFile))
	})
	// The engine waits for the log only if a file does not load.
	options.LastGood = func(layer policy.Layer, path string) ([]byte, error) {
		log, err := openLog()
		if err != nil {
			return nil, err
		}
		return history.Versions{Log: log, Dir: stateDir}.LastGood(layer, path)
	}

	var opening errgroup.Group
	opening.Go(func() (err error) {
		g.Log, err = openLog()
		return err
	})
	opening.Go(func() (err error) {
		g.Engine, err = engine.Open(options)
		// The first call would otherwise wait for the scanner's tables.
		go scan.Warm()
		return err
	})

	if err := opening.Wait(); err != nil {
		if g.Log != nil {
			closeLog(g.Log)
		}
		return nil, err
	}
	reportPolicyFaults(g.Engine)
	g.KeepStartingPolicy(stateDir)
	return g, nil
}

// reportPolicyFaults says on stderr which files gave way to their last good version, and does so for a
// hook too. Clients take a hook's stderr for its answer only after a failure, or in the case of Gemini
// CLI when stdout is empty, which it never is for that client.
func reportPolicyFaults(e *engine.Engine) {
	for _, fault := range e.PolicyFaults(nil) {
		version := e.PolicyIn(nil).Version
		message := fmt.Sprintf("the last good policy (version %s) stays in force: %s", version, fault.Problem)
		if fault.Path == e.PolicyFile() {
			message += "\n" + `hint: "mcpguard policy rollback" puts that version back`
		}
		notice(message)
	}
}
