// Package workspace tells the consequences of a call from a quick look at the disk. It
// changes nothing, shows no secret, and runs nothing that the call or a repository names.
package workspace

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/verdict"
)

// Patience is how long a person's question may wait for the look.
const Patience = 200 * time.Millisecond

// A Preview is what a look found.
type Preview struct {
	Consequences []string
	Diff         []string
}

func isWorthALook(it verdict.Intent) bool {
	onDisk := slices.Contains([]string{"project", "temp", "home", "system", "secret", "startup", "history"}, it.Target)
	return onDisk && filepath.IsAbs(it.Path) && (it.Operation == "delete" || it.Operation == "modify")
}

// Applies reports whether a look could tell anything.
func Applies(e audit.Entry) bool { return slices.ContainsFunc(e.Intents, isWorthALook) }

// Look returns what it has found when it is done or ctx ends, even if the disk hangs.
func Look(ctx context.Context, e audit.Entry) (preview Preview) {
	findings := make(chan Preview)
	report := func(found Preview) {
		select {
		case findings <- found:
		case <-ctx.Done():
		}
	}
	go func() {
		defer close(findings)
		defer func() { _ = recover() }() // the question goes on without it
		look(ctx, e, report)
	}()
	for {
		select {
		case found, more := <-findings:
			if !more {
				return preview
			}
			for _, text := range found.Consequences {
				if len(preview.Consequences) < 5 && !slices.Contains(preview.Consequences, text) {
					preview.Consequences = append(preview.Consequences, text)
				}
			}
			if preview.Diff == nil {
				preview.Diff = found.Diff
			}
		case <-ctx.Done():
			return preview
		}
	}
}

func look(ctx context.Context, e audit.Entry, report func(Preview)) {
	var deleted []string
	var others []verdict.Intent
	for _, it := range e.Intents {
		switch {
		case !isWorthALook(it), isMove(it) && (it.Operation == "delete" || it.Target == "project"):
		case it.Operation == "delete" && !isGit(it, e.Tool):
			deleted = append(deleted, it.Path)
		default:
			others = append(others, it)
		}
	}
	if deleted != nil {
		report(Preview{Consequences: deletion(ctx, deleted, e.Project)})
	}
	for _, it := range others {
		if ctx.Err() != nil {
			return
		}
		if isGit(it, e.Tool) {
			report(Preview{Consequences: lostWork(ctx, it, e.Project)})
		} else {
			report(overwrite(it, e))
		}
	}
}

func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
