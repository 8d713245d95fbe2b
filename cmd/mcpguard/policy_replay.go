package main

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"mcpguard/audit"
	"mcpguard/internal/engine"
	"mcpguard/internal/eval/replay"
	"mcpguard/internal/platform"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/policy"
	"mcpguard/internal/store"
	"mcpguard/internal/ui/report"
)

type replayFlags struct {
	files  *policyFiles
	filter audit.Filter
	asJSON bool
}

func policyReplayCommand(files *policyFiles) *cobra.Command {
	f := replayFlags{files: files}
	command := &cobra.Command{
		Use:   "replay [FILE]",
		Short: "Show what a policy would have changed for the logged calls",
		Long: "Run the logged calls through FILE in place of your policy, or through yours as it is now.\n" +
			"It also proposes rules for what you approved again and again. It writes nothing.",
		Example: "  mcpguard policy replay candidate.yml\n" +
			"  mcpguard policy replay --since 1w --server github",
		Args: cobra.MaximumNArgs(1),
		RunE: f.run,
	}
	command.Flags().BoolVar(&f.asJSON, "json", false, "print a JSON object")
	registerFilter(command, &f.filter)
	return command
}

func (f *replayFlags) run(_ *cobra.Command, args []string) error {
	candidate, err := f.openCandidate(args)
	if err != nil {
		return err
	}
	return withLog(func(log *audit.Log) error {
		entries := withProgress(store.Local(log), log.Entries(f.filter))
		result, err := replay.Run(entries, candidate)
		if err != nil {
			return err
		}
		if f.asJSON {
			return report.JSON(os.Stdout, result)
		}
		if result.Replayed == 0 {
			fmt.Println(`There is no logged call to replay. "mcpguard check --policy FILE" tries one of your own.`)
			return nil
		}
		report.Replay(display.NewScreen(os.Stdout), result)
		return nil
	})
}

// openCandidate returns an engine that judges by the file in args, or else by the user's own.
func (f *replayFlags) openCandidate(args []string) (*engine.Engine, error) {
	file := f.files.userFile()
	if len(args) == 1 {
		file = args[0]
	}
	file = platform.Expand(file)

	// The engine does not mind a missing file, but one that the user has named must be there.
	isNamed := len(args) == 1 || f.files.given != ""
	if isNamed {
		if _, err := policy.ReadFile(file); err != nil {
			return nil, err
		}
	}
	return engine.Open(engine.Options{
		PolicyFile: f.files.given,
		Candidate:  file,
		Roots:      rootsHere(),
		Notice:     notice,
	})
}
