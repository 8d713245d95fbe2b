package main

import (
	"cmp"
	"context"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"

	"github.com/spf13/cobra"

	"mcpguard/audit"
	"mcpguard/internal/guard"
	"mcpguard/internal/policy"
	"mcpguard/internal/session"
	"mcpguard/internal/state"
	"mcpguard/proxy"
)

type runFlags struct {
	policyFlags
	name, session string
	monitor       bool
}

func runCommand() *cobra.Command {
	var f runFlags
	command := &cobra.Command{
		Use:   "run [flags] -- COMMAND [ARG...]",
		Short: "Start an MCP server and guard the calls to it",
		Long:  "Start a stdio MCP server and guard the calls to it. In your client's config, put\n\"mcpguard run --\" in front of the server's command.",
		Example: "  mcpguard run -- npx -y @modelcontextprotocol/server-filesystem ~/project\n" +
			"  mcpguard run --name prod-db --monitor -- uvx mcp-server-sqlite",
		RunE: func(command *cobra.Command, args []string) error {
			if len(args) == 0 {
				return usagef("run needs a server to start\nhint: mcpguard run -- COMMAND [ARG...]")
			}
			return f.run(command.Context(), args)
		},
	}
	flags := command.Flags()
	flags.SetInterspersed(false) // what follows the server's name is the server's
	flags.StringVar(&f.name, "name", "", "the server's `name` in rules and the log (default: its package or script)")
	flags.StringVar(&f.session, "session", "", "the session `id` (default: one for the client's process)")
	flags.BoolVar(&f.monitor, "monitor", false, "decide and record, but forward everything")
	f.register(command)
	return command
}

func (f *runFlags) run(ctx context.Context, server []string) error {
	// With SIGPIPE caught, a client that vanishes still lets us end the server and flush the log.
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)

	dir, err := state.Create()
	if err != nil {
		return err
	}
	if file := filepath.Join(dir, state.PolicyFile); f.file == "" && policy.WriteStarter(file) {
		notice("wrote " + file + "; edit it to change the rules")
	}
	judge, project, err := f.open(server)
	if err != nil {
		return err
	}
	log, err := audit.Open(filepath.Join(dir, state.LogFile))
	if err != nil {
		return err
	}
	defer closeLog(log)
	judge.Classifier.Warm(ctx)

	g := &guard.Guard{
		Judge: judge, Log: log, Project: project, Monitor: f.monitor, Notice: notice,
		Server:  cmp.Or(f.name, guard.ServerName(server)),
		Session: cmp.Or(f.session, session.Find()),
	}
	end, err := g.Start(ctx, dir)
	if err != nil {
		return err
	}
	defer end()
	p := proxy.Proxy{
		Command: server, Decide: g.Decide, Screen: g.Screen, Malformed: g.Malformed, Stderr: os.Stderr,
		MaxMessage: func() int { return judge.Classifier.Settings().MaxMessage },
	}
	status, err := p.Run(ctx, os.Stdin, os.Stdout)
	if err != nil {
		return err
	}
	return exitStatus(status)
}
