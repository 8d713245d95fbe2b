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
	"mcpguard/internal/verdict"
	"mcpguard/proxy"
)

// A server's tool definitions are pinned as they pass by, in screenTools. Each call is then
// checked against those pins, in checkTools.

const (
	poisonedToolRule = "poisoned_tool"
	changedToolRule  = "changed_tool"

	// maxToolDiff bounds the lines of a change that a hold keeps.
	maxToolDiff = 60
)

// Poison names the injection in a tool's definition, if there is one.
func Poison(scanner scan.Scanner, definition string) string {
	names := 0
	gjson.Parse(definition).ForEach(func(key, _ gjson.Result) bool {
		if strings.EqualFold(key.Str, "name") {
			names++
		}
		return true
	})
	// The tool would be pinned under one name, and called by the other.
	if names > 1 {
		return "second_name"
	}
	scanner.ForModel = true
	findings, _ := scanner.FindInJSON(definition, nil)
	for _, finding := range findings {
		if finding.Kind == scan.Injection {
			return finding.Name
		}
	}
	return ""
}

// A toolList is the result of tools/list, taken apart.
type toolList struct {
	tools gjson.Result
	// others are the result's other members, each as "key":value.
	others []string
	// ambiguous says that there are two lists, so a client could read the one that was not checked.
	ambiguous bool
}

func parseToolList(body string) toolList {
	var list toolList
	gjson.Parse(body).ForEach(func(key, value gjson.Result) bool {
		if !strings.EqualFold(key.Str, "tools") {
			list.others = append(list.others, key.Raw+":"+value.Raw)
			return true
		}
		if list.tools.Exists() {
			list.ambiguous = true
		}
		list.tools = value
		return true
	})
	return list
}

// bodyWith returns the result with these definitions as its only list of tools.
func (l toolList) bodyWith(definitions []string) string {
	tools := `"tools":[` + strings.Join(definitions, ",") + "]"
	return "{" + strings.Join(append(l.others, tools), ",") + "}"
}

// screenTools pins a list of tools, and takes the poisoned ones out of it.
func (g *Guard) screenTools(body string) (edit proxy.Edit, isList bool) {
	list := parseToolList(body)
	if !list.tools.IsArray() && !list.ambiguous {
		return proxy.Edit{}, false
	}
	tools := list.tools.Array()
	pinned, err := g.pinTools(tools)
	if err != nil {
		g.Notice(err.Error())
		return proxy.Edit{Withhold: "mcpguard could not check this server's tools: " + err.Error()}, true
	}
	var kept []string
	for i, pin := range pinned {
		if pin.State != pins.Poisoned {
			kept = append(kept, tools[i].Raw)
		}
	}
	needsEdit := len(kept) < len(tools) || list.ambiguous
	if needsEdit && !g.monitors() {
		edit.Body = list.bodyWith(kept)
	}
	return edit, true
}

// pinTools returns the pin of each definition, and logs the injections in them.
func (g *Guard) pinTools(tools []gjson.Result) ([]pins.Pin, error) {
	p := g.Engine.Policy()
	response := p.ResponsesFor(g.Server).Injection
	var onlyRecorded []verdict.Finding
	poisonIn := func(definition string) string {
		if response == policy.Off {
			return ""
		}
		poison := Poison(p.Scanner(), definition)
		if poison == "" || response != policy.Record {
			return poison
		}
		finding := verdict.Finding{Kind: string(scan.Injection), Name: poison, Count: 1, Response: string(response)}
		onlyRecorded = append(onlyRecorded, finding)
		return ""
	}
	all, fresh, err := pins.Store{Log: g.Log}.Record(g.Server, tools, poisonIn)
	g.pinsMu.Lock()
	g.pinsAreClear = false
	g.pinsMu.Unlock()
	if err != nil {
		return nil, err
	}
	return all, g.recordInjections(onlyRecorded, inState(fresh, pins.Poisoned))
}

// recordInjections logs the injections that the policy only records, and the tools that are newly withheld.
func (g *Guard) recordInjections(onlyRecorded []verdict.Finding, poisoned []pins.Pin) error {
	var entries []audit.Entry
	if onlyRecorded != nil {
		entries = append(entries, g.scanEntry(g.session, "tools/list", onlyRecorded))
	}
	if poisoned != nil {
		entry := g.poisonedEntry(poisoned)
		g.Notice(entry.Reason + ` See "mcpguard tools".`)
		entries = append(entries, entry)
	}
	if entries == nil {
		return nil
	}
	return g.Log.Update(func(tx *audit.Tx) error {
		for _, entry := range entries {
			if _, err := tx.Record(entry); err != nil {
				return err
			}
		}
		return nil
	})
}

func (g *Guard) poisonedEntry(poisoned []pins.Pin) audit.Entry {
	entry := g.scanEntry(g.session, "tools/list", nil)
	entry.Action = verdict.Block
	entry.Rule = poisonedToolRule
	entry.Reason = fmt.Sprintf("The definition of %s holds instructions aimed at an AI (%s), so it is withheld.",
		pins.Names(poisoned), poisoned[0].Poison)
	if g.monitors() {
		entry.DecidedBy = "monitor"
	} else {
		entry.Outcome = audit.Blocked
	}
	return entry
}

func inState(all []pins.Pin, state pins.State) []pins.Pin {
	var found []pins.Pin
	for _, pin := range all {
		if pin.State == state {
			found = append(found, pin)
		}
	}
	return found
}

// checkTools blocks a call to a poisoned tool, and holds any call while a change waits for a person.
func (g *Guard) checkTools(r *request) error {
	g.pinsMu.Lock()
	defer g.pinsMu.Unlock()
	if g.pinsAreClear {
		return nil
	}
	unaccepted, err := pins.Store{Log: g.Log}.Unaccepted(g.Server)
	if err != nil {
		return err
	}
	g.pinsAreClear = len(unaccepted) == 0
	poisoned := inState(unaccepted, pins.Poisoned)
	changed := inState(unaccepted, pins.Changed)
	for i := range r.entries {
		entry := &r.entries[i]
		if slices.ContainsFunc(poisoned, func(pin pins.Pin) bool { return pin.Tool == entry.Tool }) {
			verdict.Tighten(&entry.Verdict, verdict.TierScan, verdict.Opinion{
				Rule:   poisonedToolRule,
				Action: verdict.Block,
				Reason: "This tool's definition holds instructions aimed at an AI.",
			})
		}
		if changed != nil && entry.Action != verdict.Block {
			r.holdForChanges(entry, changed)
		}
	}
	return nil
}

// holdForChanges holds one of the request's calls, and shows on its card what an approval would accept.
func (r *request) holdForChanges(entry *audit.Entry, changed []pins.Pin) {
	verdict.Tighten(&entry.Verdict, verdict.TierScan, verdict.Opinion{
		Rule:   changedToolRule,
		Action: verdict.Warn,
		Reason: "This server's tools have changed since you last accepted them.",
	})
	entry.Consequences = []string{
		fmt.Sprintf(`accepts the new definition of %s; "mcpguard tools diff" shows it all`, pins.Names(changed)),
	}
	for _, pin := range changed {
		r.changedTools = append(r.changedTools, pin.Digest)
		for _, line := range pin.Diff {
			if len(entry.Diff) >= maxToolDiff {
				break
			}
			// The tool's name goes between the line's plus or minus and its text.
			entry.Diff = append(entry.Diff, fmt.Sprintf("%c%.24s %s", line[0], pin.Tool, line[1:]))
		}
	}
}
