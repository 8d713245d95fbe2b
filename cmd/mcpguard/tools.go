package main

import (
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/approval/pins"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/ui/report"
)

func toolsCommand() *cobra.Command {
	var asJSON bool
	command := &cobra.Command{
		Use:     "tools [SERVER]",
		Short:   "List the pinned tool definitions, and see or accept changes",
		Example: "  mcpguard tools\n  mcpguard tools diff\n  mcpguard tools accept mail",
		Args:    cobra.MaximumNArgs(1),
		RunE: withPins(func(_ approval.Holds, all []pins.Pin, _ []string) error {
			if !asJSON {
				report.Pins(display.NewScreen(os.Stdout), all)
				return nil
			}
			for _, pin := range all {
				if err := report.JSON(os.Stdout, pin); err != nil {
					return err
				}
			}
			return nil
		}),
	}
	command.Flags().BoolVar(&asJSON, "json", false, "print a JSON object a line")
	command.AddCommand(&cobra.Command{
		Use:     "diff [SERVER [TOOL]]",
		Short:   "Show the definitions that are changed or poisoned",
		Example: "  mcpguard tools diff mail",
		Args:    cobra.MaximumNArgs(2),
		RunE: withPins(func(_ approval.Holds, all []pins.Pin, _ []string) error {
			report.PinDiffs(display.NewScreen(os.Stdout), all)
			return nil
		}),
	}, &cobra.Command{
		Use:     "accept [SERVER [TOOL]]",
		Short:   "Accept changed definitions, or a poisoned one that you name",
		Long:    "Accept changed definitions. A poisoned one is accepted only if you name its tool.\nThis needs a terminal, so that an agent cannot do it.",
		Example: "  mcpguard tools accept mail\n  mcpguard tools accept mail send_email",
		Args:    cobra.MaximumNArgs(2),
		RunE:    withPins(acceptPins),
	})
	return command
}

// withPins reads the pins that a server's and a tool's name pick.
func withPins(use func(approval.Holds, []pins.Pin, []string) error) func(*cobra.Command, []string) error {
	return func(_ *cobra.Command, args []string) error {
		return withHolds(func(desk approval.Holds) error {
			names := append(slices.Clone(args), "", "")
			all, err := pins.Store{Log: desk.Log}.List(names[0])
			all = slices.DeleteFunc(all, func(p pins.Pin) bool { return names[1] != "" && p.Tool != names[1] })
			switch {
			case err != nil:
				return err
			case len(all) == 0 && len(args) > 0:
				return fmt.Errorf("nothing is pinned under %q\nhint: \"mcpguard tools\" lists the servers and their tools", args[len(args)-1])
			}
			return use(desk, all, args)
		})
	}
}

func acceptPins(desk approval.Holds, all []pins.Pin, args []string) error {
	if !onTerminal() {
		return errors.New("accept needs a terminal, so that an agent cannot do it\nhint: type it in a terminal of your own")
	}
	screen := display.NewScreen(os.Stdout)
	report.PinDiffs(screen, all)
	return desk.Log.Update(func(tx *audit.Tx) error {
		for _, pin := range all {
			switch {
			case pin.State == pins.Accepted:
			case pin.State == pins.Poisoned && len(args) < 2:
				screen.Paragraph(display.Yellow, fmt.Sprintf("%s on %s stays withheld. To accept it, name its server and the tool.", pin.Tool, pin.Server))
			default:
				if err := pins.Accept(tx, pin.Server, []string{pin.Digest}); err != nil {
					return err
				}
				screen.Paragraph(display.Plain, fmt.Sprintf("Accepted %s on %s.", pin.Tool, pin.Server))
			}
		}
		return nil
	})
}
