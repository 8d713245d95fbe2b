package doctor

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/clients"
	"mcpguard/internal/session"
)

// A clientCheck looks at one client.
type clientCheck struct {
	Doctor
	client clients.Client
	// isMonitor says that the policy stops no call.
	isMonitor bool
	// hooksEnforce says that here, the client's hooks would run and could stop a call.
	hooksEnforce bool
	// hooksJudge says that they are also known to judge the calls of every tool.
	hooksJudge bool
	// hooksFix says how to make them do so, if they would not.
	hooksFix string
	// proxyEnforces says that one of the client's servers has a proxy that could stop a call.
	proxyEnforces bool
}

// checkClients says for each client what is covered and what is not, and notes if none uses mcpguard.
func (d Doctor) checkClients(ctx context.Context, isMonitor bool) cover {
	covered := cover{isMonitor: isMonitor}
	lastCalls, lastCallsErr := d.lastCalls()
	anyUses := false
	for _, client := range d.clientsToCheck() {
		check := clientCheck{Doctor: d, client: client, isMonitor: isMonitor}
		hasHooks := check.checkHooks(ctx)
		hasWrapped := false
		for _, f := range client.Files {
			if check.checkServers(f) {
				hasWrapped = true
			}
		}
		if !hasHooks && !hasWrapped {
			continue
		}
		anyUses = true
		covered.add(check)
		// A log that cannot be read has been reported, and says nothing of any client.
		if lastCallsErr == nil {
			check.reportLastCalls(lastCalls)
		}
	}
	if !anyUses {
		d.fault(Note, "Clients", "No client's config uses mcpguard", "mcpguard install --hooks")
	}
	return covered
}

// clientsToCheck returns the clients that are in use, each with the files that it alone should report.
// A client that is not in use is returned only for a project's file that no other reads.
func (d Doctor) clientsToCheck() []clients.Client {
	var chosen, absent []clients.Client
	var claimed []string
	for _, client := range d.Setup.Clients() {
		if !client.IsPresent() && !d.Setup.HadHooks(client) {
			absent = append(absent, client)
			continue
		}
		// In the home directory, a project's file can be the user's own.
		var own []string
		client.Files = claimFiles(client.Files, &own)
		claimed = append(claimed, own...)
		chosen = append(chosen, client)
	}
	for _, client := range absent {
		client.Files = claimFiles(client.Files, &claimed)
		if client.HasConfig() {
			chosen = append(chosen, client)
		}
	}
	return chosen
}

// claimFiles returns the files whose paths are not yet claimed, and claims them.
func claimFiles(files []clients.File, claimed *[]string) []clients.File {
	var free []clients.File
	for _, f := range files {
		if !slices.Contains(*claimed, f.Path) {
			*claimed = append(*claimed, f.Path)
			free = append(free, f)
		}
	}
	return free
}

// checkServers checks the servers in one file, and reports whether any is wrapped.
func (c *clientCheck) checkServers(f clients.File) bool {
	servers, err := c.client.Servers(f)
	if err != nil {
		// checkHooks has reported the file that has the hooks.
		if f.Path != c.client.HookFile {
			c.reportUnreadable(f.Path, err)
		}
		return false
	}
	install := "mcpguard install " + c.client.Name
	if f.Shared {
		install += " --project"
	}

	title := c.client.Title
	var wrapped, monitored, unwrapped []string
	for _, s := range servers {
		switch {
		case s.Guard != "" && clients.IsStale(s.Guard):
			message := fmt.Sprintf("%s cannot start: its path to mcpguard is stale (%s)", s.Name, s.Guard)
			c.fault(Fail, title, message, install)
		case s.IsMonitored():
			monitored = append(monitored, s.Name)
		case s.Guard != "":
			wrapped = append(wrapped, s.Name)
		case s.WhyNotWrapped != "":
			c.reportUnwrappable(s)
		default:
			unwrapped = append(unwrapped, s.Name)
		}
	}
	if len(wrapped) > 0 {
		c.proxyEnforces = !c.isMonitor
		c.reportWrapped(wrapped)
	}
	if len(monitored) > 0 {
		message := "Wrapped with --monitor, so no call is stopped: " + strings.Join(monitored, ", ")
		c.fault(Note, title, message, "take --monitor out of the arguments in "+f.Path)
	}
	if len(unwrapped) > 0 {
		c.fault(Note, title, c.describeUnwrapped(unwrapped, f), install)
	}
	return slices.ContainsFunc(servers, func(s clients.Server) bool { return s.Guard != "" })
}

// reportWrapped names the servers whose proxies work. For a client without hooks, it also says
// that those are all that is covered.
func (c *clientCheck) reportWrapped(names []string) {
	message := "Wrapped: " + strings.Join(names, ", ")
	if c.client.HookFile == "" {
		message += ". mcpguard has no hooks for its built-in tools, so those are not guarded"
	}
	c.ok(c.client.Title, "%s%s", message, c.monitorRemark())
}

// monitorRemark ends a line that would else suggest that calls are stopped.
func (c *clientCheck) monitorRemark() string {
	if c.isMonitor {
		return ". In monitor mode, calls are only recorded"
	}
	return ""
}

// describeUnwrapped says what becomes of the calls to servers that an install could wrap.
func (c *clientCheck) describeUnwrapped(names []string, f clients.File) string {
	place := f.Path
	if f.Shared {
		place = "this project's " + f.Path
	}
	message := fmt.Sprintf("Not wrapped: %s (in %s)", strings.Join(names, ", "), place)
	if c.hooksJudge {
		return message + ". The hook judges their calls, but nothing checks their tools' definitions"
	}
	return message + ". Their calls " + c.notGuarded()
}

// notGuarded ends a sentence about calls that no hook is known to judge.
func (c *clientCheck) notGuarded() string {
	if c.hooksEnforce {
		return "may not be guarded"
	}
	return "are not guarded"
}

// reportUnwrappable reports a server that cannot be wrapped. That is no fault if a hook judges its calls.
func (c *clientCheck) reportUnwrappable(s clients.Server) {
	if c.hooksJudge {
		c.ok(c.client.Title, "%s cannot be wrapped, so the hook judges its calls", s.Name)
		return
	}
	fix := "wrap it by hand if you can, or turn it off"
	if c.hooksFix != "" {
		fix = c.hooksFix
	}
	c.fault(Note, c.client.Title, s.Name+" is not wrapped: "+s.WhyNotWrapped+". Its calls "+c.notGuarded(), fix)
}

func (c *clientCheck) reportUnreadable(path string, err error) {
	c.fault(Fail, c.client.Title, fmt.Sprintf("%s cannot be read: %v", path, err), "correct that file")
}

func (d Doctor) lastCalls() ([]session.LastCall, error) {
	log, err := audit.Open(d.logPath())
	if err != nil {
		return nil, err
	}
	defer log.Close()
	return session.LastCalls(log)
}

// reportLastCalls says when the client last sent a call through a hook, and through a proxy.
func (c *clientCheck) reportLastCalls(calls []session.LastCall) {
	// The calls come oldest first, so of a client's several names the newest stays.
	newest := map[session.Via]time.Time{}
	for _, call := range calls {
		isOwn := call.Client == c.client.Name
		if call.Via == session.ViaProxy {
			isOwn = c.client.CallsItself(call.Client)
		}
		if isOwn {
			newest[call.Via] = call.Time
		}
	}
	var parts []string
	for _, via := range []session.Via{session.ViaHook, session.ViaProxy} {
		if when, ok := newest[via]; ok {
			parts = append(parts, fmt.Sprintf("through a %s on %s", via, when.Format("2006-01-02 at 15:04")))
		}
	}
	if parts == nil {
		c.fault(Note, c.client.Title, "No call has come from it yet", "restart it, and have it use a tool")
		return
	}
	c.ok(c.client.Title, "It last sent a call %s", strings.Join(parts, ", and "))
}
