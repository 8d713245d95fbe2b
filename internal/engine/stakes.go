package engine

import (
	"context"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"mcpguard/internal/intent"
	"mcpguard/internal/platform"
	"mcpguard/internal/policy"
	"mcpguard/internal/verdict"
	"mcpguard/internal/workspace"
	"mcpguard/internal/workspace/snapshot"
)

// weighStakes looks at what the call would lose on this disk, and corrects what the text alone has said of
// its intents. The rules then judge those, so the look decides through the policy and not past it.
func weighStakes(j *judging) {
	subject := j.question.Subject
	if j.input.TextOnly || !slices.ContainsFunc(subject.Intents, workspace.CouldLose) {
		return
	}
	stakes := j.input.Stakes
	if stakes == nil {
		stakes = &workspace.Stakes{}
	}
	store := j.engine.snapshotsUnder(j.policy)
	if stakes.Call.Intents == nil {
		call := workspace.Call{Intents: slices.Clone(subject.Intents), Project: subject.Roots, Room: store.Limit()}
		if j.input.NoSnapshot {
			call.Room = 0
		}
		ctx, cancel := context.WithTimeout(context.Background(), workspace.Timeout())
		defer cancel()
		*stakes = workspace.Weigh(ctx, call)
	}
	// A script may have changed since an earlier look, and with it the intents.
	if !slices.Equal(stakes.Call.Intents, subject.Intents) {
		return
	}
	j.findings = stakes.Findings
	for i, found := range stakes.Findings {
		applyFinding(&subject.Intents[i], found, store.Keep != 0)
	}
}

// applyFinding changes only intents on the project and its history. Any other file is held for where it is.
func applyFinding(it *intent.Intent, found workspace.Finding, undoIsOn bool) {
	if it.Target != intent.Project && it.Target != intent.History {
		return
	}
	switch found.Loses {
	case workspace.Nothing:
		it.Traits &^= intent.Irreversible
	case workspace.Work:
		it.Traits |= intent.Irreversible
	}
	if found.Covered && undoIsOn && it.Traits&intent.Irreversible != 0 {
		it.Traits |= intent.Undoable
	}
}

// factOf returns what the look has found of an intent, in a sentence, or nothing.
func (j *judging) factOf(index int) string {
	if index >= len(j.findings) {
		return ""
	}
	return j.findings[index].Fact
}

// guessingRules are the built-in rules whose descriptions only guess at what a fact knows.
var guessingRules = []string{"lose_work", "work_in_project", "local_git"}

// withFact returns a rule's reason together with what the look has found.
func withFact(reason string, rule *policy.Rule, fact string) string {
	switch {
	case fact == "":
		return reason
	case rule.Layer == policy.Builtin && slices.Contains(guessingRules, rule.Name):
		return fact
	}
	return strings.TrimSuffix(reason, ".") + ". " + fact
}

// takeStakesFrom gives a call's intents the traits that the look gave them when the call was judged.
func takeStakesFrom(judged verdict.Verdict, subject *policy.Subject) {
	if len(judged.Intents) != len(subject.Intents) {
		return
	}
	for i, looked := range judged.Intents {
		it := &subject.Intents[i]
		if !workspace.CouldLose(*it) {
			continue
		}
		it.Traits &^= intent.Irreversible
		for _, name := range looked.Traits {
			it.Traits |= intent.TraitNamed(name) & (intent.Irreversible | intent.Undoable)
		}
	}
}

// Snapshots returns the store for undo, with the limits of the policy as it was last seen.
func (e *Engine) Snapshots() snapshot.Store { return e.snapshotsUnder(e.LastPolicy()) }

func (e *Engine) snapshotsUnder(p *policy.Policy) snapshot.Store {
	stateDir := e.machine.Guarding[0]
	return SnapshotsIn(stateDir, p)
}

// SnapshotsIn returns the store for undo in a state directory, with the limits of a policy.
func SnapshotsIn(stateDir string, p *policy.Policy) snapshot.Store {
	return snapshot.Store{
		Dir:  filepath.Join(stateDir, platform.UndoDir),
		Keep: time.Duration(p.Undo.Keep),
		Size: int64(p.Undo.Size),
	}
}
