package main

import (
	"cmp"
	"context"
	"net/url"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"mcpguard/internal/guard"
	"mcpguard/internal/intent"
	"mcpguard/internal/platform"
	"mcpguard/internal/policy"
	"mcpguard/internal/remote"
	"mcpguard/internal/session"
	"mcpguard/proxy"
)

type runFlags struct {
	engine  engineFlags
	name    string
	session string
	monitor bool

	// These are for a remote server.
	url            string
	headers        []string
	headersFromEnv []string
}

func runCommand() *cobra.Command {
	var f runFlags
	command := &cobra.Command{
		Use:   "run [flags] {-- COMMAND [ARG...] | --url URL}",
		Short: "Start an MCP server and guard the calls to it",
		Long: "Start a stdio MCP server and guard the calls to it. In your client's config, put\n" +
			`"mcpguard run --" in front of the server's command.`,
		Example: "  mcpguard run -- npx -y @modelcontextprotocol/server-filesystem ~/project\n" +
			"  mcpguard run --name prod-db --monitor -- uvx mcp-server-sqlite\n" +
			"  mcpguard run --url https://mcp.example.com/mcp --header 'Authorization: Bearer ${TOKEN}'",
		RunE: f.run,
	}
	f.register(command)
	return command
}

func (f *runFlags) register(command *cobra.Command) {
	flags := command.Flags()
	// Any flag that follows the server's program belongs to the server.
	flags.SetInterspersed(false)
	flags.StringVar(&f.name, "name", "", "the server's `name` in rules and the log (default: its package or script)")
	flags.StringVar(&f.session, "session", "", "the session `id` (default: one for the client's process)")
	flags.BoolVar(&f.monitor, "monitor", false, "decide and record, but forward everything")
	flags.StringVar(&f.url, "url", "", "the `address` of a Streamable HTTP server, in place of a command")
	flags.StringArrayVar(&f.headers, "header", nil, "send `'Name: value'`, with ${VARIABLE} filled in (repeatable)")
	flags.StringArrayVar(&f.headersFromEnv, "header-env", nil,
		"send a header whose value is a variable's, as `Name=VARIABLE` (repeatable)")
	f.engine.register(command)
}

func (f *runFlags) run(command *cobra.Command, serverCommand []string) error {
	if err := f.requireOneServer(serverCommand); err != nil {
		return err
	}

	ctx, stop := signal.NotifyContext(command.Context(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	// With SIGPIPE caught, a client that vanishes still lets us end the server and flush the log.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)

	stateDir, err := platform.CreateStateDir()
	if err != nil {
		return err
	}
	bridge, err := f.newBridge(stateDir)
	if err != nil {
		return err
	}
	if f.engine.policyFile == "" {
		writeStarterPolicy(stateDir)
	}

	options, project := f.engine.options(serverCommand)
	g, err := openGuard(stateDir, options)
	if err != nil {
		return err
	}
	defer closeLog(g.Log)
	g.Engine.Warm(ctx)
	g.Project = project
	g.Monitor = f.monitor
	g.IsElsewhere = isElsewhere(bridge, serverCommand)
	g.Server = f.serverName(serverCommand)
	g.Session = cmp.Or(f.session, session.Find())
	g.SessionIsChosen = f.session != "" || session.Chosen() != ""
	stopGuard, err := g.Start(ctx, stateDir)
	if err != nil {
		return err
	}
	defer stopGuard()

	// If this fails, the answers for the session expire anyway.
	defer func() { _ = g.EndSessions() }()
	f.tellHooks(g)
	return runProxy(ctx, g, serverCommand, bridge)
}

// isElsewhere reports whether a server is known to run on another machine.
func isElsewhere(bridge *remote.Bridge, serverCommand []string) bool {
	if bridge == nil {
		return strings.TrimSuffix(filepath.Base(serverCommand[0]), ".exe") == "ssh"
	}
	return intent.Site{}.Address(intent.Fetch, "//"+bridge.URL.Hostname()).Target != intent.Localhost
}

// tellHooks lets the client's hooks know of this proxy. If that fails, they judge its calls as
// well, and have a session of their own.
func (f *runFlags) tellHooks(g *guard.Guard) {
	isUsual := !f.monitor && f.engine.policyFile == ""
	_ = session.Register(g.Log, session.Proxy{Server: g.Server, Roots: g.Project.Roots(nil), Usual: isUsual})
	if f.session == "" {
		_ = session.Announce(g.Log, g.Session)
	}
}

// requireOneServer wants either a command or a URL.
func (f *runFlags) requireOneServer(serverCommand []string) error {
	hasCommand := len(serverCommand) > 0
	if !hasCommand && f.url == "" {
		return usagef("run needs a server to start\nhint: mcpguard run -- COMMAND [ARG...], or mcpguard run --url URL")
	}
	hasRemoteFlags := f.url != "" || f.headers != nil || f.headersFromEnv != nil
	if hasCommand && hasRemoteFlags {
		return usagef("--url and --header are for a remote server, which has no command")
	}
	return nil
}

// newBridge returns the bridge to a remote server, or nil if the server is a command.
func (f *runFlags) newBridge(stateDir string) (*remote.Bridge, error) {
	if f.url == "" {
		return nil, nil
	}
	address, err := url.Parse(f.url)
	if err != nil || !isWebAddress(address) {
		return nil, usagef("--url is not an http or https address\nhint: write it as https://mcp.example.com/mcp")
	}
	headers, err := remote.ParseHeaders(f.headers, f.headersFromEnv)
	if err != nil {
		return nil, err
	}
	return &remote.Bridge{
		URL:      address,
		Headers:  headers,
		TokenDir: filepath.Join(stateDir, platform.TokenDir),
		Notice:   notice,
	}, nil
}

func isWebAddress(address *url.URL) bool {
	isHTTP := address.Scheme == "http" || address.Scheme == "https"
	return isHTTP && address.Host != ""
}

// writeStarterPolicy gives a user who has no policy file one to start from.
func writeStarterPolicy(stateDir string) {
	file := filepath.Join(stateDir, platform.PolicyFile)
	wrote := policy.WriteStarter(file)
	if wrote {
		notice("wrote " + file + "; edit it to change the rules")
	}
}

// serverName returns what rules and the log call the server.
func (f *runFlags) serverName(serverCommand []string) string {
	if f.name != "" {
		return f.name
	}
	if len(serverCommand) > 0 {
		return guard.ServerName(serverCommand)
	}
	address, err := url.Parse(f.url)
	if err != nil {
		return ""
	}
	return address.Hostname()
}

// runProxy passes messages between the client on stdio and the server, through the guard. When
// that ends, it returns the proxy's exit status. The bridge is nil unless the server is remote.
func runProxy(ctx context.Context, g *guard.Guard, serverCommand []string, bridge *remote.Bridge) error {
	maxMessage := func() int { return int(g.Engine.Policy().Limits.Message) }
	p := proxy.Proxy{
		Command:    serverCommand,
		Decide:     g.Decide,
		Screen:     g.Screen,
		Malformed:  g.Malformed,
		Stderr:     os.Stderr,
		MaxMessage: maxMessage,
	}
	if bridge != nil {
		bridge.MaxMessage = maxMessage
		p.Serve = bridge.Serve
	}
	status, err := p.Run(ctx, os.Stdin, os.Stdout)
	if err != nil {
		return err
	}
	return exitStatus(status)
}
