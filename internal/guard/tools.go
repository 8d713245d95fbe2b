package guard

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"mcpguard/audit"
	"mcpguard/internal/approval/pins"
	"mcpguard/internal/policy"
	"mcpguard/internal/scan"
	"mcpguard/internal/sequence"
	"mcpguard/internal/verdict"
	"mcpguard/proxy"
)

// maxToolDiff bounds the lines of a change that a hold keeps.
const maxToolDiff = 60

// Poison names the injection in a tool's definition, if there is one.
func Poison(scanner scan.Scanner, definition string) string {
	names := 0
	gjson.Parse(definition).ForEach(func(key, _ gjson.Result) bool {
		if strings.EqualFold(key.Str, "name") {
			names++
		}
		return true
	})
	if names > 1 {
		return "second_name" // it would be pinned under one, and called by the other
	}
	scanner.ForModel = true
	findings, _ := scanner.FindInJSON(definition, nil)
	for _, f := range findings {
		if f.Kind == scan.Injection {
			return f.Name
		}
	}
	return ""
}

// screenTools pins a tool list, and takes the poisoned tools out of it.
func (g *Guard) screenTools(body string) (edit proxy.Edit, isList bool) {
	var list gjson.Result
	var others []string
	ambiguous := false // some client could read a list that we did not
	gjson.Parse(body).ForEach(func(key, value gjson.Result) bool {
		if strings.EqualFold(key.Str, "tools") {
			ambiguous = ambiguous || list.Exists()
			list = value
		} else {
			others = append(others, key.Raw+":"+value.Raw)
		}
		return true
	})
	if !list.IsArray() && !ambiguous {
		return edit, false
	}
	p, tools := g.Judge.Policy(), list.Array()
	response := p.ResponsesFor(g.Server).Injection
	var recorded []verdict.Finding
	all, fresh, err := pins.Store{Log: g.Log}.See(g.Server, tools, func(definition string) string {
		if response == policy.Off {
			return ""
		}
		poison := Poison(p.Scanner(), definition)
		if poison != "" && response == policy.Record {
			recorded = append(recorded, verdict.Finding{Kind: string(scan.Injection), Name: poison, Count: 1, Response: string(response)})
			return ""
		}
		return poison
	})
	g.pinning.Lock()
	g.pinsAreClear = false
	g.pinning.Unlock()
	if err == nil {
		err = g.noteTools(fresh, recorded)
	}
	if err != nil {
		g.Notice(err.Error())
		return proxy.Edit{Withhold: "mcpguard could not check this server's tools: " + err.Error()}, true
	}
	var kept []string
	for i, pin := range all {
		if pin.State != pins.Poisoned {
			kept = append(kept, tools[i].Raw)
		}
	}
	if (len(kept) < len(tools) || ambiguous) && !g.monitors() {
		edit.Body = "{" + strings.Join(append(others, `"tools":[`+strings.Join(kept, ",")+"]"), ",") + "}"
	}
	return edit, true
}

func (g *Guard) noteTools(fresh []pins.Pin, recorded []verdict.Finding) error {
	var entries []audit.Entry
	if recorded != nil {
		entries = append(entries, g.noteOf("tools/list", recorded))
	}
	if poisoned := inState(fresh, pins.Poisoned); poisoned != nil {
		e := g.noteOf("tools/list", nil)
		e.Action, e.Rule, e.Outcome = verdict.Block, "poisoned_tool", audit.Blocked
		e.Reason = fmt.Sprintf("The definition of %s holds instructions aimed at an AI (%s), so it is withheld.", pins.Names(poisoned), poisoned[0].Poison)
		if g.Notice(e.Reason + ` See "mcpguard tools".`); g.monitors() {
			e.Outcome, e.DecidedBy = audit.Allowed, "monitor"
		}
		entries = append(entries, e)
	}
	if entries == nil {
		return nil
	}
	return g.Log.Update(func(tx *audit.Tx) (err error) {
		for i := 0; i < len(entries) && err == nil; i++ {
			_, err = tx.Record(entries[i])
		}
		return err
	})
}

func inState(all []pins.Pin, state pins.State) (found []pins.Pin) {
	for _, pin := range all {
		if pin.State == state {
			found = append(found, pin)
		}
	}
	return found
}

// checkTools blocks a call to a poisoned tool, and holds any call while a change waits for a person.
func (g *Guard) checkTools(d *docket) error {
	g.pinning.Lock()
	defer g.pinning.Unlock()
	if g.pinsAreClear {
		return nil
	}
	open, err := pins.Store{Log: g.Log}.Open(g.Server)
	g.pinsAreClear = err == nil && len(open) == 0
	changed := inState(open, pins.Changed)
	for i := range d.entries {
		e := &d.entries[i]
		if slices.ContainsFunc(inState(open, pins.Poisoned), func(p pins.Pin) bool { return p.Tool == e.Tool }) {
			sequence.Tighten(&e.Verdict, verdict.Block, sequence.ScanTier, "poisoned_tool", "This tool's definition holds instructions aimed at an AI.")
		}
		if changed == nil || e.Action == verdict.Block {
			continue
		}
		sequence.Tighten(&e.Verdict, verdict.Warn, sequence.ScanTier, changedTool, "This server's tools have changed since you last accepted them.")
		e.Consequences = []string{fmt.Sprintf(`accepts the new definition of %s; "mcpguard tools diff" shows it all`, pins.Names(changed))}
		for _, pin := range changed {
			d.changes = append(d.changes, pin.Digest)
			for _, line := range pin.Diff[:min(len(pin.Diff), max(maxToolDiff-len(e.Diff), 0))] {
				e.Diff = append(e.Diff, fmt.Sprintf("%c%.24s %s", line[0], pin.Tool, line[1:]))
			}
		}
	}
	return err
}

const changedTool = "changed_tool"
