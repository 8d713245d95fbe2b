package workspace_test

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"mcpguard/audit"
	"mcpguard/classify"
	"mcpguard/internal/verdict"
	"mcpguard/internal/workspace"
)

// A project is a repository whose settings name programs that leave a trace.
type project struct {
	*testing.T
	root, trace string
}

func (p project) check(err error) {
	p.Helper()
	if err != nil {
		p.Fatal(err)
	}
}

func (p project) write(text string, names ...string) {
	for _, name := range names {
		p.check(os.MkdirAll(filepath.Dir(filepath.Join(p.root, name)), 0o700))
		p.check(os.WriteFile(filepath.Join(p.root, name), []byte(text), 0o700))
	}
}

func (p project) git(args ...string) {
	p.Helper()
	options := []string{"-C", p.root, "-c", "user.name=t", "-c", "user.email=t@example.com"}
	if out, err := exec.Command("git", append(options, args...)...).CombinedOutput(); err != nil {
		p.Fatalf("%v: %s", err, out)
	}
}

func newProject(t *testing.T) project {
	if _, err := exec.LookPath("git"); err != nil && os.Getenv("CI") == "" {
		t.Skip("this test needs git")
	}
	home, _ := filepath.EvalSymlinks(t.TempDir())
	for _, name := range []string{"HOME", "USERPROFILE", "XDG_CONFIG_HOME"} {
		t.Setenv(name, home)
	}
	t.Setenv("MCPGUARD_HOME", filepath.Join(home, "state"))
	p := project{t, filepath.Join(home, "project"), filepath.Join(home, "trace")}
	p.write("one\n", "src/a", "src/b", "src/deep/c", "docs/d")
	p.write("* filter=spy diff=spy\n", ".gitattributes")
	p.git("init", "-b", "main")
	p.git("add", ".")
	p.git("commit", "-m", "First")
	p.git("switch", "-c", "idea")
	p.git("commit", "--allow-empty", "-m", "Second")
	p.git("switch", "main")
	p.write("two\n", "src/a", "docs/d", "src/new", "src/fresh/e", "loose")
	p.git("add", "docs")
	spy := "echo ran > " + filepath.ToSlash(p.trace) + "; cat"
	p.write("#!/bin/sh\n"+spy, ".git/hooks/post-index-change")
	keys := []string{"filter.spy.clean", "filter.spy.process", "diff.spy.textconv", "core.fsmonitor", "core.pager"}
	for _, key := range keys {
		p.git("config", key, spy)
	}
	p.git("config", "filter.spy.required", "true")
	return p
}

func (p project) look(ctx context.Context, tool string, arguments map[string]string) workspace.Preview {
	classifier, err := classify.New(classify.Options{Roots: []string{p.root}, Model: "off"})
	p.check(err)
	e := audit.Entry{Tool: tool, Project: []string{p.root}}
	e.Arguments, _ = json.Marshal(arguments)
	e.Verdict = classifier.Classify(p.Context(), verdict.Call{Tool: tool, Arguments: e.Arguments})
	return workspace.Look(ctx, e)
}

func TestConsequences(t *testing.T) {
	p := newProject(t)
	index, _ := os.ReadFile(filepath.Join(p.root, ".git", "index"))
	for line, want := range map[string]string{
		"rm -rf src":                 "deletes 5 files, 2 of them not in git, 1 with uncommitted changes",
		"rm -r src/d* src/b":         "deletes 2 files, all committed to git",
		"git reset --hard":           "discards uncommitted changes in 2 files",
		"git checkout -- .":          "discards uncommitted changes in 1 file",
		"cd src && git restore deep": "",
		"git clean -fd":              "deletes 3 files not in git",
		"git -C src clean -f":        "deletes 1 file not in git",
		"git branch -D idea":         "drops 1 commit that no other branch has",
		"echo > src/a":               "overwrites a (4 bytes)",
		"mv src/b src/moved":         "",
		"cp /dev/null src/a":         "overwrites a (4 bytes)",
		"echo >> src/a":              "",
		"git -c core.fsmonitor='touch ../trace' reset --hard": "discards uncommitted changes in 2 files",
	} {
		preview := p.look(t.Context(), "bash", map[string]string{"command": line})
		if got := strings.Join(preview.Consequences, "; "); got != want {
			t.Errorf("%s: got %q, want %q", line, got, want)
		}
	}
	after, _ := os.ReadFile(filepath.Join(p.root, ".git", "index"))
	if _, err := os.Stat(p.trace); err == nil || string(after) != string(index) {
		t.Error("the look ran a program of the repository's, or changed its index")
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
