package main

import (
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"mcpguard/audit"
	"mcpguard/internal/approval/pins"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/ui/report"
)

type toolsFlags struct {
	asJSON bool
}

func toolsCommand() *cobra.Command {
	var f toolsFlags
	command := &cobra.Command{
		Use:   "tools [SERVER]",
		Short: "List the pinned tool definitions, and see or accept changes",
		Example: "  mcpguard tools\n" +
			"  mcpguard tools diff\n" +
			"  mcpguard tools accept mail",
		Args: cobra.MaximumNArgs(1),
		RunE: f.run,
	}
	command.Flags().BoolVar(&f.asJSON, "json", false, "print a JSON object a line")
	command.AddCommand(toolsDiffCommand(), toolsAcceptCommand())
	return command
}

func (f *toolsFlags) run(_ *cobra.Command, names []string) error {
	return withLog(func(log *audit.Log) error {
		found, err := findPins(log, names)
		if err != nil {
			return err
		}
		if f.asJSON {
			return printJSONLines(found)
		}
		report.Pins(display.NewScreen(os.Stdout), found)
		return nil
	})
}

func toolsDiffCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "diff [SERVER [TOOL]]",
		Short:   "Show the definitions that are changed or poisoned",
		Example: "  mcpguard tools diff mail",
		Args:    cobra.MaximumNArgs(2),
		RunE:    runToolsDiff,
	}
}

func runToolsDiff(_ *cobra.Command, names []string) error {
	return withLog(func(log *audit.Log) error {
		found, err := findPins(log, names)
		if err != nil {
			return err
		}
		report.PinDiffs(display.NewScreen(os.Stdout), found)
		return nil
	})
}

func toolsAcceptCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "accept [SERVER [TOOL]]",
		Short: "Accept changed definitions, or a poisoned one that you name",
		Long: "Accept changed definitions. A poisoned one is accepted only if you name its tool.\n" +
			"This needs a terminal, so that an agent cannot do it.",
		Example: "  mcpguard tools accept mail\n" +
			"  mcpguard tools accept mail send_email",
		Args: cobra.MaximumNArgs(2),
		RunE: runToolsAccept,
	}
}

func runToolsAccept(_ *cobra.Command, names []string) error {
	return withLog(func(log *audit.Log) error {
		found, err := findPins(log, names)
		if err != nil {
			return err
		}
		if !stdinIsTerminal() {
			return errors.New("accept needs a terminal, so that an agent cannot do it\n" +
				"hint: type it in a terminal of your own")
		}
		screen := display.NewScreen(os.Stdout)
		report.PinDiffs(screen, found)

		toolIsNamed := len(names) == 2
		return log.Update(func(tx *audit.Tx) error {
			return acceptPins(tx, screen, found, toolIsNamed)
		})
	})
}

// acceptPins accepts the changed definitions, and a poisoned one only if the user has named its tool.
func acceptPins(tx *audit.Tx, screen display.Screen, found []pins.Pin, toolIsNamed bool) error {
	for _, pin := range found {
		if pin.State == pins.Accepted {
			continue
		}
		tool := pin.Tool + " on " + pin.Server
		if pin.State == pins.Poisoned && !toolIsNamed {
			screen.Paragraph(display.Yellow, tool+" stays withheld. To accept it, name its server and the tool.")
			continue
		}
		if err := pins.Accept(tx, pin.Server, []string{pin.Digest}); err != nil {
			return err
		}
		screen.Paragraph(display.Plain, "Accepted "+tool+".")
	}
	return nil
}

// findPins returns the pins that the names pick: first a server's, and then a tool's. With no
// names it returns them all.
func findPins(log *audit.Log, names []string) ([]pins.Pin, error) {
	var server, tool string
	if len(names) > 0 {
		server = names[0]
	}
	if len(names) > 1 {
		tool = names[1]
	}

	found, err := pins.Store{Log: log}.List(server)
	if err != nil {
		return nil, err
	}
	if tool != "" {
		found = slices.DeleteFunc(found, func(pin pins.Pin) bool { return pin.Tool != tool })
	}
	if len(found) == 0 && len(names) > 0 {
		return nil, fmt.Errorf("nothing is pinned under %q\n"+
			`hint: "mcpguard tools" lists the servers and their tools`, names[len(names)-1])
	}
	return found, nil
}
