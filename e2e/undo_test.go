package e2e

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tidwall/gjson"
)

// The server in these tests is a puppet, so the test itself does to its own files what a call asks for.

func (u *user) erase(name string) { check(u, os.RemoveAll(filepath.Join(u.project, name))) }

func (u *user) wantText(name, want string) {
	u.Helper()
	if got, _ := os.ReadFile(filepath.Join(u.project, name)); string(got) != want {
		u.Fatalf("%s holds %.80q, and not %.80q", name, got, want)
	}
}

func (u *user) commitEverything() {
	if _, err := exec.LookPath("git"); err != nil && os.Getenv("CI") == "" {
		u.Skip("this test needs git")
	}
	for _, args := range []string{"init", "add .", "-c user.name=t -c user.email=t@example.com commit -m All"} {
		if out, err := u.command("git", strings.Fields(args)...).CombinedOutput(); err != nil {
			u.Fatalf("%v: %s", err, out)
		}
	}
}

func shellLine(id int, line string) string {
	return call(id, "bash", `{"command":`+quote(line)+"}")
}

// passes sends a call, and answers it once the server has it.
func (s *session) passes(id int, request string) {
	s.client.Helper()
	s.client.send(request)
	s.server.expect(request)
	s.server.send(result(id))
	s.client.expect(result(id))
}

// breakStore leaves the snapshots no place to go, as a full disk would.
func (u *user) breakStore() {
	check(u, os.RemoveAll(filepath.Join(u.state, "undo")))
	check(u, os.WriteFile(filepath.Join(u.state, "undo"), nil, 0o600))
}

func TestASafeCallIsUndoneAndSoIsTheUndo(t *testing.T) {
	u := newUser(t, "")
	wantParts(t, u.mcpguard("undo"), "nothing to undo")
	u.writeFile("notes.md", "first")
	s := u.connect()
	s.passes(1, call(1, "write_file", `{"path":"notes.md","content":"second"}`))
	u.writeFile("notes.md", "newer work")
	wantParts(t, u.mcpguard("undo"), "write_file")
	wantParts(t, u.mcpguard("log", "1"), `can be undone, with "mcpguard undo 1"`)

	wantParts(t, u.fails(1, "undo", "1"), "replace notes.md", "hint: add --yes")
	wantParts(t, u.typed(1, "n\n", "undo", "1"), "nothing was changed")
	u.wantText("notes.md", "newer work")
	wantParts(t, u.typed(0, "y\n", "undo", "1"), "saved first", `"mcpguard undo 2" takes this back`)
	u.wantText("notes.md", "first")
	wantParts(t, u.mcpguard("undo", "1", "--yes"), "nothing to put back")
	u.mcpguard("undo", "2", "--yes")
	u.wantText("notes.md", "newer work")

	logged := u.entries("log")[1]
	if logged.Tool != "undo" || !strings.HasPrefix(logged.DecidedBy, "user:") || logged.Result.Status != "ok" {
		t.Errorf("the undo is logged as %+v", logged)
	}
	if ids := gjson.Get(u.mcpguard("undo", "--json"), "..#.id").Raw; ids != "[3,2,1]" {
		t.Errorf("the list has %s", ids)
	}
	u.mcpguard("log", "verify")
}

func TestAnApprovedCallIsSavedAsItsFilesAreThen(t *testing.T) {
	u := newUser(t, "")
	u.writeFile("web/a.js", "committed")
	u.commitEverything()
	u.writeFile("web/b.js", "new")
	s := u.connect()
	s.client.send(shellLine(1, "rm -rf web"))
	held := u.held()
	wantParts(t, u.mcpguard("pending"), "1 of these 2 files exists nowhere else", "loses web/b.js", "can be undone")
	wantParts(t, u.fails(1, "undo", "1"), "it has not run")

	u.writeFile("web/c.js", "made while it was held")
	check(t, u.approve(held.ID))
	s.server.expect(shellLine(1, "rm -rf web"))
	u.erase("web")
	u.mcpguard("undo", "1", "--yes")
	u.wantText("web/a.js", "committed")
	u.wantText("web/c.js", "made while it was held")
}

func TestACallThatRanAsARetryIsUndoneByEitherID(t *testing.T) {
	u := newUser(t, "approval: {hold: 20ms}")
	u.writeFile("a.txt", "committed")
	u.commitEverything()
	u.writeFile("a.txt", "a day's work")
	s := u.connect()
	s.client.send(shellLine(1, "git reset --hard"))
	s.client.expectParts("is holding")
	check(t, u.approve(1))
	s.passes(2, shellLine(2, "git reset --hard"))
	for _, id := range []string{"1", "2"} {
		u.writeFile("a.txt", "committed")
		u.mcpguard("undo", id, "--yes")
		u.wantText("a.txt", "a day's work")
	}
}

func TestAHookSavesBeforeTheClientAsks(t *testing.T) {
	u := newUser(t, "")
	u.writeFile("notes/a.md", "mine")
	wantParts(t, u.hook(bash(claudeCode, "1", "rm -r notes")), `"ask"`, "exists nowhere else", "mcpguard undo 1")
	u.erase("notes")
	u.hook(ran("1", "rm -r notes", ""))
	u.mcpguard("undo", "1", "--yes")
	u.wantText("notes/a.md", "mine")
}

func TestACallThatPassedOnlyForItsSnapshotIsHeldWithoutOne(t *testing.T) {
	u := newUser(t, "stance: relaxed")
	u.writeFile("committed.txt", "safe in git")
	u.commitEverything()
	u.writeFile("notes/a.md", "mine")
	s := u.connect()
	s.passes(1, shellLine(1, "rm -r notes"))

	u.breakStore()
	s.passes(2, shellLine(2, "rm committed.txt"))
	wantParts(t, u.mcpguard("log", "2"), "cannot be undone: no snapshot can be taken")
	for i, line := range []string{"rm -r notes", "rm notes/a.md"} {
		s.client.send(shellLine(3+i, line))
		held := u.held()
		wantParts(t, u.mcpguard("pending"), "cannot be undone: no snapshot can be taken")
		s.quiet()
		check(t, u.approve(held.ID))
		s.server.expect(shellLine(3+i, line))
		wantParts(t, u.fails(1, "undo", fmt.Sprint(held.ID)), "cannot be undone")
	}
	wantParts(t, u.hook(bash(claudeCode, "1", "rm -r notes")), `"ask"`, "cannot be undone")
}

func TestAnApprovalThatCountedOnUndoIsAskedForAgainWithoutIt(t *testing.T) {
	u := newUser(t, "")
	u.writeFile("notes/a.md", "mine")
	s := u.connect()
	s.client.send(shellLine(1, "rm -r notes"))
	first := u.held()
	u.breakStore()
	check(t, u.approve(first.ID))
	second := u.held()
	if second.ID == first.ID || second.Undo.Gap == "" {
		t.Fatalf("the second card is %+v", second)
	}
	s.quiet()
	check(t, u.approve(second.ID))
	s.server.expect(shellLine(1, "rm -r notes"))
}

func TestWhatIsTooLargeIsSaidAndTheWorkInItStillSaved(t *testing.T) {
	u := newUser(t, "stance: relaxed\nundo: {size: 64KiB}")
	u.writeFile("site/film.mp4", strings.Repeat("x", 100<<10))
	u.commitEverything()
	u.writeFile("site/page.html", "mine")
	s := u.connect()
	s.client.send(shellLine(1, "rm -r site"))
	held := u.held()
	wantParts(t, u.mcpguard("pending"), "can be undone in part")
	check(t, u.approve(held.ID))
	s.server.expect(shellLine(1, "rm -r site"))
	u.erase("site")
	wantParts(t, u.mcpguard("undo", "1", "--yes"), "too large")
	u.wantText("site/page.html", "mine")
}

func sizeUnder(dir string) (size int64) {
	_ = filepath.Walk(dir, func(_ string, info fs.FileInfo, err error) error {
		if err == nil && !info.IsDir() {
			size += info.Size()
		}
		return nil
	})
	return size
}

func TestHooksAloneKeepTheSnapshotsWithinTheirSizeAndAge(t *testing.T) {
	u := newUser(t, "undo: {size: 128KiB}")
	store := filepath.Join(u.state, "undo")
	edit := use(claudeCode, "Edit", `{"file_path":"big.txt","old_string":"a","new_string":"b"}`)
	for i := range 8 {
		u.writeFile("big.txt", fmt.Sprint(i, strings.Repeat("x", 40<<10)))
		u.hook(edit)
		if size := sizeUnder(store); size == 0 || size > 128<<10 {
			t.Fatalf("after %d edits the snapshots take %d bytes", i+1, size)
		}
	}
	wantParts(t, u.fails(1, "undo", "1"), "has made room", "undo.size")
	wantParts(t, u.mcpguard("undo", "8"), "nothing to put back")

	u.setPolicy("undo: {keep: 0}")
	u.hook(edit)
	if size := sizeUnder(store); size != 0 {
		t.Errorf("with undo off, the snapshots take %d bytes", size)
	}
	wantParts(t, u.fails(1, "undo", "9"), "turned off")
}

func TestACallThatLosesNothingTakesNoSnapshot(t *testing.T) {
	u := newUser(t, "")
	u.writeFile("a.txt", "committed")
	u.writeFile(".gitignore", "dist")
	u.commitEverything()
	u.writeFile("dist/app.js", "built")
	u.writeFile("node_modules/x/index.js", "installed")
	lines := []string{"rm -rf dist node_modules", "git checkout a.txt", "echo > new", "echo >> a.txt", "mv a.txt b"}
	for _, line := range lines {
		if u.asks(line) || sizeUnder(filepath.Join(u.state, "undo")) != 0 {
			t.Errorf("%s was asked about, or saved", line)
		}
	}
	wantParts(t, u.fails(1, "undo", "1"), "remove or overwrite nothing")
	wantParts(t, u.fails(1, "undo", "99"), "no such call")
}

func TestAnOldSnapshotIsNotTakenForThatOfANewLogsCall(t *testing.T) {
	u := newUser(t, "")
	u.writeFile("a.txt", "old")
	u.asks("rm a.txt")
	logs, _ := filepath.Glob(filepath.Join(u.state, "audit.db*"))
	for _, name := range logs {
		check(t, os.Remove(name))
	}
	u.asks("ls")
	wantParts(t, u.fails(1, "undo", "1"), "cannot be undone")
	wantParts(t, u.mcpguard("undo"), "nothing to undo")
}

func TestAnAnswerForALossCoversItWithOrWithoutUndo(t *testing.T) {
	u := newUser(t, "")
	u.writeFile("notes/a.md", "mine")
	u.asks("rm -r notes")
	u.typed(0, "", "allow", "1", "--width", "similar", "--yes")
	if u.asks("rm -r notes") {
		t.Error("it was asked about again")
	}
	wantParts(t, u.mcpguard("log", "2"), "can be undone")
	wantParts(t, u.mcpguard("policy", "replay"), "1 fewer question")
}

func TestUndoWorksWhileThePolicyIsBroken(t *testing.T) {
	u := newUser(t, "")
	u.writeFile("a.txt", "mine")
	u.asks("rm a.txt")
	u.erase("a.txt")
	u.setPolicy("rules: [")
	u.mcpguard("undo", "1", "--yes")
	u.wantText("a.txt", "mine")
}

func TestAKillInTheMidstOfASnapshotLeavesNoneThatIsNotWhole(t *testing.T) {
	u := newUser(t, "")
	const files = 1500
	for i := range files {
		u.writeFile(fmt.Sprint("notes/", i), fmt.Sprint("note ", i))
	}
	hook := u.startHook(bash(claudeCode, "1", "rm -r notes"))
	eventually(t, "the writing to start", func() bool {
		return sizeUnder(filepath.Join(u.state, "undo", "objects")) > 0
	})
	_ = hook.cmd.Process.Kill()
	hook.status()

	// A whole snapshot may have been quicker than the kill. Any that is listed must restore everything.
	u.asks("rm -r notes")
	ids := gjson.Get(u.mcpguard("undo", "--json"), "..#.id").Array()
	if len(ids) == 0 {
		t.Fatal("no snapshot could be taken after the kill")
	}
	for _, id := range ids {
		u.erase("notes")
		wantParts(t, u.mcpguard("undo", id.String(), "--yes"), "put back 1500 files")
	}
}

func TestACardSaysWhenNothingCouldBeSaved(t *testing.T) {
	u := newUser(t, "")
	u.writeFile("notes/a.md", "mine")
	for line, want := range map[string]string{
		`rm -rf "$DIR"`:             "cannot be undone",
		"git reset --hard":          "cannot be undone",
		"./generate && rm -r notes": "can be undone in part",
	} {
		wantParts(t, u.hook(bash(claudeCode, line, line)), `"ask"`, want)
	}
}

func TestThisDiskSaysNothingOfAServerOnAnotherMachine(t *testing.T) {
	u := newUser(t, "approval: {hold: 10ms}")
	u.writeFile("a.txt", "committed")
	u.commitEverything()
	// Only its name is that of ssh.
	ssh := filepath.Join(u.home, "ssh")
	if os.Symlink(self, ssh) != nil {
		t.Skip("links cannot be made here")
	}
	for server, want := range map[string]string{self: "allowed", ssh: "pending"} {
		s := u.start(binary, "run", "--model", "off", "--root", u.project, "--", server, "answer")
		s.client.send(shellLine(1, "git reset --hard"))
		s.client.expectParts(`"id":1`)
		if entries := u.entries("log"); string(entries[len(entries)-1].Outcome) != want {
			t.Errorf("through %s, it is %s", server, entries[len(entries)-1].Outcome)
		}
	}
}

// BenchmarkEdit times edits of a 50 KB file whose content is new each time, with undo and without.
func BenchmarkEdit(b *testing.B) {
	with := newUser(b, "")
	without := newUser(b, "undo: {keep: 0}")
	routes := map[*user]*route{with: guardedRoute(with), without: guardedRoute(without)}
	edit := func(id int) string {
		return call(id, "edit_file", `{"path":"main.go","edits":[{"oldText":"a","newText":"b"}]}`)
	}
	for round := 0; b.Loop(); round++ {
		for u, r := range routes {
			u.writeFile("main.go", fmt.Sprint(round, strings.Repeat("x", 50_000)))
			r.call(b, edit)
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(routes[without].percentile(50), "without-µs")
	b.ReportMetric(routes[with].percentile(50), "with-µs")
	b.ReportMetric(routes[with].percentile(99), "with-p99-µs")
}
