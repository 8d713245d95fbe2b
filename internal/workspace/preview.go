package workspace

import (
	"context"
	"encoding/json"
	"path/filepath"
	"slices"

	"mcpguard/internal/intent"
	"mcpguard/internal/verdict"
)

// A Held is a call that a person is to be asked about.
type Held struct {
	Tool      string
	Arguments json.RawMessage
	Project   []string
	Intents   []verdict.Intent
}

// A Preview is what a card shows of a held call, beyond what is at stake in it.
type Preview struct {
	Consequences []string // such as "drops 1 commit from origin/main"
	Diff         []string // lines that a write would remove or add, each after a - or a +
}

// add takes the consequences that are new, as far as there is room. Only the first diff is kept.
func (p *Preview) add(found Preview) {
	for _, text := range found.Consequences {
		if len(p.Consequences) < maxConsequences && !slices.Contains(p.Consequences, text) {
			p.Consequences = append(p.Consequences, text)
		}
	}
	if p.Diff == nil {
		p.Diff = found.Diff
	}
}

// HasPreview reports whether [PreviewOf] could tell anything about a call.
func HasPreview(call Held) bool {
	return slices.ContainsFunc(call.Intents, mayOverwrite) || slices.ContainsFunc(call.Intents, isLossyPush)
}

// mayOverwrite reports whether an intent modifies a file at an absolute path.
func mayOverwrite(it verdict.Intent) bool {
	isFile := it.Target == string(intent.Temp) || slices.Contains(diskTargets, intent.Target(it.Target))
	isMovedInProject := isMove(it) && it.Target == string(intent.Project)
	return it.Operation == "modify" && isFile && filepath.IsAbs(it.Path) && !isMovedInProject
}

// PreviewOf returns what it has found when it is done or ctx ends, even if the disk hangs.
func PreviewOf(ctx context.Context, call Held) Preview {
	findings := make(chan Preview)
	report := func(found Preview) {
		select {
		case findings <- found:
		case <-ctx.Done():
		}
	}
	go func() {
		defer close(findings)
		// After a panic, the person is still asked, with what was found until then.
		defer func() { _ = recover() }()
		inspect(ctx, call, report)
	}()

	var preview Preview
	for {
		select {
		case found, more := <-findings:
			if !more {
				return preview
			}
			preview.add(found)
		case <-ctx.Done():
			return preview
		}
	}
}

func inspect(ctx context.Context, call Held, report func(Preview)) {
	for i, it := range call.Intents {
		switch {
		case ctx.Err() != nil:
			return
		case mayOverwrite(it):
			report(describeOverwrite(it, call))
		case isLossyPush(it):
			report(Preview{Consequences: describePush(ctx, call, i)})
		}
	}
}
