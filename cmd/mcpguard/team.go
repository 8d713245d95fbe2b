package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"mcpguard/internal/approval"
	"mcpguard/internal/platform"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/policy"
	"mcpguard/internal/store"
	"mcpguard/internal/store/team"
	"mcpguard/internal/ui/report"
)

func teamCommand() *cobra.Command {
	command := group("team", "Share the log, approvals and a policy through PostgreSQL",
		"  mcpguard team init\n  mcpguard team policy team.yml\n  mcpguard team sync\n  mcpguard log --team")
	command.Long = "A machine joins with team: {url: postgres://…} in its user's policy, or MCPGUARD_TEAM_URL.\nlog, stats, pending, approve, reject and ui then take --team."
	command.AddCommand(&cobra.Command{
		Use:     "init",
		Short:   "Create or migrate the schema and its roles",
		Example: "  MCPGUARD_TEAM_URL=postgres://owner@db.example.com/mcpguard mcpguard team init",
		Args:    cobra.NoArgs,
		RunE:    onTeam(initTeam),
	}, &cobra.Command{
		Use:     "sync",
		Short:   "Ship this machine's events, fetch the team's policy, and exit",
		Example: "  mcpguard team sync",
		Args:    cobra.NoArgs,
		RunE:    onTeam(syncTeam),
	}, &cobra.Command{
		Use:     "policy [FILE]",
		Short:   "Check a file and publish it as the team's policy, or print that",
		Example: "  mcpguard team policy > team.yml\n  mcpguard team policy team.yml",
		Args:    cobra.MaximumNArgs(1),
		RunE:    onTeam(publish),
	}, &cobra.Command{
		Use:     "leave",
		Short:   "Drop the team's policy here, and stop keeping events for it",
		Example: "  mcpguard team leave",
		Args:    cobra.NoArgs,
		RunE:    func(*cobra.Command, []string) error { return withHolds(leaveTeam) },
	})
	return command
}

func withTeam(use func(*team.Database) error) error {
	p := policy.Default()
	if p.TeamURL() == "" {
		var err error
		if p, err = userPolicy(); err != nil {
			return err
		}
	}
	database, err := team.Open(p.TeamURL())
	if err != nil {
		return err
	}
	defer database.Close()
	return use(database)
}

func onTeam(run func(context.Context, *team.Database, []string) error) func(*cobra.Command, []string) error {
	return func(command *cobra.Command, args []string) error {
		return withTeam(func(database *team.Database) error { return run(command.Context(), database, args) })
	}
}

func initTeam(ctx context.Context, database *team.Database, _ []string) error {
	name, err := database.Init(ctx)
	if err == nil {
		fmt.Printf(`The database is ready. Give each machine and each person a login of their own:

  CREATE ROLE "build-1" LOGIN PASSWORD '…' IN ROLE "%s_machine";
  CREATE ROLE "reviewer-1" LOGIN PASSWORD '…' IN ROLE "%[1]s_reviewer", "%[1]s_publisher";
`, name)
	}
	return err
}

func syncTeam(ctx context.Context, database *team.Database, _ []string) error {
	return withHolds(func(desk approval.Holds) error {
		courier := team.Syncer{Database: database, Log: desk.Log, Dir: archiveOf(desk).Dir, Notice: notice}
		shipped, err := courier.Sync(ctx)
		if err == nil {
			fmt.Printf("Shipped %s. The team has all of this log, and its policy was fetched.\n", report.Counted(shipped, "event"))
		}
		return err
	})
}

func leaveTeam(desk approval.Holds) error {
	p, err := userPolicy()
	if err != nil {
		return err
	}
	if p.TeamURL() != "" {
		return errors.New("this machine still has the team's URL\nhint: take team out of your policy, and unset MCPGUARD_TEAM_URL")
	}
	if err := os.RemoveAll(filepath.Join(archiveOf(desk).Dir, platform.TeamPolicyFile)); err != nil {
		return err
	}
	if err = store.StopAwaitingTeam(desk.Log); err == nil {
		fmt.Println("This machine is in no team now. Restart your clients.")
	}
	return err
}

func publish(ctx context.Context, database *team.Database, args []string) error {
	current, err := database.Policy(ctx)
	switch {
	case err != nil:
		return err
	case len(args) == 0 && current.Version == 0:
		return errors.New("the team has no policy\nhint: \"mcpguard team policy FILE\" publishes one")
	case len(args) == 0:
		notice(fmt.Sprintf("version %d, published by %s on %s", current.Version, current.Publisher, current.Time.Local().Format(time.DateTime)))
		if screen := display.NewScreen(os.Stdout); screen.Terminal {
			report.Diff(screen, nil, current.Text)
			return nil
		}
		_, err = os.Stdout.Write(current.Text)
		return err
	}
	text, err := policy.ReadFile(args[0])
	if err != nil {
		return err
	}
	screen, problems := display.NewScreen(os.Stdout), policy.Lint(args[0], text, policy.Team)
	if report.Problems(screen, problems); !policy.Loads(problems) {
		return errors.New("nothing was published\nhint: correct the file; a team's policy has rules and llm_policies")
	}
	if bytes.Equal(text, current.Text) {
		fmt.Println("The team's policy is already this.")
		return nil
	}
	version, err := database.Publish(ctx, text)
	if err == nil {
		report.Diff(screen, current.Text, text)
		fmt.Printf("Published version %d. Running machines have it within 5 seconds.\n", version)
	}
	return err
}
