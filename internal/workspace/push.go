package workspace

import (
	"context"
	"slices"
	"strings"

	"mcpguard/internal/platform/display"
	"mcpguard/internal/verdict"
)

const (
	branchRefs = "refs/heads/"
	remoteRefs = "refs/remotes/"
	// asFetched ends each count, since the remote itself is never asked.
	asFetched = ", as of the last fetch"
)

// isLossyPush reports whether an intent is a git push on this machine that forces or deletes, and
// whose words are all known.
func isLossyPush(intent verdict.Intent) bool {
	if !strings.HasPrefix(intent.Text, "git ") || !slices.Contains(intent.Traits, "irreversible") {
		return false
	}
	// A variable could stand for any remote or branch.
	if strings.ContainsAny(intent.Text, "$`") {
		return false
	}
	command, ok := gitCommandIn(intent.Text)
	return ok && command.name == "push"
}

// An update is what a push does to one branch of a remote.
type update struct {
	remote, branch string
	// source names the commit that the branch would get. It is empty if the branch is deleted.
	source string
}

// name is how people and git name the remote's branch, as in "origin/main".
func (u update) name() string { return u.remote + "/" + u.branch }

// describePush says what the remote's branches would lose by one of a call's intents. It knows them only
// from this repository's own refs, and is silent where it is not sure.
func describePush(ctx context.Context, call Held, index int) []string {
	dir, ok := folderOfCommand(call, index)
	if !ok {
		return nil
	}
	repo, ok := openRepository(ctx, dir, call.Project)
	if !ok {
		return nil
	}
	push, _ := gitCommandIn(call.Intents[index].Text)
	// A push of several branches has an intent for each, and those are no earlier commands.
	refsMayMove := slices.ContainsFunc(call.Intents[:index], func(earlier verdict.Intent) bool {
		return mayMoveRefs(earlier) && earlier.Text != call.Intents[index].Text
	})
	var consequences []string
	for _, u := range lossyUpdates(repo, push) {
		consequences = append(consequences, describeUpdate(repo, u, refsMayMove)...)
	}
	return consequences
}

// mayMoveRefs reports whether an intent may change which commits a later push finds, as a commit, a rebase
// or a fetch does.
func mayMoveRefs(intent verdict.Intent) bool {
	return intent.Operation != "read" && strings.HasPrefix(intent.Text, "git ")
}

func describeUpdate(repo repository, u update, refsMayMove bool) []string {
	tracking := remoteRefs + u.name()
	if _, err := repo.commits("--max-count=1", tracking); err != nil {
		return nil
	}
	if u.source == "" {
		return describeDeletedBranch(repo, u)
	}
	if refsMayMove {
		return []string{"overwrites " + u.name() + "; what that drops depends on the commands before the push"}
	}
	dropped, err := repo.commits(tracking, "^"+u.source)
	if err != nil {
		return nil
	}
	if len(dropped) == 0 {
		return []string{"drops only what others have pushed to " + u.name() + " since the last fetch"}
	}
	return []string{"drops " + display.Counted(len(dropped), "commit") + " from " + u.name() + asFetched}
}

// describeDeletedBranch counts the commits of a remote's branch that none of its other branches has.
func describeDeletedBranch(repo repository, u update) []string {
	// The remote's HEAD is only another name for one of its branches.
	lost, err := repo.commits(remoteRefs+u.name(),
		"--not", "--exclude="+u.name(), "--exclude="+u.remote+"/HEAD", "--remotes="+u.remote)
	if err != nil {
		return nil
	}
	if len(lost) == 0 {
		return []string{"deletes " + u.name() + ", whose commits are all on other branches there" + asFetched}
	}
	commits := display.Counted(len(lost), "commit")
	return []string{"deletes " + u.name() + ", with " + commits + " on no other branch there" + asFetched}
}

// lossyUpdates returns the branches that a push forces or deletes.
func lossyUpdates(repo repository, push gitCommand) []update {
	// These flags choose the branches or the remote in ways that are not followed here, or take a value.
	if push.has("-o", "--all", "--branches", "--mirror", "--prune", "--tags", "--repo", "--push-option") {
		return nil
	}
	if len(push.operands) < 2 {
		return updateOfCurrentBranch(repo, push.operands)
	}
	isForced := push.has("-f", "--force", "--force-with-lease")
	var updates []update
	for _, refspec := range push.operands[1:] {
		refspec, hasPlus := strings.CutPrefix(refspec, "+")
		source, branch, hasColon := strings.Cut(refspec, ":")
		if !hasColon {
			branch = branchNamedBy(repo, source)
		}
		if push.has("-d", "--delete") {
			source = ""
		}
		if isForced || hasPlus || source == "" {
			branch = strings.TrimPrefix(branch, branchRefs)
			updates = append(updates, update{remote: push.operands[0], branch: branch, source: source})
		}
	}
	return updates
}

// updateOfCurrentBranch returns what a forced push that names no branch does. It may name the remote.
func updateOfCurrentBranch(repo repository, operands []string) []update {
	name, isRemote := strings.CutPrefix(repo.fullName("@{push}"), remoteRefs)
	remote, branch, _ := strings.Cut(name, "/")
	goesElsewhere := len(operands) == 1 && operands[0] != remote
	if !isRemote || goesElsewhere {
		return nil
	}
	return []update{{remote: remote, branch: branch, source: "HEAD"}}
}

// branchNamedBy returns the branch that the source of a push stands for.
func branchNamedBy(repo repository, source string) string {
	if source == "HEAD" || source == "@" {
		return repo.fullName("HEAD")
	}
	return source
}
