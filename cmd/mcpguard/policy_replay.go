package main

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/engine"
	"mcpguard/internal/eval/replay"
	"mcpguard/internal/platform"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/policy"
	"mcpguard/internal/store"
	"mcpguard/internal/ui/report"
)

func (f *policyFiles) replayCommand() *cobra.Command {
	var filter audit.Filter
	var asJSON bool
	command := &cobra.Command{
		Use:   "replay [FILE]",
		Short: "Show what a policy would have changed for the logged calls",
		Long: "Run the logged calls through FILE in place of your policy, or through yours as it is now.\n" +
			"It also proposes rules for what you approved again and again. It writes nothing.",
		Example: "  mcpguard policy replay candidate.yml\n  mcpguard policy replay --since 1w --server github",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			file := platform.Expand(append(args, f.path())[0])
			if _, err := policy.ReadFile(file); err != nil && (len(args) == 1 || f.given != "") {
				return err
			}
			candidate, err := engine.Open(engine.Options{PolicyFile: f.given, Candidate: file, Roots: rootsHere(), Notice: notice})
			if err != nil {
				return err
			}
			return withHolds(func(desk approval.Holds) error {
				found, err := replay.Run(withProgress(store.Local(desk.Log), desk.Log.Entries(filter)), candidate)
				switch {
				case err != nil:
					return err
				case asJSON:
					return report.JSON(os.Stdout, found)
				case found.Replayed == 0:
					fmt.Println("There is no logged call to replay. \"mcpguard check --policy FILE\" tries one of your own.")
				default:
					report.Replay(display.NewScreen(os.Stdout), found)
				}
				return nil
			})
		},
	}
	command.Flags().BoolVar(&asJSON, "json", false, "print a JSON object")
	registerFilter(command, &filter)
	return command
}
