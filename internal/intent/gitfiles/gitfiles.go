// Package gitfiles reads what git's own files say of a repository: its folders, its branch and its
// remotes. It never runs git. Start with [Find].
package gitfiles

import (
	"path"
	"strings"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/alike"
)

const (
	maxGitFileBytes = 256 << 10
	// maxDepth is how many folders above a given one are searched for its repository.
	maxDepth     = 16
	branchPrefix = "refs/heads/"
)

// A Repository is the one that a folder lies in. If it is not on this disk, only its folders are set.
type Repository struct {
	site intent.Site
	// Dir is the work tree. For a linked one, MainDir is the one that it was made from.
	Dir, MainDir string
	// Branch is the current one, if that is known.
	Branch string
	// sharedDir holds the settings and the refs.
	sharedDir string
}

// Find returns the repository at or above a folder. If there is none, the folder stands for it. A
// repository of the whole home directory does not count, since it would make all projects one.
func Find(site intent.Site, dir string) Repository {
	found := Repository{site: site, Dir: dir, MainDir: dir}
	home := site.Abs("~")
	for level := range maxDepth {
		if (level > 0 && dir == home) || found.open(dir) || dir == path.Dir(dir) {
			break
		}
		dir = path.Dir(dir)
	}
	return found
}

// Exists reports whether the repository is on this disk.
func (r *Repository) Exists() bool { return r.sharedDir != "" }

// open reads the repository whose work tree is dir, and reports whether there is one.
func (r *Repository) open(dir string) bool {
	gitDir := dir + "/.git"
	// In a linked work tree or a submodule, .git is a file that names the real folder.
	if link, isLink := strings.CutPrefix(r.read(gitDir), "gitdir: "); isLink {
		gitDir = joinUnlessAbsolute(dir, link)
	}
	head := r.read(gitDir + "/HEAD")
	if head == "" {
		return false
	}
	r.Dir = dir
	r.MainDir = dir
	r.sharedDir = gitDir
	if shared := r.read(gitDir + "/commondir"); shared != "" {
		r.sharedDir = joinUnlessAbsolute(gitDir, shared)
		r.MainDir = strings.TrimSuffix(r.sharedDir, "/.git")
	}
	if branch, isOnBranch := strings.CutPrefix(head, "ref: "+branchPrefix); isOnBranch {
		r.Branch = branch
	}
	return true
}

func joinUnlessAbsolute(dir, name string) string {
	if path.IsAbs(name) || strings.Contains(name, ":") {
		return path.Clean(name)
	}
	return path.Join(dir, name)
}

func (r *Repository) read(name string) string {
	text, _ := r.site.ReadFile(name, maxGitFileBytes)
	return strings.TrimSpace(string(text))
}

// Config returns the repository's own settings, by names such as "branch.topic.remote".
func (r *Repository) Config() map[string]string {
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

// PushedByDefault returns the branch that a push with no refspec changes, if that is known.
func (r *Repository) PushedByDefault() []string {
	if r.Branch == "" {
		return nil
	}
	config := r.Config()
	upstream := strings.TrimPrefix(config["branch."+r.Branch+".merge"], branchPrefix)
	if mode := config["push.default"]; upstream != "" && (mode == "upstream" || mode == "tracking") {
		return []string{upstream}
	}
	return []string{r.Branch}
}

// BranchOf returns the remote's branch that a refspec changes. One that is known only at run time is most
// often the current branch, and so is taken for that.
func (r *Repository) BranchOf(refspec string) string {
	branch := strings.TrimPrefix(refspec[strings.LastIndexByte(refspec, ':')+1:], branchPrefix)
	if branch == "HEAD" || branch == "@" || branch == intent.Hole {
		return r.Branch
	}
	// A lone colon pushes every branch that both sides have.
	if refspec == ":" {
		return "*"
	}
	return strings.ReplaceAll(branch, intent.Hole, "…")
}

// IsDefaultBranch reports whether a branch, or a pattern for branches, reaches a remote's default one.
func (r *Repository) IsDefaultBranch(remote, branch string) bool {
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

// IsTag reports whether a name is that of a tag, by its form or on this disk.
func (r *Repository) IsTag(name string) bool {
	looksLikeVersion := alike.LooksLikeID(name) && strings.Contains(name, ".")
	if strings.HasPrefix(name, "refs/tags/") || looksLikeVersion {
		return true
	}
	return r.Exists() && r.read(r.sharedDir+"/refs/tags/"+name) != ""
}

// IsOrigin reports whether a name such as acme/shop is that of the repository's remote "origin".
func (r *Repository) IsOrigin(name string) bool {
	address := strings.ToLower(strings.TrimSuffix(r.Config()["remote.origin.url"], ".git"))
	address = strings.NewReplacer(":", "/", "@", "/").Replace(address)
	return strings.Contains(name, "/") && strings.HasSuffix(address, "/"+strings.ToLower(name))
}
