package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"mcpguard/audit"
	"mcpguard/internal/platform"
	"mcpguard/internal/store"
	"mcpguard/internal/ui/report"
)

const bytesPerMB = 1e6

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
			`The rest of the chain can still be verified, and "mcpguard stats" keeps its counts.`,
		Example: "  mcpguard log prune --before 90d --dry-run\n" +
			"  mcpguard log prune --before 2026-01-01",
		Args: cobra.NoArgs,
		RunE: f.run,
	}
	flags := command.Flags()
	flags.Var(timeFlag{value: &f.before}, "before", "remove what is older than this: 90d, monday, 2026-01-01")
	flags.BoolVar(&f.dryRun, "dry-run", false, "say what would go, and remove nothing")
	return command
}

func (f *pruneFlags) run(command *cobra.Command, _ []string) error {
	p, err := userPolicy()
	if err != nil {
		return err
	}
	if f.before.IsZero() {
		retention := time.Duration(p.Audit.Retention)
		if retention == 0 {
			return usagef("prune needs to know what is old\n" +
				"hint: pass --before 90d, or set audit.retention in your policy")
		}
		f.before = time.Now().Add(-retention)
	}
	return withLog(func(log *audit.Log) error {
		return f.prune(command.Context(), log, p.InTeam())
	})
}

// prune removes the old events. On a team's machine, those that have not been shipped stay.
func (f *pruneFlags) prune(ctx context.Context, log *audit.Log, inTeam bool) error {
	if f.before.After(time.Now()) {
		return errors.New("--before is in the future, so nothing was removed\n" +
			"hint: to remove everything, write --before now")
	}
	plan, err := store.PlanPrune(ctx, log, f.before, inTeam)
	if err != nil {
		return err
	}

	what := report.Counted(plan.Events, "event") + " from before " + f.before.Format("2006-01-02 15:04")
	switch {
	case plan.Events == 0:
		fmt.Println("There is nothing to prune.")
	case f.dryRun:
		fmt.Printf("This would remove %s.\n", what)
	default:
		freed, err := removeEvents(ctx, log, plan.Through)
		if err != nil {
			return err
		}
		fmt.Printf("Removed %s, which frees %.1f MB.\n", what, float64(freed)/bytesPerMB)
	}
	if plan.Kept != "" {
		fmt.Println(plan.Kept)
	}
	return nil
}

// removeEvents prunes the log through an event, and returns by how many bytes its file has shrunk.
func removeEvents(ctx context.Context, log *audit.Log, through int64) (freed int64, err error) {
	sizeBefore := logSize()
	if err := log.Prune(ctx, through); err != nil {
		return 0, err
	}
	if err := ctx.Err(); err != nil {
		return 0, err
	}
	return max(sizeBefore-logSize(), 0), nil
}

// logSize returns the size of the open log's file, or 0 if that is not known.
func logSize() int64 {
	info, err := os.Stat(filepath.Join(knownStateDir(), platform.LogFile))
	if err != nil {
		return 0
	}
	return info.Size()
}
