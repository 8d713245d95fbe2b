package main

import (
	"cmp"
	"fmt"
	"runtime/debug"

	"github.com/spf13/cobra"
)

func versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "version",
		Short:   "Print the version and the commit",
		Example: "  mcpguard version",
		Args:    cobra.NoArgs,
		Run: func(*cobra.Command, []string) {
			fmt.Println("mcpguard version", version())
		},
	}
}

// version returns what the Go tool stamped on the build: a tag or a date, and the commit.
func version() string {
	name := "(devel)"
	commit := "unknown"
	if info, ok := debug.ReadBuildInfo(); ok {
		name = cmp.Or(info.Main.Version, name)
		for _, setting := range info.Settings {
			if setting.Key == "vcs.revision" {
				commit = setting.Value
			}
		}
	}
	return fmt.Sprintf("%s, commit %.12s", name, commit)
}
