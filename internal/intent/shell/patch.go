package shell

import (
	"strings"

	"mcpguard/internal/intent"
)

// patchHeaders start the lines that name a file in a patch.
var patchHeaders = map[string]intent.Operation{
	"*** Add File: ": intent.Create, "*** Update File: ": intent.Modify, "*** Delete File: ": intent.Delete, "*** Move to: ": intent.Create,
	"+++ ": intent.Modify, "--- ": intent.Modify,
}

// Patched returns what a patch does to each file that it names.
func Patched(site intent.Site, patch string, budget *intent.Budget) (changes []intent.Intent) {
	if !budget.SpendOn(patch) {
		return nil
	}
	for line := range strings.Lines(patch) {
		for header, op := range patchHeaders {
			name, ok := strings.CutPrefix(line, header)
			if name, _, _ = strings.Cut(strings.TrimSpace(name), "\t"); !ok || name == "/dev/null" || !budget.Spend(8) {
				continue
			}
			name = strings.TrimPrefix(strings.TrimPrefix(name, "a/"), "b/")
			it := site.File(op, name, 0)
			if op == intent.Create {
				it = site.Write(name)
			}
			if it.Target == intent.Startup && RunsDownload(patch, budget) {
				it.Traits |= intent.Downloaded
			}
			changes = append(changes, it)
		}
	}
	return changes
}

// patches applies the patch on stdin, and any among the words.
func (c *command) patches(words []value) {
	for _, patch := range append(words, c.stdin) {
		for _, it := range Patched(c.site, patch.text, c.budget) {
			c.do(it)
		}
	}
}
