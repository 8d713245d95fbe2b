package workspace

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"mcpguard/internal/intent"
	"mcpguard/internal/platform/display"
)

const (
	maxConsequences = 5
	maxNames        = 3
)

// lossInWords says what of a survey exists nowhere else.
func (s survey) lossInWords() string {
	all := s.count(anyWorth)
	lost := s.count(worth.isWork)
	switch {
	case s.count(only(unasked)) > 0:
		return fmt.Sprintf("Git could not be asked, so %s may exist nowhere else.", display.Counted(lost, "file"))
	case lost == 0:
		return fmt.Sprintf("It holds a repository with %s that no remote has.", display.Counted(s.ownCommits, "commit"))
	case s.partial:
		return fmt.Sprintf("At least %d of these files exist nowhere else.", lost)
	case all == 1:
		return "This file exists nowhere else."
	case lost == 1:
		return fmt.Sprintf("1 of these %d files exists nowhere else.", all)
	}
	return fmt.Sprintf("%d of these %d files exist nowhere else.", lost, all)
}

// safetyInWords says why nothing of a survey is lost.
func (s survey) safetyInWords() string {
	inGit := s.count(only(committed))
	switch {
	case inGit == 0:
		return "Nothing is lost that cannot be made again."
	case inGit < s.count(anyWorth) || s.remade != nil:
		return "Nothing is lost: git has " + display.Counted(inGit, "file") + ", and the rest can be made again."
	case inGit == 1:
		return "Nothing is lost: the file is committed to git."
	}
	return fmt.Sprintf("Nothing is lost: all %d files are committed to git.", inGit)
}

// tell adds a line for the card, if it is new and there is room.
func (w *weighing) tell(consequence string) {
	if len(w.Consequences) < maxConsequences && !slices.Contains(w.Consequences, consequence) {
		w.Consequences = append(w.Consequences, consequence)
	}
}

// tellOfDeletions speaks of all the call's deletions as one, since that is how a person thinks of "rm a b".
func (w *weighing) tellOfDeletions() {
	s := w.deleted
	all := s.count(anyWorth)
	if all == 0 {
		return
	}
	others := w.Consequences
	w.Consequences = nil
	if s.partial {
		w.tell("deletes at least " + display.Counted(all, "file"))
	} else {
		w.tell("deletes " + display.Counted(all, "file") + w.gitStateInWords(s))
	}
	if s.count(worth.isWork) < all || all > 1 {
		w.tellOfWork(s)
	}
	for _, consequence := range others {
		w.tell(consequence)
	}
	for i, it := range w.Call.Intents {
		isSweep := it.Loss.Kind == intent.Removes && w.sweeps[i]
		if isSweep && w.Findings[i].Loses == Work {
			w.Findings[i].Fact = s.lossInWords()
		}
	}
}

// gitStateInWords returns the end of a sentence about some files, such as ", all committed to git".
// It is empty unless they are all in repositories that git has answered for.
func (w *weighing) gitStateInWords(s survey) string {
	isOutside := func(f file) bool { return !w.isInAnsweredRepository(f.path) }
	if slices.ContainsFunc(s.files, isOutside) {
		return ""
	}
	if s.count(only(committed)) == s.count(anyWorth) {
		return ", all committed to git"
	}
	var text string
	if n := s.count(only(notInGit)); n > 0 {
		text += fmt.Sprintf(", %d of them not in git", n)
	}
	if n := s.count(only(changed)); n > 0 {
		text += fmt.Sprintf(", %d with uncommitted changes", n)
	}
	return text
}

func (w *weighing) isInAnsweredRepository(path string) bool {
	for root, x := range w.indexes {
		if !x.failed && strings.HasPrefix(path, root+string(filepath.Separator)) {
			return true
		}
	}
	return false
}

// tellOfWork names the first few files that exist nowhere else.
func (w *weighing) tellOfWork(s survey) {
	var names []string
	for _, f := range s.files {
		if f.worth.isWork() && len(names) < maxNames {
			names = append(names, strings.Join(w.partsInProject(f.path), "/"))
		}
	}
	if names == nil {
		return
	}
	text := "loses " + strings.Join(names, ", ")
	if more := s.count(worth.isWork) - len(names); more > 0 {
		text += fmt.Sprintf(" and %d more", more)
	}
	w.tell(text)
}
