package shell

import (
	"strings"

	"mcpguard/internal/intent"
)

// patchHeaders start the lines that name a file, in the format of apply_patch and in a unified diff.
var patchHeaders = []struct {
	prefix    string
	operation intent.Operation
}{
	{"*** Add File: ", intent.Create},
	{"*** Update File: ", intent.Modify},
	{"*** Delete File: ", intent.Delete},
	{"*** Move to: ", intent.Create},
	{"+++ ", intent.Modify},
	{"--- ", intent.Modify},
}

// PatchIntents returns what a patch does to each file that it names.
func PatchIntents(site intent.Site, patch string, budget *intent.Budget) []intent.Intent {
	if !budget.SpendOn(patch) {
		return nil
	}
	var changes []intent.Intent
	for line := range strings.Lines(patch) {
		op, name, ok := parsePatchHeader(line)
		if !ok || !budget.Spend(stepsPerPath) {
			continue
		}
		var it intent.Intent
		if op == intent.Create {
			it = site.Write(name)
		} else {
			it = site.File(op, name, 0)
		}
		if it.Target == intent.Startup && RunsDownload(patch, budget) {
			it.Traits |= intent.Downloaded
		}
		changes = append(changes, it)
	}
	return changes
}

// parsePatchHeader returns the file that a line of a patch names, and what is done to it.
func parsePatchHeader(line string) (op intent.Operation, name string, ok bool) {
	// The format of apply_patch allows space before a header.
	isApplyPatch := strings.HasPrefix(strings.TrimSpace(line), "*** ")
	if isApplyPatch {
		line = strings.TrimSpace(line)
	}
	for _, header := range patchHeaders {
		rest, found := strings.CutPrefix(line, header.prefix)
		if !found {
			continue
		}
		if isApplyPatch {
			return header.operation, strings.TrimSpace(rest), true
		}
		// A diff may put a tab and a time after the name, and names /dev/null for a side that has no file.
		name, _, _ = strings.Cut(strings.TrimSpace(rest), "\t")
		if name == "/dev/null" {
			return "", "", false
		}
		// Git puts a/ before the old name and b/ before the new one.
		name = strings.TrimPrefix(name, "a/")
		name = strings.TrimPrefix(name, "b/")
		return header.operation, name, true
	}
	return "", "", false
}

// applyPatches applies any patches among the words, and the one on the standard input.
func (c *command) applyPatches(words []value) {
	for _, patch := range append(words, c.stdin) {
		for _, it := range PatchIntents(c.site, patch.text, c.budget) {
			c.report(it)
		}
	}
}
