package workspace_test

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"mcpguard/classify"
	"mcpguard/internal/verdict"
	"mcpguard/internal/workspace"
)

func (p project) look(ctx context.Context, tool string, arguments map[string]string) workspace.Preview {
	classifier, err := classify.New(classify.Options{Roots: []string{p.root}, Model: "off"})
	p.check(err)
	call := workspace.Held{Tool: tool, Project: []string{p.root}}
	call.Arguments, _ = json.Marshal(arguments)
	call.Intents = classifier.Classify(p.Context(), verdict.Call{Tool: tool, Arguments: call.Arguments}).Intents
	return workspace.PreviewOf(ctx, call)
}

func TestWhatIsOverwritten(t *testing.T) {
	p := newProject(t)
	for line, want := range map[string]string{
		"echo > src/a":       "overwrites a (4 bytes)",
		"mv src/b src/moved": "",
		"cp /dev/null src/a": "overwrites a (4 bytes)",
		"echo >> src/a":      "",
	} {
		preview := p.look(t.Context(), "bash", map[string]string{"command": line})
		if got := strings.Join(preview.Consequences, "; "); got != want {
			t.Errorf("%s: got %q, want %q", line, got, want)
		}
	}
}

func TestWhatAPushWouldLose(t *testing.T) {
	p := newProject(t)
	// The remote is only a name and some refs. Its main is a commit ahead of ours, and its old is behind that.
	p.git("config", "remote.origin.url", filepath.Join(p.root, "absent"))
	p.git("config", "remote.origin.fetch", "+refs/heads/*:refs/remotes/origin/*")
	p.git("config", "branch.main.remote", "origin")
	p.git("config", "branch.main.merge", "refs/heads/main")
	p.git("update-ref", "refs/remotes/origin/main", "idea")
	p.git("update-ref", "refs/remotes/origin/old", "main")
	p.git("symbolic-ref", "refs/remotes/origin/HEAD", "refs/remotes/origin/main")
	const dropsOne = "drops 1 commit from origin/main, as of the last fetch"
	for line, want := range map[string]string{
		"git push --force origin main":                   dropsOne,
		"git push -f 2>&1 | tail -3":                     dropsOne,
		"git push --force-with-lease origin HEAD":        dropsOne,
		"git push origin idea:old +main:refs/heads/main": dropsOne,
		"cd src && git -C deep push -f origin":           dropsOne,

		"git push -f origin idea:main": "drops only what others have pushed to origin/main since the last fetch",
		"git push origin :main":        "deletes origin/main, with 1 commit on no other branch there, as of",
		"git push -d origin old":       "deletes origin/old, whose commits are all on other branches there, as of",

		"git commit --amend && git push -f": "overwrites origin/main; what that drops depends on the commands",

		"git push origin main":             "",
		"git push -f origin idea":          "",
		"git push -f fork":                 "",
		"git push -f --all origin":         "",
		"git push -f origin $BRANCH":       "",
		"ssh host git push -f":             "",
		"cd absent && git push -f":         "",
		"cd $OTHER && git push -f":         "",
		"ls; cd ../other; git push -f":     "",
		"GIT_DIR=../x/.git git push -f":    "",
		"git push -f origin -- --all:main": "",
	} {
		preview := p.look(t.Context(), "bash", map[string]string{"command": line})
		got := strings.Join(preview.Consequences, "; ")
		if !strings.HasPrefix(got, want) || (want == "" && got != "") {
			t.Errorf("%s: got %q, want %q", line, got, want)
		}
	}
	elsewhere := p.look(t.Context(), "bash", map[string]string{"command": "git push -f", "cwd": t.TempDir()})
	if elsewhere.Consequences != nil {
		t.Errorf("a push from another folder %s", elsewhere.Consequences)
	}
	if _, err := os.Stat(p.trace); err == nil {
		t.Error("the look ran a program of the repository's")
	}
}

func TestADiffShowsNoSecret(t *testing.T) {
	p := newProject(t)
	p.write("stays\ndefine('DB_PASSWORD', 'hunter');\nold Xk29fj3kLLq0zz\n", "app.ini", ".env")
	for name, want := range map[string]string{
		"app.ini": "[-define('DB_PASS… [masked] -old [masked] +new]",
		".env":    "[]",
	} {
		preview := p.look(t.Context(), "write_file", map[string]string{"path": name, "content": "stays\nnew\n"})
		if got := fmt.Sprint(preview.Diff); got != want {
			t.Errorf("%s: got %s", name, got)
		}
	}
}
