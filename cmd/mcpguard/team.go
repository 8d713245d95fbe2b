package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"mcpguard/audit"
	"mcpguard/internal/platform"
	"mcpguard/internal/store"
	"mcpguard/internal/store/team"
	"mcpguard/internal/ui/report"
)

func teamCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "team",
		Short: "Share the log, approvals and a policy through PostgreSQL",
		Long: "A machine joins with team: {url: postgres://…} in its user's policy, or MCPGUARD_TEAM_URL.\n" +
			"log, stats, pending, approve, reject and ui then take --team.",
		Example: "  mcpguard team init\n" +
			"  mcpguard team policy team.yml\n" +
			"  mcpguard team sync\n" +
			"  mcpguard log --team",
		Args: cobra.NoArgs,
		RunE: showHelp,
	}
	command.AddCommand(
		teamInitCommand(),
		teamSyncCommand(),
		teamPolicyCommand(),
		teamLeaveCommand(),
	)
	return command
}

// runWithTeam makes the body of a command from a function that needs the team's database.
func runWithTeam(run func(ctx context.Context, database *team.Database, args []string) error) runFunc {
	return func(command *cobra.Command, args []string) error {
		return withTeam(func(database *team.Database) error {
			return run(command.Context(), database, args)
		})
	}
}

func teamInitCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "init",
		Short:   "Create or migrate the schema and its roles",
		Example: "  MCPGUARD_TEAM_URL=postgres://owner@db.example.com/mcpguard mcpguard team init",
		Args:    cobra.NoArgs,
		RunE:    runWithTeam(initTeam),
	}
}

func initTeam(ctx context.Context, database *team.Database, _ []string) error {
	rolePrefix, err := database.Init(ctx)
	if err != nil {
		return err
	}
	fmt.Printf(`The database is ready. Give each machine and each person a login of their own:

  CREATE ROLE "build-1" LOGIN PASSWORD '…' IN ROLE "%s_machine";
  CREATE ROLE "reviewer-1" LOGIN PASSWORD '…' IN ROLE "%[1]s_reviewer", "%[1]s_publisher";
`, rolePrefix)
	return nil
}

func teamSyncCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "sync",
		Short:   "Ship this machine's events, fetch the team's policy, and exit",
		Example: "  mcpguard team sync",
		Args:    cobra.NoArgs,
		RunE:    runWithTeam(syncTeam),
	}
}

func syncTeam(ctx context.Context, database *team.Database, _ []string) error {
	return withLog(func(log *audit.Log) error {
		syncer := team.Syncer{Database: database, Log: log, Dir: knownStateDir(), Notice: notice}
		shipped, err := syncer.Sync(ctx)
		if err != nil {
			return err
		}
		events := report.Counted(shipped, "event")
		fmt.Printf("Shipped %s. The team has all of this log, and its policy was fetched.\n", events)
		return nil
	})
}

func teamLeaveCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "leave",
		Short:   "Drop the team's policy here, and stop keeping events for it",
		Example: "  mcpguard team leave",
		Args:    cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			return withLog(leaveTeam)
		},
	}
}

func leaveTeam(log *audit.Log) error {
	p, err := userPolicy()
	if err != nil {
		return err
	}
	if p.TeamURL() != "" {
		return errors.New("this machine still has the team's URL\n" +
			"hint: take team out of your policy, and unset MCPGUARD_TEAM_URL")
	}
	if err := os.RemoveAll(filepath.Join(knownStateDir(), platform.TeamPolicyFile)); err != nil {
		return err
	}
	if err := store.StopAwaitingTeam(log); err != nil {
		return err
	}
	fmt.Println("This machine is in no team now. Restart your clients.")
	return nil
}
