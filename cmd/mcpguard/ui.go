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
	"mcpguard/internal/approval"
	"mcpguard/internal/platform"
	"mcpguard/internal/store"
	"mcpguard/internal/ui/web"
)

type uiFlags struct {
	policyFlags
	from    storeFlags
	address string
	noOpen  bool
}

func uiCommand() *cobra.Command {
	var f uiFlags
	command := &cobra.Command{
		Use:     "ui",
		Short:   "Open the dashboard, and serve its API and metrics",
		Example: "  mcpguard ui\n  mcpguard ui --no-open --addr 127.0.0.1:9000",
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			ctx, stop := signal.NotifyContext(command.Context(), os.Interrupt, syscall.SIGTERM)
			defer stop()
			listener, err := f.listen()
			if err != nil {
				return err
			}
			defer listener.Close()
			return withHolds(func(desk approval.Holds) error {
				return f.from.with(func(calls store.Store) error { return f.serve(ctx, listener, calls, desk.Log) })
			})
		},
	}
	command.Flags().StringVar(&f.address, "addr", "127.0.0.1:"+platform.DashboardPort, "the loopback `address` to listen on; port 0 picks a free one")
	command.Flags().BoolVar(&f.noOpen, "no-open", false, "do not open a browser")
	f.register(command)
	f.from.register(command)
	return command
}

func (f *uiFlags) listen() (net.Listener, error) {
	host, port, err := net.SplitHostPort(f.address)
	if host == "" {
		host = "127.0.0.1"
	}
	if err != nil || !web.IsLoopback(host) {
		return nil, usagef("%q is not a loopback address with a port\nhint: write it as 127.0.0.1:%s; to reach it from elsewhere, use an SSH tunnel", f.address, platform.DashboardPort)
	}
	listener, err := net.Listen("tcp", net.JoinHostPort(host, port))
	if err != nil {
		return nil, fmt.Errorf("%w\nhint: a dashboard may be running already; --addr 127.0.0.1:0 picks a free port", err)
	}
	return listener, nil
}

func (f *uiFlags) serve(ctx context.Context, listener net.Listener, calls store.Store, log *audit.Log) error {
	dir, err := platform.StateDir()
	if err != nil {
		return err
	}
	tokenFile := filepath.Join(dir, platform.ReadTokenFile)
	readOnly, err := platform.Secret(tokenFile)
	if err != nil {
		return err
	}
	// This tells the proxies which port no agent may call.
	_, port, _ := net.SplitHostPort(listener.Addr().String())
	mark := filepath.Join(dir, platform.DashboardMark+port)
	if err := os.WriteFile(mark, nil, 0o600); err != nil {
		return err
	}
	defer os.Remove(mark)

	options, _ := f.options(nil)
	dashboard := &web.Server{Store: calls, Log: log, Tokens: web.NewTokens(strings.TrimSpace(string(readOnly))), Options: options, PolicyFile: f.userFile(dir)}
	base := "http://" + listener.Addr().String()
	fmt.Printf("%s/?token=%s\n", base, dashboard.Tokens.Full)
	notice(fmt.Sprintf("that token can approve calls, and ends with this process. Ctrl-C stops it.\nFor %s/metrics, a read-only one is in %s", base, tokenFile))
	if !f.noOpen && platform.OpenBrowser(base+"/?token="+dashboard.Tokens.Ticket()) != nil {
		notice("no browser could be opened; open the address above")
	}
	go func() { _, _ = calls.CatchUp(ctx) }() // a page reports a failure

	server := &http.Server{Handler: dashboard.Handler(), ReadHeaderTimeout: 10 * time.Second, MaxHeaderBytes: 64 << 10,
		BaseContext: func(net.Listener) context.Context { return ctx }}
	defer context.AfterFunc(ctx, func() { _ = server.Close() })()
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}
