package main

import (
	"slices"

	"github.com/spf13/cobra"

	"mcpguard/internal/approval/pins"
	"mcpguard/internal/clients"
	"mcpguard/internal/session"
)

// This file weighs the evidence that a proxy will judge a hook's call.

// findProxy returns the proxy that the call is on its way to, if there is evidence of one: the
// client's config wraps the server, and that proxy runs under this very client.
func (h *hookRun) findProxy() (session.Proxy, bool) {
	var found session.Proxy
	entries := h.event.WrappedEntries(h.client, h.folders[0])
	conversation := ""
	if h.event.SharesProcess(h.process) {
		// Another window's proxy says nothing of this one, which may be older than the wrapping.
		conversation = h.event.Session
	}
	// A server may have an entry in several files, of which the client starts only one.
	isRunning := slices.ContainsFunc(entries, func(entry clients.Server) (ok bool) {
		found, ok = session.FindProxy(h.guard.Log, proxyName(entry.Args), conversation)
		return ok
	})
	if isRunning && h.event.ServerIsGuessed() {
		// The tool "db-prod-query" need not be one of the server "db".
		return found, h.hasListedTool(found.Server)
	}
	return found, isRunning
}

// hasListedTool reports whether a server's proxy has seen the event's tool in its list.
func (h *hookRun) hasListedTool(server string) bool {
	listed, err := pins.Store{Log: h.guard.Log}.List(server)
	isTheTool := func(pin pins.Pin) bool { return clients.IsSameName(pin.Tool, h.event.Tool) }
	return err == nil && slices.ContainsFunc(listed, isTheTool)
}

// proxyName returns the name under which mcpguard serves when it is started with these arguments.
func proxyName(args []string) string {
	var f runFlags
	command := &cobra.Command{}
	f.register(command)
	afterRun := args[min(1, len(args)):]
	if err := command.Flags().Parse(afterRun); err != nil {
		return ""
	}
	return f.serverName(command.Flags().Args())
}

func (h *hookRun) isProxied() bool {
	_, found := h.findProxy()
	return found || h.event.NamesProxy()
}
