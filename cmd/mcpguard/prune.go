package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/platform"
	"mcpguard/internal/store"
	"mcpguard/internal/ui/report"
)

type pruneFlags struct {
	before time.Time
	dryRun bool
}

func pruneCommand() *cobra.Command {
	var f pruneFlags
	command := &cobra.Command{
		Use:   "prune",
		Short: "Remove old events, and free their disk space",
		Long: "Remove the events that are older than --before, or than audit.retention in your policy.\n" +
			"The rest of the chain can still be verified, and \"mcpguard stats\" keeps its counts.",
		Example: "  mcpguard log prune --before 90d --dry-run\n  mcpguard log prune --before 2026-01-01",
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			p, err := userPolicy()
			if err != nil {
				return err
			}
			if f.before.IsZero() && p.Audit.Retention == 0 {
				return usagef("prune needs to know what is old\nhint: pass --before 90d, or set audit.retention in your policy")
			}
			if f.before.IsZero() {
				f.before = time.Now().Add(-time.Duration(p.Audit.Retention))
			}
			return withHolds(func(desk approval.Holds) error { return f.run(command.Context(), desk.Log, p.InTeam()) })
		},
	}
	command.Flags().Var(timeFlag{&f.before}, "before", "remove what is older than this: 90d, monday, 2026-01-01")
	command.Flags().BoolVar(&f.dryRun, "dry-run", false, "say what would go, and remove nothing")
	return command
}

func (f pruneFlags) run(ctx context.Context, log *audit.Log, inTeam bool) error {
	if f.before.After(time.Now()) {
		return errors.New("--before is in the future, so nothing was removed\nhint: to remove everything, write --before now")
	}
	plan, err := store.PlanPrune(ctx, log, f.before, inTeam)
	if err != nil {
		return err
	}
	what := report.Counted(plan.Events, "event") + " from before " + f.before.Format("2006-01-02 15:04")
	switch size := logSize(); {
	case plan.Events == 0:
		fmt.Println("There is nothing to prune.")
	case f.dryRun:
		fmt.Printf("This would remove %s.\n", what)
	default:
		if err := cmp.Or(log.Prune(ctx, plan.Through), ctx.Err()); err != nil {
			return err
		}
		fmt.Printf("Removed %s, which frees %.1f MB.\n", what, float64(max(size-logSize(), 0))/1e6)
	}
	if plan.Kept != "" {
		fmt.Println(plan.Kept)
	}
	return nil
}

func logSize() int64 {
	dir, _ := platform.StateDir() // the log is open
	info, err := os.Stat(filepath.Join(dir, platform.LogFile))
	if err != nil {
		return 0
	}
	return info.Size()
}
