package main

import (
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/platform/typed"
	"mcpguard/internal/policy"
	"mcpguard/internal/ui/report"
)

// reachFlags say how wide a standing answer is.
type reachFlags struct {
	width      string
	everywhere bool
}

func (f *reachFlags) register(command *cobra.Command) {
	flags := command.Flags()
	flags.StringVar(&f.width, "width", "",
		"what the answer covers: exact (this call, the default), similar (calls like it) or server")
	flags.BoolVar(&f.everywhere, "everywhere", false, "with --width similar, in every project and not only this call's")
}

func (f *reachFlags) reach() (policy.Reach, error) {
	width, err := policy.ParseWidth(f.width)
	if err != nil {
		return policy.Reach{}, usageError{err}
	}
	if f.everywhere && width != policy.Similar {
		return policy.Reach{}, usagef("--everywhere goes with --width similar")
	}
	return policy.Reach{Width: width, Everywhere: f.everywhere}, nil
}

// needsTerminal is the error of a command that loosens the guard, if no person can be typing it.
func needsTerminal(name string) error {
	return fmt.Errorf("%s needs a terminal, so that an agent cannot loosen its own guard\n"+
		"hint: type it in a terminal of your own", name)
}

// withAnswers opens the user's standing answers, and closes the log once use has returned.
func (f *policyFiles) withAnswers(use func(approval.Answers) error) error {
	return withLog(func(log *audit.Log) error {
		return use(approval.Answers{Holds: approval.Holds{Log: log}, PolicyFile: f.userFile()})
	})
}

type allowFlags struct {
	reach  reachFlags
	length string
	yes    bool
}

func allowCommand() *cobra.Command {
	var f allowFlags
	command := &cobra.Command{
		Use:   "allow ID",
		Short: "Stop being asked about a call, or about calls like it",
		Long: "Write a rule to your policy for a call that was held or asked about, after showing the rule\n" +
			"and what it would have let through. This needs a terminal.",
		Example: "  mcpguard allow 12 --width similar\n" +
			"  mcpguard allow 12 --width similar --for 2h\n" +
			"  mcpguard allow 12 --width server",
		SuggestFor:        []string{"trust", "always", "permit"},
		Args:              requireOneID,
		ValidArgsFunction: completeCalls(audit.Pending, audit.Asked, audit.Approved, audit.Rejected, audit.Expired),
		RunE:              f.run,
	}
	f.reach.register(command)
	command.Flags().StringVar(&f.length, "for", "", "end the answer by itself after this `time`, such as 2h or 3d")
	command.Flags().BoolVarP(&f.yes, "yes", "y", false, "write the rule without asking")
	return command
}

func (f *allowFlags) run(command *cobra.Command, args []string) error {
	id, err := parseID(args[0])
	if err != nil {
		return err
	}
	reach, err := f.reach.reach()
	if err != nil {
		return err
	}
	var length time.Duration
	if command.Flags().Changed("for") {
		if length, err = typed.Length(f.length); err != nil {
			return usageError{err}
		}
	}
	if !stdinIsTerminal() {
		return needsTerminal("allow")
	}

	var files policyFiles
	return files.withAnswers(func(answers approval.Answers) error {
		forecast, err := answers.ForecastFor(command.Context(), id, reach)
		if err != nil {
			return err
		}
		screen := display.NewScreen(os.Stdout)
		report.Forecast(screen, forecast)
		if length > 0 {
			fmt.Printf("It ends by itself after %s.\n", f.length)
		}
		if !f.yes && !confirm("\nWrite it?") {
			return errors.New("nothing was written\nhint: --width exact, similar or server changes what it covers")
		}
		receipt, err := answers.Allow(id, forecast, approval.EndAfter(length), "terminal")
		if err != nil {
			return err
		}
		screen.Paragraph(display.Green, receipt)
		fmt.Println(`"mcpguard allowed" lists your answers, and "mcpguard revoke NAME" takes one back.`)
		return nil
	})
}
