package shell

import (
	"path"
	"strings"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/alike"
)

const (
	maxGitFileBytes = 256 << 10
	// maxRepositoryDepth is how many folders above a command's own are searched for its repository.
	maxRepositoryDepth = 16
	branchPrefix       = "refs/heads/"
)

// A repository is what git's own files say of the one that a command runs in. They are only read,
// and git is never run. Of a repository that is not on this disk, only the folders are set.
type repository struct {
	site intent.Site
	// dir is the work tree. For a linked one, mainDir is the one that it was made from.
	dir, mainDir string
	// sharedDir holds the settings and the refs.
	sharedDir string
	// branch is the current one, if that is known.
	branch string
}

// repository finds the repository at or above the command's folder.
func (c *command) repository() repository {
	return c.repositoryAt(c.site.Dir)
}

// repositorySetting spells a repository as a part of a destination. It is empty for the project's own.
func (c *command) repositorySetting(r repository) string {
	if r.mainDir == c.repositoryAt(c.projectDir()).mainDir {
		return ""
	}
	return c.folderSetting(r.mainDir)
}

func (c *command) repositoryAt(dir string) repository {
	found := repository{site: c.site, dir: dir}
	if project := c.projectDir(); strings.HasPrefix(found.dir, project+"/") {
		found.dir = project
	}
	found.mainDir = found.dir
	for range maxRepositoryDepth {
		if !c.budget.Spend(stepsPerPath) || found.open(dir) || dir == path.Dir(dir) {
			break
		}
		dir = path.Dir(dir)
	}
	if branch, switched := c.switchedTo[found.dir]; switched {
		found.branch = branch
	}
	if strings.Contains(found.branch, hole) {
		found.branch = ""
	}
	return found
}

// open reads the repository whose work tree is dir, and reports whether there is one.
func (r *repository) open(dir string) bool {
	gitDir := dir + "/.git"
	// In a linked work tree or a submodule, .git is a file that names the real folder.
	if link, isLink := strings.CutPrefix(r.read(gitDir), "gitdir: "); isLink {
		gitDir = joinUnlessAbsolute(dir, link)
	}
	head := r.read(gitDir + "/HEAD")
	if head == "" {
		return false
	}
	r.dir = dir
	r.mainDir = dir
	r.sharedDir = gitDir
	if shared := r.read(gitDir + "/commondir"); shared != "" {
		r.sharedDir = joinUnlessAbsolute(gitDir, shared)
		r.mainDir = strings.TrimSuffix(r.sharedDir, "/.git")
	}
	if branch, isOnBranch := strings.CutPrefix(head, "ref: "+branchPrefix); isOnBranch {
		r.branch = branch
	}
	return true
}

func joinUnlessAbsolute(dir, name string) string {
	if path.IsAbs(name) || strings.Contains(name, ":") {
		return path.Clean(name)
	}
	return path.Join(dir, name)
}

func (r *repository) read(name string) string {
	text, _ := r.site.ReadFile(name, maxGitFileBytes)
	return strings.TrimSpace(string(text))
}

// config returns the repository's own settings, by names such as "branch.topic.remote".
func (r *repository) config() map[string]string {
	settings := map[string]string{}
	if r.sharedDir == "" {
		return settings
	}
	section := ""
	for line := range strings.Lines(r.read(r.sharedDir + "/config")) {
		line = strings.TrimSpace(line)
		if header, isHeader := strings.CutPrefix(line, "["); isHeader {
			kind, name, _ := strings.Cut(strings.TrimSuffix(header, "]"), " ")
			section = strings.TrimSuffix(strings.ToLower(kind)+"."+strings.Trim(name, `"`), ".")
			continue
		}
		if key, text, isSetting := strings.Cut(line, "="); isSetting {
			settings[section+"."+strings.ToLower(strings.TrimSpace(key))] = strings.Trim(text, " \t\"")
		}
	}
	return settings
}

// pushedByDefault returns the branch that a push with no refspec changes, if that is known.
func (r *repository) pushedByDefault() []string {
	if r.branch == "" {
		return nil
	}
	config := r.config()
	upstream := strings.TrimPrefix(config["branch."+r.branch+".merge"], branchPrefix)
	if mode := config["push.default"]; upstream != "" && (mode == "upstream" || mode == "tracking") {
		return []string{upstream}
	}
	return []string{r.branch}
}

// branchOf returns the remote's branch that a refspec changes. One that is known only at run time is most
// often the current branch, and so is taken for that.
func (r *repository) branchOf(refspec string) string {
	branch := strings.TrimPrefix(refspec[strings.LastIndexByte(refspec, ':')+1:], branchPrefix)
	if branch == "HEAD" || branch == "@" || branch == hole {
		return r.branch
	}
	// A lone colon pushes every branch that both sides have.
	if refspec == ":" {
		return "*"
	}
	return strings.ReplaceAll(branch, hole, shownHole)
}

// isDefaultBranch reports whether a branch, or a pattern for branches, reaches a remote's default one.
func (r *repository) isDefaultBranch(remote, branch string) bool {
	branch = strings.TrimPrefix(branch, "heads/")
	if alike.IsUsualDefaultBranch(branch) || strings.Contains(branch, "*") {
		return true
	}
	if r.sharedDir == "" {
		return false
	}
	refs := "refs/remotes/" + remote + "/"
	return r.read(r.sharedDir+"/"+refs+"HEAD") == "ref: "+refs+branch
}
