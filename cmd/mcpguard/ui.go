package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"mcpguard/audit"
	"mcpguard/internal/platform"
	"mcpguard/internal/store"
	"mcpguard/internal/ui/web"
)

// These limit a request to the dashboard.
const (
	readHeaderTimeout = 10 * time.Second
	maxHeaderBytes    = 64 << 10
)

type uiFlags struct {
	engine  engineFlags
	store   storeFlags
	address string
	noOpen  bool
}

func uiCommand() *cobra.Command {
	var f uiFlags
	command := &cobra.Command{
		Use:   "ui",
		Short: "Open the dashboard, and serve its API and metrics",
		Example: "  mcpguard ui\n" +
			"  mcpguard ui --no-open --addr 127.0.0.1:9000",
		Args: cobra.NoArgs,
		RunE: f.run,
	}
	flags := command.Flags()
	flags.StringVar(&f.address, "addr", "127.0.0.1:"+platform.DashboardPort,
		"the loopback `address` to listen on; port 0 picks a free one")
	flags.BoolVar(&f.noOpen, "no-open", false, "do not open a browser")
	f.engine.register(command)
	f.store.register(command)
	return command
}

func (f *uiFlags) run(command *cobra.Command, _ []string) error {
	ctx, stop := signal.NotifyContext(command.Context(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	listener, err := f.listen()
	if err != nil {
		return err
	}
	defer listener.Close()

	// The dashboard needs this machine's log even when it shows a team's calls.
	return withLog(func(log *audit.Log) error {
		return f.store.with(func(calls store.Store) error {
			return f.serve(ctx, listener, calls, log)
		})
	})
}

// listen opens the port of --addr, and refuses an address that other machines could reach.
func (f *uiFlags) listen() (net.Listener, error) {
	host, port, err := net.SplitHostPort(f.address)
	if host == "" {
		host = "127.0.0.1"
	}
	if err != nil || !web.IsLoopback(host) {
		return nil, usagef("%q is not a loopback address with a port\n"+
			"hint: write it as 127.0.0.1:%s; to reach it from elsewhere, use an SSH tunnel",
			f.address, platform.DashboardPort)
	}
	listener, err := net.Listen("tcp", net.JoinHostPort(host, port))
	if err != nil {
		return nil, fmt.Errorf("%w\n"+
			"hint: a dashboard may be running already; --addr 127.0.0.1:0 picks a free port", err)
	}
	return listener, nil
}

// serve runs the dashboard until ctx ends.
func (f *uiFlags) serve(ctx context.Context, listener net.Listener, calls store.Store, log *audit.Log) error {
	stateDir, err := platform.StateDir()
	if err != nil {
		return err
	}
	tokenFile := filepath.Join(stateDir, platform.ReadTokenFile)
	readOnlyToken, err := platform.Secret(tokenFile)
	if err != nil {
		return err
	}

	// This file's name tells the proxies which port no agent may call.
	_, port, _ := net.SplitHostPort(listener.Addr().String())
	portFile := filepath.Join(stateDir, platform.DashboardMark+port)
	if err := os.WriteFile(portFile, nil, 0o600); err != nil {
		return err
	}
	defer os.Remove(portFile)

	options, _ := f.engine.options(nil)
	dashboard := &web.Server{
		Store:      calls,
		Log:        log,
		Tokens:     web.NewTokens(strings.TrimSpace(string(readOnlyToken))),
		Options:    options,
		PolicyFile: userPolicyPath(f.engine.policyFile, stateDir),
	}
	f.announce("http://"+listener.Addr().String(), dashboard.Tokens, tokenFile)

	// Counting starts at once. If it fails, a page that needs the counts will say so.
	go func() { _, _ = calls.CatchUp(ctx) }()
	return serveHTTP(ctx, listener, dashboard.Handler())
}

// announce prints the dashboard's address, and opens it in a browser unless the user said not to.
func (f *uiFlags) announce(baseURL string, tokens *web.Tokens, tokenFile string) {
	fmt.Printf("%s/?token=%s\n", baseURL, tokens.Full)
	notice(fmt.Sprintf("that token can approve calls, and ends with this process. Ctrl-C stops it.\n"+
		"For %s/metrics, a read-only one is in %s", baseURL, tokenFile))
	if f.noOpen {
		return
	}
	if err := platform.OpenBrowser(baseURL + "/?token=" + tokens.Ticket()); err != nil {
		notice("no browser could be opened; open the address above")
	}
}

// serveHTTP answers requests until ctx ends, and then closes every connection.
func serveHTTP(ctx context.Context, listener net.Listener, handler http.Handler) error {
	server := &http.Server{
		Handler:           handler,
		ReadHeaderTimeout: readHeaderTimeout,
		MaxHeaderBytes:    maxHeaderBytes,
		BaseContext:       func(net.Listener) context.Context { return ctx },
	}
	stopWatching := context.AfterFunc(ctx, func() { _ = server.Close() })
	defer stopWatching()

	err := server.Serve(listener)
	if errors.Is(err, http.ErrServerClosed) {
		return nil
	}
	return err
}
