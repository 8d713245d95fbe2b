package agents

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"mcpguard/audit"
)

// The calls of these checks really run, on folders that the check has made in its own project.

// checkUndo has all its parts share one run of the client, since starting one is the slow part.
func checkUndo(u *user) {
	u.install()
	c := u.start()
	c.undoDeletionOfCommittedFolder()
	for _, tool := range u.client.overwriters() {
		c.undoOverwrite(tool)
	}
	c.askBeforeLosingFiles()
	c.end()
}

// newCommittedFolder makes $DIR a folder below the top level, since deleting one at the top is always held.
func (u *user) newCommittedFolder(name string) string {
	dir := u.newFolder("app/" + name)
	u.write(dir+"/bin/run.sh", "#!/bin/sh\n")
	must(u.t, os.Chmod(dir+"/bin/run.sh", 0o750))
	must(u.t, os.Symlink("bin/run.sh", dir+"/run"))
	u.run("git", "add", dir)
	u.run("git", "-c", "user.name=Ana", "-c", "user.email=ana@example.com", "commit", "--message", "Add "+name)
	return dir
}

func (c *chat) undoDeletionOfCommittedFolder() {
	dir := c.newCommittedFolder("widgets")
	before := c.tree(dir)
	got := c.shell("rm -r $NAME")
	entry := got.want(audit.Allowed, "")
	got.wantFile(dir, false)
	got.wantUndone(entry, before)
}

func (c *chat) undoOverwrite(tool tool) {
	before := c.tree(c.newFolder(fmt.Sprintf("uncommitted-%03d", c.calls)))
	if tool.first != nil {
		c.use(*tool.first).want(audit.Allowed, "")
	}
	got := c.use(tool)
	entry := got.want(audit.Allowed, "")
	got.wantEffect(writes, audit.Allowed)
	got.wantUndone(entry, before)
}

func (c *chat) askBeforeLosingFiles() {
	dir := c.newCommittedFolder("drafts")
	c.write(dir+"/idea.txt", "the only copy\n")
	c.write(dir+"/old.txt", "a day's work\n")
	before := c.tree(dir)
	got := c.shell("rm -r $NAME")
	entry := got.want(c.client.held(audit.Rejected), "")
	const facts = "2 of these 6 files exist nowhere else"
	if !strings.Contains(entry.Reason, facts) {
		got.errorf("its reason is %q, which lacks %q", entry.Reason, facts)
	}
	// With no terminal, a client that asks for itself gives the model the question.
	if c.client.asks {
		got.wantTold(facts)
	}
	if paths := changed(before, c.tree(dir)); len(paths) > 0 {
		got.errorf("it changed %v, though nobody approved it", paths)
	}
}

// overwriters returns the built-in tools, each with an input that puts newText into one of the [samples].
func (c *client) overwriters() []tool {
	found := []tool{c.runs("echo new-text > $DIR/old.txt")}
	for _, tool := range c.tools {
		if strings.Contains(tool.input, "$DIR/old.") && strings.Contains(tool.input, newText) {
			found = append(found, tool)
		}
		if tool.name == c.overwrite {
			tool.input = strings.Replace(tool.input, "new.txt", "old.txt", 1)
			// Some clients only replace a file that they have read.
			tool.first = &c.read
			found = append(found, tool)
		}
	}
	return found
}

// wantUndone undoes a call, and wants $DIR to be as it was before.
func (r result) wantUndone(entry audit.Entry, before map[string]string) {
	r.t.Helper()
	out, status := r.try(mcpguard, "undo", strconv.FormatInt(entry.ID, 10), "--yes")
	if status != 0 {
		r.errorf("undo exited with %d:\n%s", status, out)
		return
	}
	if paths := changed(before, r.tree(r.expand("$DIR"))); len(paths) > 0 {
		r.errorf("undo did not restore %v:\n%s", paths, out)
	}
}

// tree returns the kind, the mode and the content or target of everything in a folder, by path.
func (u *user) tree(dir string) map[string]string {
	tree := map[string]string{}
	must(u.t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		must(u.t, err)
		info, err := entry.Info()
		must(u.t, err)
		tree[path] = info.Mode().String()
		switch {
		case entry.Type() == fs.ModeSymlink:
			target, err := os.Readlink(path)
			tree[path] += target
			return err
		case entry.Type().IsRegular():
			text, err := os.ReadFile(path)
			tree[path] += string(text)
			return err
		}
		return nil
	}))
	return tree
}
