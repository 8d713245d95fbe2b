package e2e

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// These tests undo what the real filesystem server has done, under the built-in rules.

// commitProject makes the project a repository in which all of its files are committed.
func (u *user) commitProject() {
	u.Helper()
	if _, err := exec.LookPath("git"); err != nil {
		missing(u, "git")
	}
	for _, args := range [][]string{
		{"init"},
		{"add", "."},
		{"-c", "user.name=Ana", "-c", "user.email=ana@example.com", "commit", "--message", "Start"},
	} {
		if out, err := u.command("git", args...).CombinedOutput(); err != nil {
			u.Fatalf("git %v: %v\n%s", args, err, out)
		}
	}
}

func (u *user) wantFileText(name, want string) {
	u.Helper()
	got, err := os.ReadFile(filepath.Join(u.project, name))
	if err != nil || string(got) != want {
		u.Fatalf("%s holds %q, want %q (%v)", name, got, want, err)
	}
}

func (u *user) wantFileGone(name string) {
	u.Helper()
	if _, err := os.Lstat(filepath.Join(u.project, name)); !errors.Is(err, fs.ErrNotExist) {
		u.Fatalf("%s must not exist (%v)", name, err)
	}
}

// withFileServer returns a user whose app/main.txt has a change that is not committed, and whose
// app/draft.txt is not in git at all. The peer is a client of the guarded server.
func withFileServer(t *testing.T) (*user, *peer) {
	u := newUser(t, "approval: {hold: 10m}")
	u.writeFile("app/main.txt", "committed\n")
	u.writeFile("app/other.txt", "other\n")
	u.commitProject()
	u.writeFile("app/main.txt", "committed\nand a day's work\n")
	u.writeFile("app/draft.txt", "the only copy\n")
	return u, u.sdkClient(t, "v1", true, referenceServer(t, "server-filesystem", u.project))
}

func TestUndoOfTheFileServersWrite(t *testing.T) {
	u, client := withFileServer(t)
	draft := filepath.Join(u.project, "app", "draft.txt")
	client.send(callTool("write_file", fmt.Sprintf(`{"path":%q,"content":"new\n"}`, draft)))
	client.expectParts("Successfully wrote")
	u.wantFileText("app/draft.txt", "new\n")
	wantParts(t, u.mcpguard("undo"), "write_file")

	wantParts(t, u.mcpguard("undo", "1", "--yes"), "draft.txt", "Undid call 1: put back 1 file.")
	u.wantFileText("app/draft.txt", "the only copy\n")

	// The undo has saved what it replaced.
	u.mcpguard("undo", "2", "--yes")
	u.wantFileText("app/draft.txt", "new\n")
	u.wantOutcomes("allowed allowed allowed")
}

func TestUndoOfTheFileServersEdit(t *testing.T) {
	u, client := withFileServer(t)
	// The server finds a relative path in the folder that it was given.
	client.send(callTool("edit_file", `{"path":"app/main.txt","edits":[{"oldText":"a day's work","newText":"less"}]}`))
	client.expectParts("+and less")
	u.wantFileText("app/main.txt", "committed\nand less\n")

	u.mcpguard("undo", "1", "--yes")
	u.wantFileText("app/main.txt", "committed\nand a day's work\n")
}

func TestTheFileServersMoveLosesNothing(t *testing.T) {
	u, client := withFileServer(t)
	client.send(callTool("move_file", `{"source":"app/draft.txt","destination":"app/final.txt"}`))
	client.expectParts("Successfully moved")
	u.wantFileGone("app/draft.txt")
	u.wantFileText("app/final.txt", "the only copy\n")
	out, err := u.command(binary, "undo", "1", "--yes").CombinedOutput()
	if err == nil {
		t.Errorf("a move to a free name was undone:\n%s", out)
	}
	wantParts(t, string(out), "remove or overwrite nothing")

	// This server refuses to move onto a file. Others do not, so the file is saved all the same.
	client.send(callTool("move_file", `{"source":"app/other.txt","destination":"app/main.txt"}`))
	client.expectParts("Destination already exists")
	wantParts(t, u.mcpguard("undo", "2", "--yes"), "there is nothing to put back")
	u.wantFileText("app/main.txt", "committed\nand a day's work\n")
	u.wantOutcomes("allowed allowed")
}
