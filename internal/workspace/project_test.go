package workspace_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"mcpguard/internal/workspace"
)

// A project is a repository whose settings name programs that leave a trace.
type project struct {
	testing.TB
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

func newEmptyProject(t testing.TB) project {
	if _, err := exec.LookPath("git"); err != nil && os.Getenv("CI") == "" {
		t.Skip("this test needs git")
	}
	home, _ := filepath.EvalSymlinks(t.TempDir())
	for _, name := range []string{"HOME", "USERPROFILE", "XDG_CONFIG_HOME"} {
		t.Setenv(name, home)
	}
	t.Setenv("MCPGUARD_HOME", filepath.Join(home, "state"))
	// A busy machine must not cut the look short.
	workspace.SetTimeout(t, "1m")
	return project{t, filepath.Join(home, "project"), filepath.Join(home, "trace")}
}

func newProject(t *testing.T) project {
	p := newEmptyProject(t)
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
