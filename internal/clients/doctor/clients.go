package doctor

import (
	"fmt"
	"strings"

	"mcpguard/internal/clients"
)

func (d Doctor) checkClients() {
	guarded, seen := false, map[string]bool{}
	for _, c := range d.Setup.Clients() {
		for _, f := range c.Files {
			if !seen[f.Path] {
				seen[f.Path], guarded = true, d.checkServers(c, f) || guarded
			}
		}
		if c.HookFile != "" && (c.IsPresent() || d.Setup.HadHooks(c)) {
			guarded = d.checkHooks(c) || guarded
		}
	}
	if !guarded {
		d.fault(Note, "Clients", "No client's config uses mcpguard", "mcpguard install --hooks")
	}
}

func (d Doctor) checkServers(c clients.Client, f clients.File) (guarded bool) {
	servers, err := c.Servers(f)
	if err != nil {
		d.fault(Fail, c.Title, fmt.Sprintf("%s cannot be read: %v", f.Path, err), "correct that file")
	}
	install := "mcpguard install " + c.Name
	if f.Shared {
		install += " --project"
	}
	var wrapped, open []string
	hooks, _ := c.Hooks() // a fault in them is reported with them
	for _, s := range servers {
		switch {
		case s.Guard != "" && clients.IsStale(s.Guard):
			d.fault(Fail, c.Title, fmt.Sprintf("%s cannot start: its path to mcpguard is stale (%s)", s.Name, s.Guard), install)
		case s.Guard != "":
			wrapped = append(wrapped, s.Name)
		case s.WhyNoRule != "" && hooks.Program != "":
			d.ok(c.Title, "%s cannot be wrapped, so the hook judges its calls", s.Name)
		case s.WhyNoRule != "":
			fix := "wrap it by hand if you can, or turn it off"
			if c.HookFile != "" {
				fix = "the hook judges its calls, after \"mcpguard install --hooks " + c.Name + `"`
			}
			d.fault(Note, c.Title, s.Name+" is not wrapped: "+s.WhyNoRule, fix)
		default:
			open = append(open, s.Name)
		}
	}
	if wrapped != nil {
		d.ok(c.Title, "Wrapped: %s", strings.Join(wrapped, ", "))
	}
	if open != nil {
		d.fault(Note, c.Title, fmt.Sprintf("Not wrapped: %s (in %s)", strings.Join(open, ", "), f.Path), install)
	}
	return wrapped != nil
}

func (d Doctor) checkHooks(c clients.Client) (guarded bool) {
	install := "mcpguard install --hooks " + c.Name
	switch hooks, err := c.Hooks(); {
	case err != nil:
		d.fault(Fail, c.Title, fmt.Sprintf("%s cannot be read: %v", c.HookFile, err), "correct that file")
	case hooks.Program == "" && !d.Setup.HadHooks(c):
		d.fault(Note, c.Title, "Its built-in tools, such as the shell, are not guarded", install)
	case hooks.Missing != nil:
		d.fault(Fail, c.Title, fmt.Sprintf("The hook for %s was dropped from %s", strings.Join(hooks.Missing, ", "), c.HookFile), install)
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
