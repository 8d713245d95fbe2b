package main

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"mcpguard/internal/clients/doctor"
	"mcpguard/internal/platform"
	"mcpguard/internal/platform/display"
)

var gradeStyles = map[doctor.Grade]display.Style{doctor.OK: display.Green, doctor.Note: display.Yellow, doctor.Fail: display.Red}

func doctorCommand() *cobra.Command {
	var f policyFlags
	command := &cobra.Command{
		Use:     "doctor",
		Short:   "Check the set-up, and prove that a call is blocked",
		Long:    "Check the policy, the log, the model, your clients' configs and how a hold would reach\nyou, with a fix for each finding. The exit status is 1 if something is broken.",
		Example: "  mcpguard doctor\n  mcpguard doctor --model off",
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) (status error) {
			dir, err := platform.CreateStateDir()
			if err != nil {
				return err
			}
			setup, err := newSetup()
			if err != nil {
				return err
			}
			options, _ := f.options(nil)
			s := display.NewScreen(os.Stdout)
			doctor.Doctor{Setup: setup, Options: options, Dir: dir, Report: func(found doctor.Finding) {
				margin := s.Paint(gradeStyles[found.Grade], fmt.Sprintf("%-4s", found.Grade)) + " " + s.Paint(display.Bold, display.Fit(found.Area, 14))
				lines := display.Wrap(found.Text+".", s.Width-20)
				if found.Fix != "" {
					lines = append(lines, display.Wrap("Fix: "+found.Fix, s.Width-20)...)
				}
				for _, line := range lines {
					s.Row(margin, line)
					margin = display.Fit("", 19)
				}
				if found.Grade == doctor.Fail {
					status = exitStatus(1)
				}
			}}.Examine(command.Context())
			return status
		},
	}
	f.register(command)
	return command
}
