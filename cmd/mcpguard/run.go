package main

import (
	"cmp"
	"context"
	"net/url"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"

	"github.com/spf13/cobra"

	"mcpguard/internal/approval"
	"mcpguard/internal/guard"
	"mcpguard/internal/platform"
	"mcpguard/internal/policy"
	"mcpguard/internal/remote"
	"mcpguard/internal/session"
	"mcpguard/proxy"
)

type runFlags struct {
	policyFlags
	name, session           string
	monitor                 bool
	url                     string
	headers, headersFromEnv []string
}

func runCommand() *cobra.Command {
	var f runFlags
	command := &cobra.Command{
		Use:   "run [flags] {-- COMMAND [ARG...] | --url URL}",
		Short: "Start an MCP server and guard the calls to it",
		Long:  "Start a stdio MCP server and guard the calls to it. In your client's config, put\n\"mcpguard run --\" in front of the server's command.",
		Example: "  mcpguard run -- npx -y @modelcontextprotocol/server-filesystem ~/project\n" +
			"  mcpguard run --name prod-db --monitor -- uvx mcp-server-sqlite\n" +
			"  mcpguard run --url https://mcp.example.com/mcp --header 'Authorization: Bearer ${TOKEN}'",
		RunE: func(command *cobra.Command, args []string) error {
			switch {
			case len(args) == 0 && f.url == "":
				return usagef("run needs a server to start\nhint: mcpguard run -- COMMAND [ARG...], or mcpguard run --url URL")
			case len(args) > 0 && (f.url != "" || f.headers != nil || f.headersFromEnv != nil):
				return usagef("--url and --header are for a remote server, which has no command")
			}
			return f.run(command.Context(), args)
		},
	}
	flags := command.Flags()
	flags.SetInterspersed(false) // what follows the server's name is the server's
	flags.StringVar(&f.name, "name", "", "the server's `name` in rules and the log (default: its package or script)")
	flags.StringVar(&f.session, "session", "", "the session `id` (default: one for the client's process)")
	flags.BoolVar(&f.monitor, "monitor", false, "decide and record, but forward everything")
	flags.StringVar(&f.url, "url", "", "the `address` of a Streamable HTTP server, in place of a command")
	flags.StringArrayVar(&f.headers, "header", nil, "send `'Name: value'`, with ${VARIABLE} filled in (repeatable)")
	flags.StringArrayVar(&f.headersFromEnv, "header-env", nil, "send a header whose value is a variable's, as `Name=VARIABLE` (repeatable)")
	f.register(command)
	return command
}

func (f *runFlags) run(ctx context.Context, server []string) error {
	// With SIGPIPE caught, a client that vanishes still lets us end the server and flush the log.
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)

	dir, err := platform.CreateStateDir()
	if err != nil {
		return err
	}
	bridge, err := f.bridge(dir)
	if err != nil {
		return err
	}
	if file := filepath.Join(dir, platform.PolicyFile); f.file == "" && policy.WriteStarter(file) {
		notice("wrote " + file + "; edit it to change the rules")
	}
	options, project := f.options(server)
	g, err := openGuard(dir, options)
	if err != nil {
		return err
	}
	defer closeLog(g.Log)
	g.Engine.Warm(ctx)
	g.Project, g.Monitor, g.Server, g.Session = project, f.monitor, f.serverName(server, bridge), cmp.Or(f.session, session.Find())
	end, err := g.Start(ctx, dir)
	if err != nil {
		return err
	}
	defer end()
	defer func() { _ = approval.Holds{Log: g.Log}.EndSession(g.Session, g.Server) }() // its answers expire anyway
	if f.session == "" {
		_ = session.Announce(g.Log, g.Session) // without it, hooks only have a session of their own
	}
	p := proxy.Proxy{
		Command: server, Decide: g.Decide, Screen: g.Screen, Malformed: g.Malformed, Stderr: os.Stderr,
		MaxMessage: func() int { return int(g.Engine.Policy().Limits.Message) },
	}
	if bridge != nil {
		bridge.MaxMessage, p.Serve = p.MaxMessage, bridge.Serve
	}
	status, err := p.Run(ctx, os.Stdin, os.Stdout)
	if err != nil {
		return err
	}
	return exitStatus(status)
}

// bridge returns the way to a remote server, or nil if the server is a command.
func (f *runFlags) bridge(dir string) (*remote.Bridge, error) {
	if f.url == "" {
		return nil, nil
	}
	address, err := url.Parse(f.url)
	if err != nil || address.Host == "" || address.Scheme != "http" && address.Scheme != "https" {
		return nil, usagef("--url is not an http or https address\nhint: write it as https://mcp.example.com/mcp")
	}
	headers, err := remote.ParseHeaders(f.headers, f.headersFromEnv)
	return &remote.Bridge{URL: address, Headers: headers, TokenDir: filepath.Join(dir, platform.TokenDir), Notice: notice}, err
}

func (f *runFlags) serverName(command []string, bridge *remote.Bridge) string {
	if bridge != nil {
		return cmp.Or(f.name, bridge.URL.Hostname())
	}
	return cmp.Or(f.name, guard.ServerName(command))
}
