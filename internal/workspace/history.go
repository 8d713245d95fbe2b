package workspace

import (
	"fmt"
	"slices"
	"strings"

	"mcpguard/internal/platform/display"
)

// A snapshot holds no commits, since undo never writes to a repository. Git keeps a dropped commit for some
// weeks, so the log names it instead.

const shortHash = 10

func (w *weighing) noteDropped(hashes ...string) {
	short := make([]string, 0, maxNames)
	for _, hash := range hashes[:min(len(hashes), maxNames)] {
		short = append(short, hash[:min(len(hash), shortHash)])
	}
	w.noteGap("commits and stashes are not saved, but git keeps " + strings.Join(short, ", ") + " for some weeks")
}

func commitsInWords(commits []string) string {
	if len(commits) == 1 {
		return "1 commit is on no other branch."
	}
	return fmt.Sprintf("%d commits are on no other branch.", len(commits))
}

// commitsOnlyOn lists the commits of some tips that would be on no branch, remote or tag once some branches
// are gone. What the kept commits lead to does not count.
func (r repository) commitsOnlyOn(tips, goneBranches []string, kept ...string) ([]string, error) {
	selection := slices.Concat(tips, []string{"--not"}, kept)
	for _, branch := range goneBranches {
		selection = append(selection, "--exclude="+branch)
	}
	return r.commits(append(selection, "--branches", "--remotes", "--tags")...)
}

// commitsLeftBehind returns the commits that a reset takes off this branch, and that no other ref has.
func (w *weighing) commitsLeftBehind(repo repository, target string) ([]string, error) {
	taken, err := repo.commits(target + "..HEAD")
	if err != nil || len(taken) == 0 {
		return nil, err
	}
	w.tell("takes " + display.Counted(len(taken), "commit") + " off this branch")
	branch := strings.TrimPrefix(repo.fullName("HEAD"), branchRefs)
	lost, err := repo.commitsOnlyOn([]string{"HEAD"}, []string{branch}, target)
	if err != nil || len(lost) == 0 {
		return nil, err
	}
	w.noteDropped(lost[0])
	return lost, nil
}

// weighBranches counts the commits of deleted branches that no other branch, remote or tag has.
func (w *weighing) weighBranches(repo repository, c gitCommand) Finding {
	if !c.has("-D", "-d", "--delete") || !c.hasOnly("-D -d --delete -f --force") || len(c.operands) == 0 {
		return Finding{}
	}
	var refs []string
	for _, branch := range c.operands {
		refs = append(refs, branchRefs+branch)
	}
	lost, err := repo.commitsOnlyOn(refs, c.operands)
	if err != nil {
		return Finding{}
	}
	if len(lost) == 0 {
		return Finding{Loses: Nothing, Fact: "Nothing is lost: all its commits are on other branches."}
	}
	w.tell("drops " + display.Counted(len(lost), "commit") + " that no other branch has")
	tips, _ := repo.commits(append([]string{"--no-walk"}, refs...)...)
	w.noteDropped(tips...)
	return Finding{Loses: Work, Fact: commitsInWords(lost)}
}

// weighRemadeBranch counts the commits that only a branch has which "git checkout -B" is to start anew.
func (w *weighing) weighRemadeBranch(repo repository, c gitCommand) Finding {
	branch := c.values[0]
	start := "HEAD"
	if len(c.operands) > 0 {
		start = c.operands[0]
	}
	lost, err := repo.commitsOnlyOn([]string{branchRefs + branch}, []string{branch}, repo.commitNamed(start))
	if err != nil || len(lost) == 0 {
		return Finding{}
	}
	w.tell("drops " + display.Counted(len(lost), "commit") + " that no other branch has")
	w.noteDropped(lost[0])
	return Finding{Loses: Work, Fact: commitsInWords(lost)}
}

// weighStashes counts what "git stash drop" or "git stash clear" drops.
func (w *weighing) weighStashes(repo repository, c gitCommand) Finding {
	stashes, err := repo.commits("--walk-reflogs", "--ignore-missing", "refs/stash")
	if err != nil || len(c.operands) == 0 {
		return Finding{}
	}
	if len(stashes) == 0 {
		return Finding{Loses: Nothing, Fact: "Nothing is lost: nothing is stashed."}
	}
	if c.operands[0] == "drop" {
		stashes = stashes[:1]
		if len(c.operands) > 1 {
			number := strings.Trim(strings.TrimPrefix(c.operands[1], "stash@"), "{}")
			stashes[0] = repo.commitNamed("stash@{" + number + "}")
		}
	}
	if stashes[0] == "" {
		return Finding{}
	}
	dropped := display.Counted(len(stashes), "stashed change")
	w.tell("drops " + dropped)
	w.noteDropped(stashes...)
	return Finding{Loses: Work, Fact: "It drops " + dropped + "."}
}
