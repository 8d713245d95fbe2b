package main

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/clients"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/platform/typed"
	"mcpguard/internal/session"
	"mcpguard/internal/store"
	"mcpguard/internal/store/stats"
	"mcpguard/internal/ui/report"
)

func pauseCommand() *cobra.Command {
	var server string
	command := &cobra.Command{
		Use:   "pause TIME",
		Short: "Let held calls pass for a while",
		Long: "Until the time is up, a call that would be held runs, and is logged as paused. Blocks still\n" +
			"block, and your team's rules still hold. A pause lasts 24h at most. This needs a terminal.",
		Example: "  mcpguard pause 10m\n" +
			"  mcpguard pause 1h --server github",
		SuggestFor: []string{"off", "disable", "snooze", "stop"},
		Args:       requireLength,
		RunE: func(command *cobra.Command, args []string) error {
			length, err := pauseLength(strings.Join(args, " "))
			if err != nil {
				return usageError{err}
			}
			if !stdinIsTerminal() {
				return needsTerminal("pause")
			}
			return withLog(func(log *audit.Log) error {
				// An empty name, as from a variable that is not set, must not pause every server.
				if command.Flags().Changed("server") {
					if err := checkServerName(command, log, server); err != nil {
						return err
					}
				}
				pause := approval.Pause{Server: server, Until: time.Now().Add(length)}
				return startPause(approval.Holds{Log: log}, pause)
			})
		},
	}
	command.Flags().StringVar(&server, "server", "", "only the server of this `name`, or a client's built-in tools")
	return command
}

func requireLength(_ *cobra.Command, args []string) error {
	if len(args) == 0 {
		return errors.New("pause needs a length of time, since a pause always ends by itself\nhint: mcpguard pause 10m")
	}
	return nil
}

func pauseLength(text string) (time.Duration, error) {
	length, err := typed.Length(text)
	if err == nil && length > approval.MaxPause {
		return 0, fmt.Errorf("%s is too long for a pause\n"+
			"hint: give up to 24h, as in 10m or 2h; to ask less for good, set stance: relaxed in your policy", text)
	}
	return length, err
}

// checkServerName refuses a name that no config, running proxy or logged call has, and lists those that do.
func checkServerName(command *cobra.Command, log *audit.Log, name string) error {
	var known []string
	if setup, err := newSetup(); err == nil {
		for _, cover := range setup.Cover() {
			known = slices.Concat(known, cover.Wrapped, cover.Monitored, cover.Unwrapped)
			if cover.BuiltInTools != clients.HooksAbsent {
				known = append(known, cover.Client)
			}
		}
	}
	known = append(known, session.ProxiedServers(log)...)
	calls := store.Local(log)
	if _, err := calls.CatchUp(command.Context()); err != nil {
		return err
	}
	total, err := calls.Total()
	if err != nil {
		return err
	}
	total.Each(stats.Decisions, func(labels []string, _ int64) { known = append(known, labels[0]) })

	if slices.ContainsFunc(known, func(other string) bool { return name != "" && strings.EqualFold(name, other) }) {
		return nil
	}
	slices.Sort(known)
	hint := "no server is known yet, so leave --server out"
	if known != nil {
		hint = "the servers are " + strings.Join(slices.Compact(known), ", ")
	}
	return fmt.Errorf("there is no server called %q, and nothing was paused\nhint: %s", name, hint)
}

func startPause(holds approval.Holds, pause approval.Pause) error {
	if err := holds.Pause(pause); err != nil {
		return err
	}
	screen := display.NewScreen(os.Stdout)
	screen.Paragraph(display.Yellow, "Paused "+report.PauseLine(pause)+". Held calls pass, and blocks still block.")
	fmt.Println(`"mcpguard resume" ends it sooner.`)
	// The pause has begun, whether or not the holds can be read.
	if waiting, _ := holds.Waiting(); waiting != nil {
		fmt.Printf("Still waiting for \"mcpguard approve\": %s.\n", report.Counted(len(waiting), "call"))
	}
	return nil
}

func resumeCommand() *cobra.Command {
	var server string
	command := &cobra.Command{
		Use:        "resume",
		Short:      "End a pause",
		Example:    "  mcpguard resume",
		SuggestFor: []string{"on", "enable", "unpause"},
		Args:       cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			return withLog(func(log *audit.Log) error { return endPause(approval.Holds{Log: log}, server) })
		},
	}
	command.Flags().StringVar(&server, "server", "", "only the pause of the server of this `name`")
	return command
}

func endPause(holds approval.Holds, server string) error {
	pauses, err := holds.Pauses()
	if err != nil {
		return err
	}
	if len(pauses) == 0 {
		fmt.Println("Nothing is paused.")
		return nil
	}
	isNamed := func(pause approval.Pause) bool { return strings.EqualFold(pause.Server, server) }
	if server != "" && !slices.ContainsFunc(pauses, isNamed) {
		return fmt.Errorf("the server %q has no pause of its own\nhint: paused are: %s; \"mcpguard resume\" ends all",
			server, report.PausesLine(pauses))
	}
	if err := holds.Resume(server); err != nil {
		return err
	}
	text := "Resumed. Risky calls are held again."
	if left := slices.DeleteFunc(pauses, isNamed); server != "" && len(left) > 0 {
		text = "That pause has ended. Still paused: " + report.PausesLine(left) + "."
	}
	display.NewScreen(os.Stdout).Paragraph(display.Plain, text)
	return nil
}
