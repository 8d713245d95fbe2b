package workspace

import (
	"path/filepath"
	"slices"
	"strings"

	"mcpguard/internal/intent"
)

// A setting is what the folders above a file say of it.
type setting struct {
	index *index
	// inOutput says that one of them is build output, of which nothing is saved. inScratch says that one is
	// not meant to be kept, or is likely to be output, so that its files are saved but not asked about.
	inOutput, inScratch bool
	// inData and inSource say that one of them holds stored data, or code that people write.
	inData, inSource bool
	// inCache says that one is a framework's, in which what git ignores is made again.
	inCache bool
	inGit   bool
}

// settingOf goes down from the project to the folder that a path is in.
func (w *weighing) settingOf(path string) setting {
	around := setting{index: w.indexAround(path)}
	var folders []string
	for range len(w.partsInProject(path)) - 1 {
		path = filepath.Dir(path)
		folders = append(folders, path)
	}
	for _, folder := range slices.Backward(folders) {
		around = around.inside(folder)
	}
	return around
}

// inside returns the setting of what is in a folder.
func (s setting) inside(folder string) setting {
	name := filepath.Base(folder)
	s.inSource = s.inSource || slices.Contains(codeFolders, name)
	s.inCache = s.inCache || slices.Contains(frameworkCaches, filepath.Base(filepath.Dir(folder))+"/"+name)
	// A folder of which git has files is the project's own, whatever it is called.
	if s.index.tracked[folder] {
		s.inData = s.inData || isDataFolder(name)
		return s
	}
	switch kind := intent.LeftoverOf(name); {
	case name == ".git":
		s.inGit = true
	case isRemadeFolder(name):
		s.inOutput = true
	case isDataFolder(name):
		s.inData = true
	case s.inData:
	case kind == intent.Output:
		s = s.insideOutputName(folder)
	case kind == intent.Scratch && (name == "tmp" || name == "temp" || name[0] == '.'):
		s.inScratch = true
	case isIgnoredOutputName(name) && s.index.isIgnored(folder):
		s.inOutput = true
	}
	return s
}

// insideOutputName judges a folder that is named like build output, and of which git has no file. Only
// being ignored makes that sure, since new code may go by such a name too.
func (s setting) insideOutputName(folder string) setting {
	name := strings.ToLower(filepath.Base(folder))
	hasOtherUses := name == "bin" || name == "logs" || name == "out"
	isUnknownToGit := s.index == noRepository || s.index.failed
	switch {
	case s.index.isIgnored(folder):
		s.inOutput = true
	case s.inSource:
	case isUnknownToGit && !hasOtherUses:
		s.inOutput = true
	case isUnknownToGit || (name != "bin" && name != "logs"):
		s.inScratch = true
	}
	return s
}

func (s setting) worthOf(p place) worth {
	name := p.info.Name()
	switch {
	case s.inGit, name == ".git":
		return leftover
	case s.index.changes[p.path] != "":
		return changed
	case s.index.tracked[p.path] && !s.index.failed:
		return committed
	case s.inOutput, p.info.Size() == 0:
		return leftover
	case s.inCache && s.index.isIgnored(p.path):
		return leftover
	case s.inData || holdsData(name):
		if name == ".DS_Store" {
			return leftover
		}
	case s.inScratch, intent.LeftoverOf(name) == intent.Remade, intent.LeftoverOf(name) == intent.Scratch:
		return leftover
	case looksCompiled(p.info) && (filepath.Base(filepath.Dir(p.path)) == "bin" || s.index.isIgnored(p.path)):
		return leftover
	}
	if s.index.failed {
		return unasked
	}
	return notInGit
}
