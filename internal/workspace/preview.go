// Package workspace tells the consequences of a call from a quick look at the disk. It changes
// nothing, shows no secret, and runs nothing that the call or a repository names. Start with [Look].
//
// deletion.go, overwrite.go, git.go and push.go each describe one kind of consequence, and repository.go
// runs git safely for them. folder.go finds where a push runs.
package workspace

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/verdict"
)

// Timeout is how long the question to a person may be put off for [Look].
const Timeout = 200 * time.Millisecond

const (
	maxConsequences = 5
	// unknownPart is what the engine puts in an intent's path or text for a part that it cannot know.
	unknownPart = "…"
)

// A Preview is what [Look] found.
type Preview struct {
	Consequences []string // such as "deletes 3 files"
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

// Applies reports whether [Look] could tell anything about a call.
func Applies(entry audit.Entry) bool {
	return slices.ContainsFunc(entry.Intents, changesDisk) || slices.ContainsFunc(entry.Intents, isLossyPush)
}

// diskTargets are the targets of intents that are files.
var diskTargets = []string{"project", "temp", "home", "system", "secret", "startup", "history"}

// changesDisk reports whether an intent deletes or modifies something at an absolute path.
func changesDisk(intent verdict.Intent) bool {
	if !slices.Contains(diskTargets, intent.Target) || !filepath.IsAbs(intent.Path) {
		return false
	}
	return intent.Operation == "delete" || intent.Operation == "modify"
}

// Look returns what it has found when it is done or ctx ends, even if the disk hangs.
func Look(ctx context.Context, entry audit.Entry) Preview {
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
		inspect(ctx, entry, report)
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

// inspect reports all of a call's deletions as one finding, and then each other intent as one.
func inspect(ctx context.Context, entry audit.Entry, report func(Preview)) {
	var deletedPaths []string
	var others []verdict.Intent
	for _, intent := range entry.Intents {
		if !changesDisk(intent) || isIgnoredMove(intent) {
			continue
		}
		if intent.Operation == "delete" && !isGit(intent, entry.Tool) {
			deletedPaths = append(deletedPaths, intent.Path)
		} else {
			others = append(others, intent)
		}
	}
	if deletedPaths != nil {
		report(Preview{Consequences: describeDeletion(ctx, deletedPaths, entry.Project)})
	}
	for _, intent := range others {
		if ctx.Err() != nil {
			return
		}
		if isGit(intent, entry.Tool) {
			report(Preview{Consequences: describeLostWork(ctx, intent, entry.Project)})
		} else {
			report(describeOverwrite(intent, entry))
		}
	}
	for i, intent := range entry.Intents {
		if isLossyPush(intent) && ctx.Err() == nil {
			report(Preview{Consequences: describePush(ctx, entry, i)})
		}
	}
}

// isIgnoredMove reports whether an intent is the source of a move, whose file is not lost, or is part
// of a move in the project.
func isIgnoredMove(intent verdict.Intent) bool {
	if !isMove(intent) {
		return false
	}
	return intent.Operation == "delete" || intent.Target == "project"
}

// isMove reports whether an intent comes from mv, or from a tool that moves or renames.
func isMove(intent verdict.Intent) bool {
	if strings.HasPrefix(intent.Text, "mv ") {
		return true
	}
	if !isToolName(intent.Text) {
		return false
	}
	moves := strings.Contains(intent.Text, "move_") && !strings.Contains(intent.Text, "remove")
	return moves || strings.Contains(intent.Text, "rename")
}

// isToolName reports whether an intent's text is one word, and so no command with arguments.
func isToolName(text string) bool {
	return !strings.Contains(text, " ")
}

// quantity writes a number with its noun, as in "1 file" and "2 files".
func quantity(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
