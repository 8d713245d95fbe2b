package shell

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/alike"
	"mcpguard/internal/intent/gitfiles"
	"mcpguard/internal/intent/verbs"
)

// usualRemote is where a push goes if neither the line nor the repository says.
const usualRemote = "origin"

// A push is what git push does to one or more branches of a remote.
type push struct {
	deletes, forces bool
	// branches are the names on the remote. One that is not known is left out.
	branches []string
}

// gitPush says where a push goes, and whether it forces, deletes or reaches the default branch.
func (c *command) gitPush(operands []value) {
	repository := c.repository()
	remote := c.pushRemote(repository, operands)
	var refspecs []value
	if len(operands) > 1 {
		refspecs = operands[1:]
	}
	for _, p := range c.pushesOf(repository, refspecs) {
		it := p.intent(remote)
		isDefault := func(branch string) bool { return repository.IsDefaultBranch(remote, branch) }
		if slices.ContainsFunc(p.branches, isDefault) || c.hasFlag("--all", "--branches", "--mirror") {
			it.Traits |= intent.DefaultBranch
		}
		it.Command, it.Destination = c.describePush(repository, remote, p)
		c.reportWithLeaks(it)
	}
}

// pushRemote returns the name or the address that a push goes to.
func (c *command) pushRemote(repository gitfiles.Repository, operands []value) string {
	named := firstOrEmpty(slices.Concat(operands, c.flagValues("--repo"))).text
	if named != "" {
		return cmp.Or(c.addedRemotes[named], named)
	}
	branch := "branch." + repository.Branch + "."
	config := repository.Config()
	return cmp.Or(config[branch+"pushremote"], config["remote.pushdefault"], config[branch+"remote"], usualRemote)
}

// pushesOf groups the refspecs by whether they delete, force or do neither.
func (c *command) pushesOf(repository gitfiles.Repository, refspecs []value) []push {
	all := push{
		deletes: c.hasFlag("-d", "--delete", "--prune", "--mirror"),
		forces:  c.hasFlag("-f", "--force", "--force-with-lease"),
	}
	if len(refspecs) == 0 {
		if !c.hasFlag("--tags", "--all", "--branches", "--mirror", "--prune") {
			all.branches = repository.PushedByDefault()
		}
		return []push{all}
	}
	var pushes []push
	for _, refspec := range refspecs {
		text, hasPlus := strings.CutPrefix(refspec.text, "+")
		kind := push{deletes: all.deletes || (len(text) > 1 && text[0] == ':'), forces: all.forces || hasPlus}
		isOfKind := func(p push) bool { return p.deletes == kind.deletes && p.forces == kind.forces }
		at := slices.IndexFunc(pushes, isOfKind)
		if at < 0 {
			at = len(pushes)
			pushes = append(pushes, kind)
		}
		if branch := repository.BranchOf(text); branch != "" {
			pushes[at].branches = append(pushes[at].branches, branch)
		}
	}
	return pushes
}

// intent returns the push's operation and traits. A grave one says in its note what is lost.
func (p push) intent(remote string) intent.Intent {
	it := intent.Intent{Operation: intent.Send, Target: intent.Service}
	branches := strings.Join(p.branches, " and ")
	remote = strings.ReplaceAll(remote, hole, shownHole)
	switch {
	case p.deletes:
		it.Operation = intent.Delete
		it.Traits = intent.Irreversible
		it.Note = fmt.Sprintf("it deletes %s on %s", cmp.Or(branches, "branches"), remote)
	case p.forces:
		it.Traits = intent.Irreversible
		it.Note = fmt.Sprintf("it overwrites the history of %s on %s", cmp.Or(branches, "a branch"), remote)
	}
	return it
}

// describePush returns a push's Command and Destination. Only a push to a remote that the repository
// has by name, with the repository's own settings, is a plain "git push".
func (c *command) describePush(repository gitfiles.Repository, remote string, p push) (name, destination string) {
	words := []string{"git push"}
	parts := []string{alike.Word(remote)}
	if strings.ContainsAny(remote, ":/\\"+hole) || strings.HasPrefix(remote, ".") {
		words = append(words, "URL")
	}
	// A tag often sets a release going, which an answer for branches does not cover.
	if c.hasFlag("--tags", "--follow-tags") || slices.ContainsFunc(p.branches, repository.IsTag) {
		words = append(words, "--tags")
	}
	for _, f := range slices.Concat(c.outerFlags, c.flags) {
		if redirectsPush(f) {
			words = append(words, f.name)
			parts = append(parts, alike.Word(f.text))
		}
	}
	return strings.Join(words, " "), alike.Destination(append(parts, c.repositorySetting(repository))...)
}

var redirectingFlags = verbs.NewSet("--git-dir --config-env --receive-pack --exec -o --push-option")

// redirectsPush reports whether a flag can make a push go elsewhere, or do more, than its line shows.
func redirectsPush(f flag) bool {
	if f.name != "-c" {
		return redirectingFlags[f.name]
	}
	section, _, _ := strings.Cut(strings.ToLower(f.text), ".")
	return slices.Contains([]string{"remote", "url", "push", "branch", "include"}, section) || !f.known()
}

// gitFetch names the remote that a fetch turns to, since an address there could carry data away.
func (c *command) gitFetch(operands []value) {
	remote := cmp.Or(firstOrEmpty(operands).text, usualRemote)
	remote = cmp.Or(c.addedRemotes[remote], remote)
	name := "git " + strings.ToLower(c.operands[0].text)
	isRedirected := slices.ContainsFunc(slices.Concat(c.outerFlags, c.flags), redirectsPush)
	if strings.ContainsAny(remote, ":/\\"+hole) || isRedirected {
		name += " URL"
	}
	c.reportWithLeaks(intent.Intent{
		Operation:   intent.Fetch,
		Target:      intent.Internet,
		Command:     name,
		Destination: alike.Word(remote),
	})
}

// gitAddRemote remembers the address of a remote that the line adds.
func (c *command) gitAddRemote(operands []value) {
	if len(operands) < 2 {
		return
	}
	if c.addedRemotes == nil {
		c.addedRemotes = map[string]string{}
	}
	c.addedRemotes[operands[len(operands)-2].text] = operands[len(operands)-1].text
}

// gitSwitch remembers the branch that the line goes to, for a later push that names none.
func (c *command) gitSwitch(branches []value) {
	makesBranch := c.hasFlag("-b", "-B", "-c", "-C", "--create", "--force-create", "--orphan")
	if len(branches) == 0 || c.hasFlag("--") {
		return
	}
	branch := branches[0].text
	if !makesBranch && (len(c.operands) != 1 || c.namesFiles(branch)) {
		return
	}
	if c.switchedTo == nil {
		c.switchedTo = map[string]string{}
	}
	c.switchedTo[c.repository().Dir] = branch
}

// repository finds the repository that the command runs in, on the branch that the line has gone to.
func (c *command) repository() gitfiles.Repository {
	c.budget.Spend(stepsPerPath)
	found := gitfiles.Find(c.site, c.site.Dir)
	// A folder of the project is in the project's repository, even if that is not on this disk.
	if project := c.projectDir(); !found.Exists() && strings.HasPrefix(found.Dir, project+"/") {
		found = gitfiles.Find(c.site, project)
	}
	if branch, switched := c.switchedTo[found.Dir]; switched {
		found.Branch = branch
	}
	if strings.Contains(found.Branch, hole) {
		found.Branch = ""
	}
	return found
}

// repositorySetting spells a repository as a part of a destination. It is empty for the project's own.
func (c *command) repositorySetting(r gitfiles.Repository) string {
	if r.MainDir == gitfiles.Find(c.site, c.projectDir()).MainDir {
		return ""
	}
	return c.folderSetting(r.MainDir)
}
