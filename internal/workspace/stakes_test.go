package workspace_test

import (
	"encoding/json"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"mcpguard/internal/engine"
	"mcpguard/internal/policy"
	"mcpguard/internal/verdict"
	"mcpguard/internal/workspace"
)

// judge gives the verdict on a shell line, or on a tool's name and its arguments as JSON. No call is run.
func (p project) judge(call string, stance policy.Stance) (verdict.Verdict, workspace.Stakes) {
	p.Helper()
	e, err := engine.Open(engine.Options{Roots: []string{p.root}, Model: "off", Stance: stance})
	p.check(err)
	var stakes workspace.Stakes
	input := engine.Input{Call: verdict.Call{Tool: "bash"}, Stakes: &stakes}
	input.Call.Arguments, _ = json.Marshal(map[string]string{"command": call})
	if tool, arguments, _ := strings.Cut(call, " "); strings.HasPrefix(arguments, "{") {
		input.Call = verdict.Call{Tool: tool, Arguments: []byte(arguments)}
	}
	return e.Judge(p.Context(), input), stakes
}

// expect takes lines of an action and a call, and after " => " a part of the reason.
func (p project) expect(stance policy.Stance, table string) {
	p.Helper()
	for line := range strings.Lines(strings.TrimSpace(table)) {
		line = strings.TrimSpace(line)
		if line == "" {
			continue
		}
		want, call, _ := strings.Cut(line, " ")
		call, reason, _ := strings.Cut(call, " => ")
		got, _ := p.judge(call, stance)
		if string(got.Action) != want || !strings.Contains(got.Reason, reason) {
			p.Errorf("%s\ngot %s: %s", line, got.Action, got.Reason)
		}
	}
}

// newShop makes a repository with a folder of each kind.
func newShop(t *testing.T) project {
	p := newEmptyProject(t)
	p.write("one\n", "src/main.go", "web/src/a.js", "web/src/b.js", "web/src/deep/c.js", "api/a.go", "api/b.go",
		"api/c.go", "README.md", "bin/setup.sh", "mixed/a.go", "mixed/b.go", "with space/ü.txt")
	p.write("node_modules\ndist\nuploads\n*.db\n.env\nvendor\nprivate\ntmp\n", ".gitignore")
	p.git("init", "-b", "main")
	p.git("add", ".")
	p.git("commit", "-m", "First")
	p.write("two\n", "api/a.go", "mixed/new.go", "notes/plan.md", "notes/deep/er/idea.md", "draft.md", "bin/new.sh",
		"web/node_modules/x/index.js", "web/dist/app.js", "dist/app.js", "build/app.o", "build/app", "old/a.pyc",
		"public/uploads/cat.png", "public/uploads/build/dog.log", "state/app.db", "conf/.env", "vendor/x/x.go",
		"private/diary.txt", "tmp/scratch.txt", "other/tmp/dev.db", "env/pyvenv.cfg", "env/lib/a.py", "copy/a.js")
	return p
}

func TestTheVerdictFollowsWhatADeleteWouldLose(t *testing.T) {
	p := newShop(t)
	p.expect(policy.Balanced, `
		safe rm -rf web/src => all 3 files are committed
		safe rm -rf web => git has 3 files, and the rest can be made again
		safe rm -rf 'with space' => the file is committed
		warn rm -rf api => 1 of these 3 files exists nowhere else
		warn rm -rf mixed => 1 of these 3 files
		warn rm -rf notes => 2 of these 2 files exist nowhere else
		warn rm -rf web/src api notes => 3 of these 8 files
		warn cd notes && rm -r deep => This file exists nowhere else
		warn rm -rf notes/*
		warn rm private/*
		warn rm -rf src => held even if git has all
		warn rm -rf .git
		warn rm -rf .

		safe rm -rf dist build web/node_modules old vendor tmp env
		safe rm -rf build/app
		warn rm -rf bin => 1 of these 2 files
		warn rm -rf public/uploads => 2 of these 2 files
		warn rm -rf public/uploads/build
		warn rm -rf state
		warn rm -rf conf
		warn rm -rf private
		warn rm -rf other/tmp

		safe rm draft.md api/a.go
		safe rm -f notes/*.txt
		safe rm state/*.db
		warn rm -f api/*.go
		safe rm -f web/src/*.js
		safe git rm -r mixed

		warn rm -rf nowhere/src => may exist nowhere else
		safe rm -rf nowhere/else
	`)
}

func TestEveryRouteToADeleteGetsTheLook(t *testing.T) {
	p := newShop(t)
	for _, route := range []string{
		`find DIR -delete`,
		`find DIR -type f -exec rm {} +`,
		`find DIR -name '*.*' | xargs rm`,
		`rsync -a --delete build/ DIR/`,
		`python3 -c 'import shutil; shutil.rmtree("DIR")'`,
		`node -e 'require("fs").rmSync("DIR", {recursive: true})'`,
		`Remove-Item -Recurse -Force DIR`,
		`delete_directory {"path":"DIR"}`,
		`npm create vite@latest DIR -- --template react --overwrite`,
		`npx create-vue --force DIR`,
		`npx vite build --outDir DIR --emptyOutDir`,
		`python3 -m venv --clear DIR`,
		`uv venv --clear DIR`,
	} {
		p.expect(policy.Balanced, "warn "+strings.ReplaceAll(route, "DIR", "notes")+" => 2 of these 2 files")
		p.expect(policy.Balanced, "safe "+strings.ReplaceAll(route, "DIR", "web/src"))
	}
	p.expect(policy.Balanced, `
		warn docker run -v .:/app alpine rm -rf /app/notes => 2 of these 2 files
		warn docker run --rm -v "$PWD":/w -w /w/notes alpine sh -c 'rm -rf deep' => This file
		warn docker run --mount type=bind,source=./notes,target=/n alpine find /n -delete => 2 of these 2 files
		warn docker run -v ./notes:/app alpine rm -rf deep => This file
		safe docker run -v .:/app node rm -rf /app/dist
		safe docker run -v .:/app node npm test
		safe docker run -v cache:/app alpine rm -rf /tmp/notes
	`)
}

func TestOnlyBeingIgnoredMakesSureOfBuildOutput(t *testing.T) {
	p := newShop(t)
	p.write("new\n", "src/build/index.ts", "scripts/out/deploy.sh", "logs/diary.md", "run/logs/app.log",
		"out/report.md", "target/live.sqlite", "storage/framework/views/a.php", "storage/cat.png", "TestResults/a")
	p.write("framework\nTestResults\n", ".git/info/exclude")
	p.expect(policy.Balanced, `
		warn rm -rf src/build
		warn git clean -fd src
		warn rm -rf scripts/out
		warn rm -rf logs
		warn rm -rf target
		warn rm -rf storage => 1 of these 2 files
		safe rm -rf run/logs out TestResults storage/framework/views/*
	`)
	p.wantSaved("rm -rf out", "out")
}

// wantSaved checks that a call's snapshot would hold just these paths.
func (p project) wantSaved(call string, want ...string) {
	p.Helper()
	_, stakes := p.judge(call, policy.Balanced)
	got := filepath.ToSlash(strings.Join(stakes.Wish.Paths, " "))
	got = strings.ReplaceAll(got, filepath.ToSlash(p.root)+"/", "")
	if got != strings.Join(want, " ") {
		p.Errorf("%s saves %q", call, got)
	}
}

func TestFilesThatArePickedAtRunTimeAreSavedIfTheirFolderIsKnown(t *testing.T) {
	p := newShop(t)
	p.expect(policy.Balanced, `
		warn Get-ChildItem notes -Recurse | Remove-Item -Recurse -Force => picks its files as it runs
		warn rm -rf "notes/$name"
		safe rm "notes/$name"
		safe rm -rf "web/$name"
		warn cd nowhere; rm -rf notes
		safe cd nowhere && rm -rf notes
		safe mkdir nowhere; cd nowhere; rm -rf notes
	`)
	for _, call := range []string{
		"grep -rl two api | xargs rm",
		"grep -rl two api | xargs sed -i s/two/three/",
		"find api -mmin -60 -delete",
		"git checkout -- $(git diff --name-only)",
		"git checkout-index -a -f",
		"git rebase --abort",
		"git merge --abort",
		"git diff | git apply -R",
		"git mv -f README.md api/a.go",
	} {
		p.wantSaved(call, "api/a.go")
	}
	p.expect(policy.Balanced, "safe git rebase --abort\nsafe git apply -R a.diff")
}

func TestNoLookClearsACommandThatRunsInAnotherFolder(t *testing.T) {
	newShop(t).expect(policy.Balanced, `
		warn git submodule foreach git checkout README.md
		warn find . -name .git -execdir git checkout README.md ';'
		warn pnpm -r exec rm -rf web/src
		warn env -C notes git checkout README.md
		warn python3 -c 'import os, shutil; os.chdir("x"); shutil.rmtree("web/src")'
		safe timeout 5 git checkout README.md
	`)
}

func TestCopiesAndMirrorsLoseOnlyWhatDiffers(t *testing.T) {
	p := newShop(t)
	p.write("two\n", "twin/plan.md", "twin/deep/er/idea.md")
	for _, name := range strings.Fields("a b c d e f g h i j k") {
		p.write("mine\n", "photos/"+name)
		p.write("theirs\n", "incoming/photos/"+name)
	}
	p.expect(policy.Balanced, `
		safe rsync -a --delete twin/ notes/
		safe rsync -a --delete build notes/
		safe cp -r copy/. notes
		warn cp -r incoming/photos . => 11 of these 11 files
		warn rsync -a incoming/photos/ photos/ => 11 of these 11 files
		safe cp incoming/photos/a photos/
		safe mv notes docs2
		warn mv src ../elsewhere
	`)
}

func TestASingleFileIsHeldOnlyIfNothingElseCanKeepIt(t *testing.T) {
	p := newShop(t)
	for _, name := range []string{"state/app.db", "big.log", "model.bin"} {
		p.write("x", name)
		p.check(os.Truncate(filepath.Join(p.root, name), 51<<20))
	}
	p.git("add", "model.bin")
	p.git("commit", "-m", "Second")
	p.expect(policy.Relaxed, `
		warn rm state/app.db => This file exists nowhere else, and no snapshot can hold that
		warn echo > state/app.db
		warn mv draft.md state/app.db
		warn write_file {"path":"state/app.db","content":""}
		warn rm -r state
		safe echo >> state/app.db
		safe chmod 600 state/app.db
		safe mv state/app.db state/old.db
		safe rm big.log
		safe rm model.bin
	`)
}

func TestALineCannotOutrunTheLook(t *testing.T) {
	p := newShop(t)
	p.expect(policy.Balanced, `
		warn mv draft.md old/ && rm -rf old
		warn mv notes dist/ && rm -rf dist
		warn mv notes /tmp/aside && rm -rf /tmp/aside
		warn mv notes a; mv a b; rm -rf b/deep
		warn mv draft.md dist/ && rm dist/*
		warn python3 -c 'import shutil; shutil.move("draft.md", "web/src"); shutil.rmtree("web/src")'
		warn cp draft.md web/src/ && rm -rf web/src
		warn ./generate && rm -rf web/src
		warn rm -rf web/src; ./generate; rm -rf web/src
		warn while true; do rm -rf web/src; ./generate; done
		warn rm -rf web/src & ./generate
		warn ./generate && rm -rf notes => 2 of these 2 files
		warn echo x > README.md && git checkout README.md
		warn git stash pop && git checkout README.md
		warn git fetch && git restore --source origin/main README.md

		safe rm -rf web/src && ./generate
		safe git fetch && git checkout -- README.md
		safe ls web && cat README.md > /tmp/copy && rm -rf web/src
		safe cp draft.md notes/ && rm -rf web/src
		safe git status && git checkout README.md && npm test
		safe git checkout README.md && git restore web
		safe mv web/src web/old && rm -rf web/old
	`)
}

func TestGitsOwnCommandsAreJudgedByWhatTheyDiscard(t *testing.T) {
	p := newShop(t)
	p.expect(policy.Balanced, `
		safe git checkout README.md => no uncommitted changes
		safe git checkout -- web README.md
		safe git checkout HEAD -- web
		safe git -C web restore .
		safe git restore --staged --worktree web
		safe git rm -f README.md
		warn git checkout api/a.go => changes in 1 file
		warn git checkout .
		warn git restore 'api/*.go'
		warn git reset --hard => changes in 1 file
		warn git checkout -f
		warn git switch --discard-changes main
		warn git rm -rf api
		warn git checkout -p README.md
		warn git checkout nowhere.txt
		warn git checkout "$FILE" README.md
		warn git --git-dir=../other/.git checkout README.md
		warn GIT_WORK_TREE=../other git checkout README.md
		warn ssh host git checkout README.md

		warn git clean -fd => exist nowhere else
		warn git clean -f
		safe git clean -fd web build
		safe git clean -fdx web dist
		safe git clean -fd notes -e notes
		warn git clean -fdX
		warn git clean -fdx public
		safe git stash clear => nothing is stashed
	`)

	p.git("stash", "--include-untracked")
	p.git("branch", "merged")
	p.git("switch", "-c", "idea")
	p.write("new\n", "later.txt")
	p.git("add", "later.txt")
	p.git("commit", "-m", "Second")
	p.git("branch", "twin")
	p.git("commit", "--allow-empty", "-m", "Third")
	p.expect(policy.Balanced, `
		safe git reset --hard
		safe git reset --hard && git clean -fd
		warn git reset --hard HEAD~1 => 1 commit is on no other branch
		warn git reset --hard nowhere
		warn git stash drop => 1 stashed change
		warn git stash clear
		safe git branch -D merged
		safe git branch -D twin
		safe git checkout main && git pull && git branch -D merged
		warn git branch -D idea => 1 commit is on no other branch
		warn git branch -D idea twin => 2 commits
		warn git branch -D twin; git branch -D merged
		warn git branch -D nowhere
		warn git branch -M merged twin
		warn git checkout -B idea main => 1 commit is on no other branch
		safe git switch -C merged
		safe git checkout -B fresh
	`)

	p.git("switch", "twin")
	p.expect(policy.Balanced, "safe git reset --hard main")
	p.git("switch", "main")
	p.write("mine\n", "later.txt")
	p.expect(policy.Balanced, `
		warn git reset --hard twin
		warn git checkout -f twin
		warn git checkout twin -- later.txt
		safe git checkout twin -- README.md
	`)

	p.git("update-index", "--assume-unchanged", "README.md")
	p.write("hidden\n", "README.md")
	p.expect(policy.Balanced, "warn git checkout README.md")
}

func TestRelaxedPassesOnlyWhatUndoCoversWhole(t *testing.T) {
	p := newShop(t)
	p.write("mine\n", "../letters/a.txt")
	p.git("branch", "idea")
	p.git("switch", "idea")
	p.git("commit", "--allow-empty", "-m", "Second")
	p.expect(policy.Relaxed, `
		safe rm -rf notes => "mcpguard undo" can put back
		safe rm -rf src
		safe git reset --hard && git clean -fd
		warn git reset --hard main
		warn git branch -D idea
		warn ./generate && rm -rf notes
		warn rm -rf nowhere/src
		warn rm -rf .
		warn rm -rf *
		warn rm -rf .git
		warn rm -rf ../letters
		warn sudo rm -rf notes
	`)
	p.git("add", "api")
	p.write("three\n", "api/a.go")
	p.expect(policy.Relaxed, "warn git reset --hard\nsafe git checkout api")

	p.write("undo: {keep: 0}", "../state/policy.yml")
	p.expect(policy.Relaxed, "warn rm -rf notes\nsafe rm draft.md")
}

func TestTheLookWorksWhereverTheProjectIs(t *testing.T) {
	const table = `
		safe rm -rf web/src => committed
		warn rm -rf fresh => This file exists nowhere else
		safe git checkout README.md
	`
	t.Run("worktree", func(t *testing.T) {
		p := newShop(t)
		p.git("worktree", "add", "trees/clean")
		p.git("worktree", "add", "trees/dirty")
		p.write("new\n", "trees/dirty/fresh/a")
		p.expect(policy.Balanced, "safe git worktree remove -f trees/clean\nwarn git worktree remove -f trees/dirty")
		p.write("key\n", "trees/clean/.env")
		p.expect(policy.Balanced, "warn git worktree remove trees/clean")
		p.root = filepath.Join(p.root, "trees", "dirty")
		p.expect(policy.Balanced, table)
	})
	t.Run("submodule", func(t *testing.T) {
		p := newShop(t)
		p.git("-c", "protocol.file.allow=always", "submodule", "add", p.root, "libs/inner")
		p.git("commit", "-m", "Second")
		p.expect(policy.Balanced, "safe rm -rf libs\nsafe rm -rf libs/inner/web/src")
		p.write("new\n", "libs/inner/fresh/a")
		p.expect(policy.Balanced, "warn rm -rf libs => 1 of these\nwarn git rm -f libs/inner")
		p.root = filepath.Join(p.root, "libs", "inner")
		p.expect(policy.Balanced, table)
	})
	t.Run("clone inside", func(t *testing.T) {
		p := newShop(t)
		p.git("clone", p.root, "third/party")
		p.expect(policy.Balanced, "safe rm -rf third")
		p.git("-C", "third/party", "commit", "--allow-empty", "-m", "Mine")
		p.expect(policy.Balanced, "warn rm -rf third => 1 commit that no remote has")
	})
	t.Run("through a link", func(t *testing.T) {
		p := newShop(t)
		p.write("new\n", "fresh/a")
		if os.Symlink(p.root, p.root+"-link") != nil {
			t.Skip("links cannot be made here")
		}
		p.root += "-link"
		p.expect(policy.Balanced, table)
	})
	t.Run("no repository", func(t *testing.T) {
		p := newShop(t)
		p.check(os.RemoveAll(filepath.Join(p.root, ".git")))
		p.expect(policy.Balanced, "warn rm -rf api => 3 of these 3 files\nsafe rm -rf dist\nwarn git reset --hard")
	})
	t.Run("no git", func(t *testing.T) {
		p := newShop(t)
		t.Setenv("PATH", t.TempDir())
		p.expect(policy.Balanced, `
			warn rm -rf web/src => Git could not be asked
			warn git checkout README.md
			safe rm -rf dist draft.md
		`)
	})
	t.Run("no time", func(t *testing.T) {
		p := newShop(t)
		workspace.SetTimeout(t, "0s")
		p.expect(policy.Relaxed, "warn rm -rf web/src => may exist\nwarn git checkout README.md\nsafe rm -rf dist")
	})
}

func TestTheCardsFacts(t *testing.T) {
	p := newProject(t)
	for line, want := range map[string]string{
		"rm -rf src": "deletes 5 files, 2 of them not in git, 1 with uncommitted changes; " +
			"loses src/a, src/fresh/e, src/new",
		"rm -r src/d* src/b":         "deletes 2 files, all committed to git",
		"git reset --hard":           "discards uncommitted changes in 2 files; loses docs/d, src/a",
		"git checkout -- .":          "discards uncommitted changes in 1 file; loses src/a",
		"cd src && git restore deep": "",
		"git clean -fd":              "deletes 3 files not in git; loses loose, src/fresh/e, src/new",
		"git -C src clean -f":        "deletes 1 file not in git; loses src/new",
		"git branch -D idea":         "drops 1 commit that no other branch has",
		"rm -r src/deep ../beside/x": "deletes 2 files; loses x",
		"rm -r src/deep ..dots":      "deletes 2 files, 1 of them not in git; loses ..dots/x",
	} {
		if strings.Contains(line, "x") || strings.Contains(line, "dots") {
			p.write("one\n", "../beside/x", "..dots/x")
		}
		_, stakes := p.judge(line, policy.Balanced)
		if got := strings.Join(stakes.Consequences, "; "); got != want {
			t.Errorf("%s: got %q, want %q", line, got, want)
		}
		p.check(os.RemoveAll(filepath.Join(p.root, "..dots")))
	}
}

// picture lists each file under a folder with its time and length.
func picture(root string) string {
	var text strings.Builder
	_ = filepath.Walk(root, func(path string, info fs.FileInfo, _ error) error {
		text.WriteString(path + info.ModTime().String() + fs.FormatFileInfo(info) + "\n")
		return nil
	})
	return text.String()
}

func TestTheLookChangesNothingAndRunsNothingThatTheRepositoryNames(t *testing.T) {
	p := newProject(t)
	if runtime.GOOS != "windows" {
		p.write("#!/bin/sh\necho ran > "+p.trace, "tools/git")
	}
	before := picture(filepath.Dir(p.root))
	calls := `
		warn rm -rf src
		warn git reset --hard idea
		warn git checkout -f idea
		warn git clean -fdx
		warn git -c core.fsmonitor='touch ../trace' reset --hard
		warn git restore --source='--output=../trace' src
		warn git branch -D idea
	`
	p.expect(policy.Balanced, calls)
	t.Setenv("PATH", filepath.Join(p.root, "tools")+string(os.PathListSeparator)+os.Getenv("PATH"))
	p.expect(policy.Balanced, calls)
	if after := picture(filepath.Dir(p.root)); after != before {
		t.Errorf("before:\n%s\nafter:\n%s", before, after)
	}
}
