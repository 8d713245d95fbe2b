package doctor

import (
	"fmt"
	"strings"

	"mcpguard/internal/clients"
)

// checkClients checks each client's servers and hooks, and notes if none of them uses mcpguard.
func (d Doctor) checkClients() {
	anyGuarded := false
	seen := map[string]bool{}
	for _, c := range d.Setup.Clients() {
		for _, f := range c.Files {
			if seen[f.Path] {
				continue
			}
			seen[f.Path] = true
			hasWrapped := d.checkServers(c, f)
			anyGuarded = anyGuarded || hasWrapped
		}
		if c.HookFile == "" {
			continue
		}
		if c.IsPresent() || d.Setup.HadHooks(c) {
			hooksWork := d.checkHooks(c)
			anyGuarded = anyGuarded || hooksWork
		}
	}
	if !anyGuarded {
		d.fault(Note, "Clients", "No client's config uses mcpguard", "mcpguard install --hooks")
	}
}

// checkServers checks the servers in one file, and reports whether any has a wrapper that can start.
func (d Doctor) checkServers(c clients.Client, f clients.File) bool {
	servers, err := c.Servers(f)
	if err != nil {
		d.reportUnreadable(c, f.Path, err)
		return false
	}
	install := "mcpguard install " + c.Name
	if f.Shared {
		install += " --project"
	}
	// The error is left to checkHooks, which reports it.
	hooks, _ := c.Hooks()

	var wrapped, unwrapped []string
	for _, s := range servers {
		switch {
		case s.Guard != "" && clients.IsStale(s.Guard):
			message := fmt.Sprintf("%s cannot start: its path to mcpguard is stale (%s)", s.Name, s.Guard)
			d.fault(Fail, c.Title, message, install)
		case s.Guard != "":
			wrapped = append(wrapped, s.Name)
		case s.WhyNotWrapped != "":
			d.reportUnwrappable(c, s, hooks)
		default:
			unwrapped = append(unwrapped, s.Name)
		}
	}
	if len(wrapped) > 0 {
		d.ok(c.Title, "Wrapped: %s", strings.Join(wrapped, ", "))
	}
	if len(unwrapped) > 0 {
		message := fmt.Sprintf("Not wrapped: %s (in %s)", strings.Join(unwrapped, ", "), f.Path)
		d.fault(Note, c.Title, message, install)
	}
	return len(wrapped) > 0
}

// reportUnwrappable reports a server that cannot be wrapped. That is no fault if a hook judges its calls.
func (d Doctor) reportUnwrappable(c clients.Client, s clients.Server, hooks clients.Hooks) {
	if hooks.Program != "" {
		d.ok(c.Title, "%s cannot be wrapped, so the hook judges its calls", s.Name)
		return
	}
	fix := "wrap it by hand if you can, or turn it off"
	if c.HookFile != "" {
		fix = `the hook judges its calls, after "mcpguard install --hooks ` + c.Name + `"`
	}
	d.fault(Note, c.Title, s.Name+" is not wrapped: "+s.WhyNotWrapped, fix)
}

func (d Doctor) reportUnreadable(c clients.Client, path string, err error) {
	d.fault(Fail, c.Title, fmt.Sprintf("%s cannot be read: %v", path, err), "correct that file")
}

// checkHooks checks a client's hooks, and reports whether all are in place.
func (d Doctor) checkHooks(c clients.Client) bool {
	hooks, err := c.Hooks()
	if err != nil {
		d.reportUnreadable(c, c.HookFile, err)
		return false
	}
	install := "mcpguard install --hooks " + c.Name
	switch {
	case hooks.Program == "" && !d.Setup.HadHooks(c):
		d.fault(Note, c.Title, "Its built-in tools, such as the shell, are not guarded", install)
	case len(hooks.Missing) > 0:
		events := strings.Join(hooks.Missing, ", ")
		d.fault(Fail, c.Title, fmt.Sprintf("The hook for %s was dropped from %s", events, c.HookFile), install)
	case clients.IsStale(hooks.Program):
		d.fault(Fail, c.Title, fmt.Sprintf("Its hooks' path to mcpguard is stale (%s)", hooks.Program), install)
	case hooks.TurnedOff:
		d.fault(Fail, c.Title, "Its hooks are turned off", "turn them on in "+c.HookFile)
	default:
		d.ok(c.Title, "Its hooks are in place")
		return true
	}
	return false
}
