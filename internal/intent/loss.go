package intent

import "strings"

// A Loss says how an intent could lose something on this disk, so that package workspace can look at
// what is there. The zero value loses nothing, or nothing on this disk.
type Loss struct {
	Kind LossKind
	// From is the source of a copy or a mirror. It tells which files of a folder are affected.
	From string
	// Git holds the subcommand of git and its arguments. See [Loss.GitWords].
	Git string
	// Grave says that the path is the project, all that is at its top, or a source folder there.
	Grave bool
	// Inexact says that more may be lost than the intent names.
	Inexact bool
	// AnyOrder says that later commands of the line may run before this one, as in a loop or a pipeline.
	AnyOrder bool
}

// A LossKind says what becomes of the files that an intent names.
type LossKind int

// The kinds of loss.
const (
	NoLoss    LossKind = iota
	Edits              // a part of the file changes
	Replaces           // all its content goes
	Removes            // it goes, with all that is under it
	MovesAway          // it goes on under another name
	Discards           // git throws work away, and the path is only where git runs
	Abandons           // as Discards, but as a routine step, such as the end of a merge that is given up
)

// wordSeparator can be in no argument of a program. The words are joined so that intents stay comparable.
const wordSeparator = "\x00"

// GitLoss is the loss of a git command, given its words from the subcommand on.
func GitLoss(words []string) Loss {
	return Loss{Kind: Discards, Git: strings.Join(words, wordSeparator)}
}

// GitWords returns the words that [GitLoss] was given.
func (l Loss) GitWords() []string {
	return strings.Split(l.Git, wordSeparator)
}

// lossKindOf says how an operation on a file could lose it.
func lossKindOf(op Operation, traits Traits) LossKind {
	switch {
	case op == Delete:
		return Removes
	case op == Modify && traits&Irreversible != 0:
		return Replaces
	case op == Modify:
		return Edits
	}
	return NoLoss
}

// Move is the intent of taking a file away from its place. Inside the project that loses nothing, and a
// temporary folder is where some things are put aside for a while.
func (s Site) Move(name, destination string) Intent {
	it := s.File(Delete, name, 0)
	takesAll := it.Loss.Grave && TakesAll(it.Path) && s.locate(FixedPart(it.Path)).top
	if it.Loss.Kind != NoLoss {
		it.Loss = Loss{Kind: MovesAway}
	}
	if it.Target != Project {
		return it
	}
	area := s.locate(s.Abs(destination)).area
	staysNear := area == Project || (!takesAll && (area == Temp || area == Unknown))
	if staysNear || it.Traits&Irreversible == 0 {
		it.Operation = Modify
		it.Traits = 0
	}
	return it
}

// A Mount is a folder of this machine that a container can write to.
type Mount struct {
	Outside, Inside string
}

// outside returns this machine's name for a container's file, if it is in a mounted folder. Of mounts
// that lie in each other, the deepest counts.
func (s Site) outside(name string) (outer string, ok bool) {
	if s.Mounts == nil {
		return "", false
	}
	inner := s.Abs(name)
	longest := -1
	for _, mount := range s.Mounts {
		relative, isInside := cutDir(inner, mount.Inside, false)
		if isInside && len(mount.Inside) > longest {
			outer = strings.TrimSuffix(mount.Outside+"/"+relative, "/")
			longest = len(mount.Inside)
		}
	}
	return outer, longest >= 0
}

// HasPath reports whether a path is a folder's own, or lies under it.
func HasPath(folder, name string) bool {
	_, ok := cutDir(name, strings.TrimSuffix(folder, "/"), false)
	return ok
}

// FixedPart returns the folder in which a glob or a path with unknown parts starts. Any other path is
// returned whole.
func FixedPart(name string) string {
	at := strings.IndexAny(name, "*?[…"+Hole)
	if at < 0 {
		return name
	}
	return name[:max(strings.LastIndexByte(name[:at], '/'), 0)]
}
