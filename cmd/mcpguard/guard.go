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

// openGuard loads the policy and opens the log side by side, since a client is waiting.
// The caller closes the log.
func openGuard(dir string, options engine.Options) (*guard.Guard, error) {
	g := &guard.Guard{Notice: options.Notice}
	var opening errgroup.Group
	opening.Go(func() (err error) {
		g.Log, err = audit.Open(filepath.Join(dir, platform.LogFile))
		return err
	})
	opening.Go(func() (err error) {
		g.Engine, err = engine.Open(options)
		go scan.Warm()
		return err
	})
	err := opening.Wait()
	if err != nil && g.Log != nil {
		closeLog(g.Log)
	}
	return g, err
}
