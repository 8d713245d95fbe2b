package workspace_test

import (
	"strings"
	"testing"
)

func TestAFolderBesideTheRepositoryIsNotInIt(t *testing.T) {
	p := newProject(t)
	p.write("one\n", "../project2/x", "../other/x", "..dots/x")
	for line, want := range map[string]string{
		"rm -r src/deep ../project2/x": "deletes 2 files",
		"rm -r src/deep ../other/x":    "deletes 2 files",
		"rm -r src/deep ..dots/x":      "deletes 2 files, 1 of them not in git",
	} {
		preview := p.look(t.Context(), "bash", map[string]string{"command": line})
		if got := strings.Join(preview.Consequences, "; "); got != want {
			t.Errorf("%s: got %q, want %q", line, got, want)
		}
	}
}
