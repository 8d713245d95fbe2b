package main

import (
	"os"
	"runtime/debug"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"mcpguard/internal/clients"
	"mcpguard/internal/clients/preview"
	"mcpguard/internal/clients/transcript"
	"mcpguard/internal/engine"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/ui/report"
)

const (
	previewDays = 30
	// previewMemory is the size at which Go collects garbage early. It would otherwise let the heap double.
	previewMemory = 48 << 20
)

type previewFlags struct {
	since      time.Time
	policyFile string
	asJSON     bool
}

func previewCommand() *cobra.Command {
	var f previewFlags
	command := &cobra.Command{
		Use:   "preview [CLIENT...]",
		Short: "Show what mcpguard would have done with your agents' past calls",
		Long: "Judge the calls in the transcripts of Claude Code, Codex and Gemini CLI, and show how often\n" +
			"each stance would have asked, the most frequent questions and the most dangerous calls.\n" +
			"It writes nothing, runs no call and asks no model.",
		Example: "  mcpguard preview\n" +
			"  mcpguard preview --since 1w codex\n" +
			"  mcpguard preview --policy candidate.yml --json",
		ValidArgs: transcript.Clients,
		RunE:      f.run,
	}
	flags := command.Flags()
	flags.Var(timeFlag{&f.since}, "since", "judge the calls since this `time`, such as 1w or monday (default 30d)")
	flags.StringVar(&f.policyFile, "policy", "", "use this `file` in place of ~/.mcpguard/policy.yml")
	flags.BoolVar(&f.asJSON, "json", false, "print a JSON object")
	return command
}

func (f *previewFlags) run(command *cobra.Command, args []string) error {
	place := clients.Here()
	chosen, err := clientsWithTranscripts(place, args)
	if err != nil {
		return err
	}
	e, err := engine.Open(engine.Options{PolicyFile: f.policyFile, Model: "off", Notice: notice})
	if err != nil {
		return err
	}
	if !command.Flags().Changed("since") {
		f.since = time.Now().AddDate(0, 0, -previewDays).Truncate(time.Second)
	}
	debug.SetMemoryLimit(previewMemory)

	progress := newProgress(100)
	options := preview.Options{Engine: e, Place: place, Clients: chosen, Since: f.since, Progress: progress.Reach}
	result := preview.Run(command.Context(), options)
	progress.Close()

	if f.asJSON {
		return report.JSON(os.Stdout, result)
	}
	report.Preview(display.NewScreen(os.Stdout), result)
	return nil
}

// clientsWithTranscripts returns the named clients, or else all whose transcripts can be read.
func clientsWithTranscripts(place clients.Place, names []string) ([]clients.Client, error) {
	if len(names) == 0 {
		names = transcript.Clients
	}
	var chosen []clients.Client
	for _, name := range names {
		named, err := place.Named(name)
		if err != nil || !slices.Contains(transcript.Clients, named[0].Name) {
			return nil, usagef("preview reads no transcripts of %q\nhint: it reads those of %s",
				name, strings.Join(transcript.Clients, ", "))
		}
		chosen = append(chosen, named[0])
	}
	return chosen, nil
}
