package main

import (
	"path/filepath"

	"golang.org/x/sync/errgroup"

	"mcpguard/audit"
	"mcpguard/internal/engine"
	"mcpguard/internal/guard"
	"mcpguard/internal/platform"
	"mcpguard/internal/scan"
)

// openGuard returns a guard that has its log and its engine. It opens the two at the same time,
// since a client is waiting. The caller closes the log.
func openGuard(stateDir string, options engine.Options) (*guard.Guard, error) {
	g := &guard.Guard{Notice: options.Notice}

	var opening errgroup.Group
	opening.Go(func() (err error) {
		g.Log, err = audit.Open(filepath.Join(stateDir, platform.LogFile))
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
	return g, nil
}
