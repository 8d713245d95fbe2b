package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"mcpguard/internal/platform/display"
	"mcpguard/internal/policy"
	"mcpguard/internal/store/team"
	"mcpguard/internal/ui/report"
)

func teamPolicyCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "policy [FILE]",
		Short: "Check a file and publish it as the team's policy, or print that",
		Example: "  mcpguard team policy > team.yml\n" +
			"  mcpguard team policy team.yml",
		Args: cobra.MaximumNArgs(1),
		RunE: runWithTeam(runTeamPolicy),
	}
}

func runTeamPolicy(ctx context.Context, database *team.Database, args []string) error {
	if len(args) == 0 {
		return printTeamPolicy(ctx, database)
	}
	return publishTeamPolicy(ctx, database, args[0])
}

// printTeamPolicy prints the published policy. Its version goes to stderr, so that stdout can be
// saved as a policy file.
func printTeamPolicy(ctx context.Context, database *team.Database) error {
	current, err := database.Policy(ctx)
	if err != nil {
		return err
	}
	if current.Version == 0 {
		return errors.New("the team has no policy\nhint: \"mcpguard team policy FILE\" publishes one")
	}
	published := current.Time.Local().Format(time.DateTime)
	notice(fmt.Sprintf("version %d, published by %s on %s", current.Version, current.Publisher, published))

	// Someone else wrote the text, so a terminal gets it as a diff, which is escaped.
	if screen := display.NewScreen(os.Stdout); screen.Terminal {
		report.Diff(screen, nil, current.Text)
		return nil
	}
	_, err = os.Stdout.Write(current.Text)
	return err
}

// publishTeamPolicy makes a file the team's policy, if it loads and differs from the present one.
func publishTeamPolicy(ctx context.Context, database *team.Database, file string) error {
	current, err := database.Policy(ctx)
	if err != nil {
		return err
	}
	text, err := policy.ReadFile(file)
	if err != nil {
		return err
	}

	screen := display.NewScreen(os.Stdout)
	problems := policy.Lint(file, text, policy.Team)
	report.Problems(screen, problems)
	if !policy.Loads(problems) {
		return errors.New("nothing was published\nhint: correct the file; a team's policy has rules and llm_policies")
	}
	if bytes.Equal(text, current.Text) {
		fmt.Println("The team's policy is already this.")
		return nil
	}

	version, err := database.Publish(ctx, text)
	if err != nil {
		return err
	}
	report.Diff(screen, current.Text, text)
	fmt.Printf("Published version %d. Running machines have it within 5 seconds.\n", version)
	return nil
}
