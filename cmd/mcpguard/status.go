package main

import (
	"os"

	"github.com/spf13/cobra"

	"mcpguard/audit"
	"mcpguard/internal/clients/status"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/ui/report"
)

type statusFlags struct {
	engine engineFlags
	asJSON bool
}

func statusCommand() *cobra.Command {
	var f statusFlags
	command := &cobra.Command{
		Use:   "status",
		Short: "Show what is guarded, what waits, and today's calls",
		Long: "Show on one screen what is guarded, the stance, any pause, the model, the calls that wait and\n" +
			`today's counts. It only reads; "mcpguard doctor" also tries the set-up.`,
		Example: "  mcpguard status\n" +
			"  mcpguard status --json",
		Args: cobra.NoArgs,
		RunE: f.run,
	}
	command.Flags().BoolVar(&f.asJSON, "json", false, "print a JSON object")
	f.engine.register(command)
	return command
}

func (f *statusFlags) run(command *cobra.Command, _ []string) error {
	setup, err := newSetup()
	if err != nil {
		return err
	}
	options, _ := f.engine.options(nil)
	options.Notice = discardNotice
	return withLog(func(log *audit.Log) error {
		options.LastGood = versionsIn(log).LastGood
		now, err := status.Read(command.Context(), setup, options, log)
		if err != nil {
			return err
		}
		if f.asJSON {
			return report.JSON(os.Stdout, now)
		}
		report.Status(display.NewScreen(os.Stdout), now)
		return nil
	})
}
