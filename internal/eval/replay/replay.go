// Package replay runs logged calls through a candidate policy, and tells what would change.
// It asks no model and writes nothing.
package replay

import (
	"bytes"
	"cmp"
	"iter"
	"slices"
	"strings"

	"mcpguard/audit"
	"mcpguard/internal/intent"
	"mcpguard/internal/intent/tool"
	"mcpguard/internal/policy"
	"mcpguard/internal/scan"
	"mcpguard/internal/store/stats"
	"mcpguard/internal/verdict"
)

// maxIDs bounds the calls that a group names.
const maxIDs = 1000

// Calls are some of the log's.
type Calls struct {
	Count int     `json:"count"`
	IDs   []int64 `json:"ids"` // the first thousand
}

func (c *Calls) add(id int64) {
	if c.Count++; len(c.IDs) < maxIDs {
		c.IDs = append(c.IDs, id)
	}
}

// A Change is the calls that one rule would give another action.
type Change struct {
	From verdict.Action `json:"from"`
	To   verdict.Action `json:"to"`
	Rule string         `json:"rule"`
	Calls
	// Example is what the first of them does.
	Example string `json:"example"`
}

// A Report is what a candidate would change.
type Report struct {
	Replayed int       `json:"replayed"`
	Changes  []*Change `json:"changes"`
	// Monitor says that the candidate acts on none of its verdicts.
	Monitor bool `json:"monitor"`
	// Rejected are the calls that a person rejected and that would pass.
	Rejected Calls `json:"rejected_passing"`
	// Inexact are the calls that could not be replayed exactly, by the reason.
	Inexact   map[string]*Calls `json:"inexact"`
	Proposals []*Proposal       `json:"proposals"`
}

// Count returns how many calls have an action that they had not, and how many lost it.
func (r Report) Count(action verdict.Action) (gained, lost int) {
	for _, c := range r.Changes {
		if c.To == action {
			gained += c.Count
		}
		if c.From == action {
			lost += c.Count
		}
	}
	return gained, lost
}

// Run replays entries. The machine's roots are each call's own.
func Run(entries iter.Seq2[audit.Entry, error], candidate *policy.Source, machine intent.Machine) (Report, error) {
	r, habits := Report{Changes: []*Change{}, Inexact: map[string]*Calls{}}, habits{}
	for e, err := range entries {
		if err != nil {
			return r, err
		}
		if len(e.Intents) == 0 || e.RetryOf != 0 {
			continue // no call, or no question of its own
		}
		machine.Roots = e.Project
		p, subject := candidate.Current(e.Project), &policy.Subject{Server: e.Server, Call: intent.Call{Tool: e.Tool, Arguments: e.Arguments, Machine: machine}}
		action, rule, doubt := judge(p, subject, e)
		r.note(e, action, rule, doubt)
		if r.Monitor = p.Mode == "monitor"; e.Outcome == audit.Rejected && (action == verdict.Safe || r.Monitor && e.Team == nil) {
			r.Rejected.add(e.ID)
		}
		habits.note(p, subject, e, action)
	}
	slices.SortStableFunc(r.Changes, func(a, b *Change) int { return b.Count - a.Count })
	r.Proposals = habits.proposals()
	return r, nil
}

func (r *Report) note(e audit.Entry, action verdict.Action, rule, doubt string) {
	if r.Replayed++; doubt != "" {
		r.Inexact[doubt] = cmp.Or(r.Inexact[doubt], &Calls{})
		r.Inexact[doubt].add(e.ID)
	}
	if action == e.Action || action == verdict.Warn && e.DecidedBy == "session" {
		return
	}
	at := slices.IndexFunc(r.Changes, func(c *Change) bool { return c.From == e.Action && c.To == action && c.Rule == rule })
	if at < 0 {
		at = len(r.Changes)
		r.Changes = append(r.Changes, &Change{From: e.Action, To: action, Rule: rule, Example: gist(e)})
	}
	r.Changes[at].add(e.ID)
}

func gist(e audit.Entry) string {
	it := e.Intents[max(slices.IndexFunc(e.Intents, func(it verdict.Intent) bool { return it.Rule == e.Rule }), 0)]
	if it.Text == e.Tool {
		return strings.TrimSpace(it.Text + " " + cmp.Or(it.Path, it.Host))
	}
	return it.Text
}

// judge returns what the candidate makes of a call, and why that may be wrong, if it may.
func judge(p *policy.Policy, s *policy.Subject, e audit.Entry) (action verdict.Action, rule, doubt string) {
	s.Analysis = tool.Analyze(s.Call)
	now := p.Decide(s)
	// The log knows what the disk held then, and the tool's definition.
	s.Intents = asLogged(e, s.Analysis)
	d := p.Decide(s)
	if action, rule = verdict.Action(d.Action), stats.Decider("", "default"); d.Rule != nil {
		rule = d.Rule.Name
	}
	hasModel := p.LLM.Enabled == "true" || len(p.LLMPolicies) > 0 && p.LLM.Enabled != "false"
	opinion, wasAsked := verdict.Safe, e.Model != nil && (e.Tier != "rule" || e.Action == verdict.Safe)
	switch {
	case action == verdict.Block && d.Rule != nil:
	case !slices.Contains([]string{"rule", "default", "model", "fallback"}, e.Tier):
		opinion, doubt = e.Action, "the session, the mission or a scan decided; that verdict is kept"
	case d.Open && wasAsked && p.LLM.Enabled != "false":
		if opinion, doubt = e.Action, "the model's logged answer is used"; d.Rule == nil {
			action, rule = verdict.Safe, stats.Decider("", "model")
		}
	case d.Open && hasModel:
		doubt = "the model would be asked, and was not; the rules alone are used"
	}
	if policy.Action(opinion).Severity() > policy.Action(action).Severity() {
		action, rule = opinion, stats.Decider(e.Rule, e.Tier)
	}
	switch {
	case e.Cut != nil:
		doubt = "the log has only the start of the arguments"
	case bytes.Contains(e.Arguments, []byte(scan.Masked)):
		doubt = cmp.Or(doubt, "a secret in the arguments is masked")
	case now.Action != d.Action:
		doubt = cmp.Or(doubt, "it reads otherwise today, as when a file has changed; the logged reading is used")
	}
	return action, rule, doubt
}

// asLogged returns the intents that the log has, with what it does not keep of them taken from today's.
func asLogged(e audit.Entry, today intent.Analysis) (intents []intent.Intent) {
	for _, logged := range e.Intents {
		it := intent.Intent{Text: logged.Text, Shell: today.Lines != nil && logged.Text != e.Tool}
		if at := slices.IndexFunc(today.Intents, func(it intent.Intent) bool { return it.Wrapper+it.Text == logged.Text && it.Path == logged.Path }); at >= 0 {
			it = today.Intents[at]
		}
		it.Operation, it.Target, it.Path, it.Host, it.Traits = intent.Operation(logged.Operation), intent.Target(logged.Target), logged.Path, logged.Host, 0
		for _, name := range logged.Traits {
			it.Traits |= intent.TraitNamed(name)
		}
		intents = append(intents, it)
	}
	return intents
}
