package main

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"mcpguard/internal/clients/doctor"
	"mcpguard/internal/platform"
	"mcpguard/internal/platform/display"
)

// A finding's grade and area stand in a margin, to the left of its text.
const (
	gradeWidth  = 4
	areaWidth   = 14
	marginWidth = gradeWidth + 1 + areaWidth
)

var gradeStyles = map[doctor.Grade]display.Style{
	doctor.OK:   display.Green,
	doctor.Note: display.Yellow,
	doctor.Fail: display.Red,
}

type doctorFlags struct {
	engine engineFlags
}

func doctorCommand() *cobra.Command {
	var f doctorFlags
	command := &cobra.Command{
		Use:   "doctor",
		Short: "Check the set-up, and prove that a call is blocked",
		Long: "Check the policy, the log, the model, your clients' configs and how a hold would reach\n" +
			"you, with a fix for each finding. The exit status is 1 if something is broken.",
		Example: "  mcpguard doctor\n" +
			"  mcpguard doctor --model off",
		Args: cobra.NoArgs,
		RunE: f.run,
	}
	f.engine.register(command)
	return command
}

func (f *doctorFlags) run(command *cobra.Command, _ []string) error {
	stateDir, err := platform.CreateStateDir()
	if err != nil {
		return err
	}
	setup, err := newSetup()
	if err != nil {
		return err
	}
	options, _ := f.engine.options(nil)

	screen := display.NewScreen(os.Stdout)
	checks := doctor.Doctor{
		Setup:   setup,
		Options: options,
		Dir:     stateDir,
		Report:  func(finding doctor.Finding) { printFinding(screen, finding) },
	}
	summary := checks.Run(command.Context())
	fmt.Fprintln(screen)
	screen.Paragraph(gradeStyles[summary.Grade()], summary.Text())
	if summary.Grade() == doctor.Fail {
		return exitFailure
	}
	return nil
}

func printFinding(screen display.Screen, finding doctor.Finding) {
	textWidth := screen.Width - marginWidth - 1
	lines := screen.Wrap(display.Sentence(finding.Text), textWidth)
	if finding.Fix != "" {
		lines = append(lines, screen.Wrap("Fix: "+finding.Fix, textWidth)...)
	}

	grade := screen.Paint(gradeStyles[finding.Grade], fmt.Sprintf("%-*s", gradeWidth, finding.Grade))
	area := screen.Paint(display.Bold, display.Fit(finding.Area, areaWidth))
	margin := grade + " " + area
	for _, line := range lines {
		screen.Row(margin, line)
		// Only the first line has the grade and the area.
		margin = display.Fit("", marginWidth)
	}
}
