package workspace

import (
	"slices"
	"strings"

	"mcpguard/internal/intent"
)

// mayBeOutrun reports whether another command of the line may run first, and change what an intent meets.
func (w *weighing) mayBeOutrun(at int) bool {
	it := w.Call.Intents[at]
	for i, other := range w.Call.Intents {
		mayRunFirst := i < at || (i > at && it.Loss.AnyOrder)
		if mayRunFirst && !w.harmless[i] && changesAnswer(other, it) {
			return true
		}
	}
	return false
}

func changesAnswer(other, it intent.Intent) bool {
	switch {
	case other.Operation == intent.Read:
		return false
	case other.Text == it.Text && other.Path == "":
		// It is the program itself that does the deleting, such as an inline script.
		return false
	case it.Loss.Kind == intent.Discards && losesOnlyCommits(it):
		return changesRefs(other)
	case it.Loss.Kind == intent.Discards:
		return changesWorkTree(other, it)
	case other.Target == intent.History:
		return true
	case other.Path != "":
		onlyTakesAway := other.Loss.Kind == intent.Removes || other.Loss.Kind == intent.MovesAway
		return !onlyTakesAway && overlaps(other.Path, it.Path)
	}
	return runsHere(other)
}

// runsHere reports whether an intent without a path may write any file of this machine.
func runsHere(other intent.Intent) bool {
	switch other.Operation {
	case intent.Fetch, intent.Send, intent.Spend:
		return false
	}
	return other.Target != intent.Service
}

func overlaps(first, second string) bool {
	first = intent.FixedPart(first)
	second = intent.FixedPart(second)
	return intent.HasPath(first, second) || intent.HasPath(second, first)
}

func isGitCommand(it intent.Intent) bool {
	return it.Target == intent.History || strings.HasPrefix(it.Text, "git ")
}

// changesWorkTree reports whether an intent may change what a git command finds in the files or the refs.
func changesWorkTree(other, it intent.Intent) bool {
	switch {
	case isGitCommand(other):
		return !isPlainFetch(other) || namesRemoteRef(it)
	case other.Path == "":
		return runsHere(other)
	case other.Loss.Kind == intent.Removes:
		// Without its .gitignore, a folder loses more to "git clean".
		return it.Loss.GitWords()[0] == "clean"
	}
	return other.Target != intent.Temp
}

// isPlainFetch reports whether an intent moves only the refs that stand for a remote's branches.
func isPlainFetch(it intent.Intent) bool {
	return it.Command == "git fetch" && !strings.Contains(it.Text, ":")
}

func namesRemoteRef(it intent.Intent) bool {
	words := it.Loss.GitWords()
	if dashes := slices.Index(words, "--"); dashes >= 0 {
		words = words[:dashes]
	}
	joined := strings.Join(words, " ")
	return strings.ContainsAny(joined, "/@") || strings.Contains(joined, "FETCH_HEAD")
}

// losesOnlyCommits reports whether a git command leaves the files alone, as deleting a branch or a stash does.
func losesOnlyCommits(it intent.Intent) bool {
	name := it.Loss.GitWords()[0]
	return name == "branch" || name == "stash"
}

// changesRefs reports whether an intent may add commits to a branch, or take a ref away. Going to another
// branch and pulling, which usually come before a branch is deleted, do neither.
func changesRefs(other intent.Intent) bool {
	if !isGitCommand(other) {
		return other.Path == "" && runsHere(other)
	}
	words := strings.Fields(other.Text)
	isPlain := len(words) >= 2 && other.Traits == 0 && !strings.Contains(other.Text, " -")
	return !isPlain || (words[1] != "checkout" && words[1] != "switch" && words[1] != "pull")
}
