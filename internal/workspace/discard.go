package workspace

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"mcpguard/internal/intent"
	"mcpguard/internal/platform/display"
)

// weighDiscard weighs a git command that throws work away. One that it does not know is left to the text.
func (w *weighing) weighDiscard(i int) Finding {
	it := w.Call.Intents[i]
	dir, err := filepath.EvalSymlinks(filepath.FromSlash(it.Path))
	if err != nil {
		return Finding{}
	}
	repo, ok := openRepository(w.ctx, dir, w.Call.Project)
	if !ok {
		return Finding{}
	}
	command := parseGit(it.Loss.GitWords())
	if command.has("-B", "-C", "--force-create") && command.name != "branch" && len(command.values) > 0 {
		if found := w.weighRemadeBranch(repo, command); found.Loses == Work || it.Traits&intent.Irreversible == 0 {
			return found
		}
	}
	switch command.name {
	case "read-tree", "checkout-index":
		return w.weighRewind(i, repo, rewind{commit: "HEAD", inexact: true})
	case "reset", "checkout", "switch", "restore", "rm":
		return w.weighRewind(i, repo, rewindOf(repo, command))
	case "clean":
		return w.weighClean(i, repo, command)
	case "worktree":
		return w.weighWorktree(i, repo, command)
	case "branch":
		return w.weighBranches(repo, command)
	case "stash":
		return w.weighStashes(repo, command)
	}
	return Finding{}
}

// A rewind is a git command that puts files back to what a commit or the index has.
type rewind struct {
	// commit is where the files come from. It is empty for the index.
	commit string
	// pathspecs is nil for all files.
	pathspecs []string
	// movesBranch says that the branch goes to that commit too.
	movesBranch bool
	// removes says that the files are deleted instead, and so is all of a submodule among them.
	removes bool
	// inexact says that the command has a flag or a word that is not understood here.
	inexact bool
}

func rewindOf(repo repository, c gitCommand) rewind {
	switch c.name {
	case "reset":
		r := rewind{commit: "HEAD", movesBranch: true, inexact: !c.hasOnly("--hard --merge") || len(c.operands) > 1}
		if len(c.operands) > 0 {
			r.commit = c.operands[0]
		}
		return r
	case "rm":
		return rewind{commit: "HEAD", pathspecs: c.operands, removes: true, inexact: !c.hasOnly("-f --force -r")}
	case "restore":
		r := rewind{pathspecs: c.operands, inexact: !c.hasOnly("-W --worktree -S --staged -s --source")}
		if len(c.values) > 0 {
			r.commit = c.values[len(c.values)-1]
		} else if c.has("-S", "--staged") {
			r.commit = "HEAD"
		}
		return r
	}
	return checkoutOf(repo, c)
}

// checkoutOf reads a checkout or a switch. As git does, it takes the first word for a commit if it can.
func checkoutOf(repo repository, c gitCommand) rewind {
	r := rewind{inexact: !c.hasOnly("-f --force --discard-changes --detach -b -c --create")}
	operands := c.operands
	if len(operands) > 0 && c.dashes != 0 {
		// A forced checkout of one unknown word may go to a branch that only a remote has.
		mayBeBranch := len(operands) == 1 && c.has("-f", "--force") && !exists(filepath.Join(repo.dir, operands[0]))
		if c.name == "switch" || c.dashes > 0 || mayBeBranch || repo.commitNamed(operands[0]) != "" {
			r.commit = operands[0]
			operands = operands[1:]
		}
	}
	if len(operands) > 0 {
		r.pathspecs = operands
	} else if r.commit == "" {
		r.commit = "HEAD"
	}
	return r
}

func (w *weighing) weighRewind(i int, repo repository, r rewind) Finding {
	x := readIndex(repo, r.pathspecs)
	x.readChanges()
	if x.failed {
		return Finding{}
	}
	changes, isStagedLost := discardedChanges(x, r)
	if r.removes {
		changes.add(w.workInSubmodules(i, x))
	}
	isExact := !r.inexact && !repo.entersSubmodules() && (len(x.tracked) > 0 || r.commit != "")
	staysHere := r.commit == "" || r.commit == "HEAD"
	var lostCommits []string
	if !staysHere {
		target := repo.commitNamed(r.commit)
		overwritten, err := untrackedInTheWay(repo, target, r.pathspecs)
		isExact = isExact && target != "" && err == nil
		changes.add(overwritten)
		if r.movesBranch && target != "" {
			lostCommits, err = w.commitsLeftBehind(repo, target)
			isExact = isExact && err == nil
		}
	}
	changesIgnores := func(f file) bool { return f.info.Name() == ".gitignore" }
	w.harmless[i] = isExact && staysHere && !slices.ContainsFunc(changes.files, changesIgnores)

	lost := len(changes.files)
	switch {
	case lost > 0:
		w.tellFirst("discards uncommitted changes in "+display.Counted(lost, "file"), changes)
	case isStagedLost:
		w.noteGap(gapStaged)
		return Finding{Loses: Work, Fact: "Changes in git's index exist nowhere else."}
	case lostCommits != nil:
		return Finding{Loses: Work, Fact: commitsInWords(lostCommits)}
	case isExact:
		return Finding{Loses: Nothing, Fact: "Nothing is lost: there are no uncommitted changes there."}
	default:
		return Finding{}
	}
	isCovered := w.cover(changes.places(), changes)
	if isStagedLost {
		w.noteGap(gapStaged)
	}
	return Finding{
		Loses:   Work,
		Fact:    fmt.Sprintf("The uncommitted changes in %s exist nowhere else.", display.Counted(lost, "file")),
		Covered: isCovered && isExact && !isStagedLost && lostCommits == nil,
	}
}

// workInSubmodules returns what exists nowhere else in the submodules that an index has.
func (w *weighing) workInSubmodules(i int, x *index) survey {
	var some places
	if exists(x.repo.pathOf(".gitmodules")) {
		for path := range x.tracked {
			if info, err := os.Lstat(path); err == nil && exists(filepath.Join(path, ".git")) {
				some.found = append(some.found, place{path: path, info: info})
			}
		}
	}
	return w.surveyFor(i, some).work()
}

// surveyFor walks places that only a git command has turned out to name.
func (w *weighing) surveyFor(i int, some places) survey {
	// What git has been asked so far leaves these places out.
	w.places[i] = some
	defer delete(w.places, i)
	clear(w.indexes)
	return w.surveyOf(some.found)
}

// tellFirst tells of the files that a command loses, ahead of any commits that it takes off a branch.
func (w *weighing) tellFirst(consequence string, s survey) {
	others := w.Consequences
	w.Consequences = nil
	w.tell(consequence)
	w.tellOfWork(s)
	for _, other := range others {
		w.tell(other)
	}
}

// discardedChanges returns the files whose changes a rewind throws away. isStagedLost says that it also
// throws away a version that only the index has.
func discardedChanges(x *index, r rewind) (changes survey, isStagedLost bool) {
	for _, path := range slices.Sorted(maps.Keys(x.changes)) {
		inIndex, inFile := x.changes[path][0], x.changes[path][1]
		// Files that come from the index keep their staged changes.
		losesStaged := r.commit != "" && inIndex != ' '
		if inFile == ' ' && !losesStaged {
			continue
		}
		isConflict := inIndex == 'U' || inFile == 'U'
		isStagedLost = isStagedLost || (losesStaged && inIndex != 'D' && inFile != ' ' && !isConflict)
		// A file that has been deleted only comes back.
		if info, err := os.Lstat(path); err == nil && !info.IsDir() {
			changes.files = append(changes.files, file{path: path, info: info, worth: changed})
		} else if err == nil {
			changes.add(everythingIn(path))
		}
	}
	return changes, isStagedLost
}

// untrackedInTheWay returns what is on the disk where another commit has files that this one lacks.
func untrackedInTheWay(repo repository, target string, pathspecs []string) (survey, error) {
	if target == "" {
		return survey{}, nil
	}
	added := []string{"diff-tree", "-r", "-z", "--name-only", "--no-renames", "--diff-filter=A", "HEAD", target, "--"}
	names, err := repo.run(repo.dir, append(added, pathspecs...)...)
	var found survey
	for _, name := range names {
		found.files = append(found.files, everythingIn(repo.pathOf(name)).files...)
	}
	return found, err
}

// everythingIn takes all the files at a path for work.
func everythingIn(path string) survey {
	var found survey
	_ = filepath.WalkDir(path, func(name string, _ os.DirEntry, _ error) error {
		if info, err := os.Lstat(name); err == nil && !info.IsDir() {
			found.files = append(found.files, file{path: name, info: info, worth: notInGit})
		}
		return nil
	})
	return found
}
