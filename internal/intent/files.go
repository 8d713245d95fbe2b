package intent

import (
	"bytes"
	"path"
	"slices"
	"strings"
)

// maxClientConfig is the longest config of a client that is searched for mcpguard's name.
const maxClientConfig = 8 << 20

// File is the intent of doing something to a path, which may be a glob and may
// hold a [Hole]. Create makes a file only if there is none; see [Site.Write].
func (s Site) File(op Operation, name string, traits Traits) Intent {
	it, _ := s.resolveFile(op, name, traits)
	return it
}

// Write is the intent of creating a file or overwriting it, whichever it would be.
// A file on another machine, one that a glob names, and one in a home whose name is
// partly unknown are taken to exist.
func (s Site) Write(name string) Intent {
	created, exists := s.resolveFile(Create, name, 0)
	unknownInHome := created.Target == Home && strings.Contains(name, Hole)
	mayExist := s.Away || HasGlob(name) || unknownInHome
	if !exists && !mayExist {
		return created
	}
	it := s.File(Modify, name, 0)
	if it.Loss.Kind == Edits {
		it.Loss.Kind = Replaces
	}
	return it
}

// Look is the intent of seeing a file's name and size, which gives no secret away.
func (s Site) Look(name string) Intent {
	it := s.File(Read, name, 0)
	if it.Target == Secret || it.Target == Device || it.Target == ContainerSocket {
		it.Target = s.locate(it.Path).area
	}
	return it
}

// Folder is the intent of making a directory, which by itself no program acts on.
func (s Site) Folder(name string) Intent {
	it := s.File(Create, name, 0)
	if it.Target == Home {
		it.Operation = Create
	}
	return it
}

// resolveFile is [Site.File], and also reports whether the file is on this disk.
func (s Site) resolveFile(op Operation, name string, traits Traits) (it Intent, exists bool) {
	if len(name) > maxPath {
		name = Hole
	}
	if outer, isMounted := s.outside(name); isMounted && op != Read {
		name = outer
		s.Away = false
	}
	expanded := s.expand(name)
	spelt := clean(expanded)
	resolved := spelt
	if !s.Away {
		// Deleting a link leaves its target alone.
		followLast := op != Delete
		resolved, exists = followLinks(expanded, followLast, s.Roots)
	}
	it = s.pathIntent(op, resolved, traits)

	// A sensitive name counts even if it is a link to an ordinary file.
	if resolved != spelt {
		it.Link = spelt
		asSpelt := s.pathIntent(op, spelt, traits)
		if isSensitive(asSpelt) && !isSensitive(it) {
			it.Target = asSpelt.Target
			it.Traits = asSpelt.Traits
		}
	}
	if HasGlob(spelt) && !isSensitive(it) {
		if match, ok := s.sensitiveMatch(op, spelt, traits); ok {
			it.Target = match.Target
			it.Traits = match.Traits
		}
	}
	if !s.Away {
		it.Loss.Kind = lossKindOf(op, traits)
	}
	it.Path = showHoles(it.Path)
	return it, exists
}

// isSensitive reports whether an intent is grave enough that no link or glob may hide it.
func isSensitive(it Intent) bool {
	switch it.Target {
	case Secret, Guard, Startup, History:
		return true
	}
	return it.Traits&Total != 0
}

// sensitiveMatch tries a glob against well-known files, since it may hide their names.
// It returns the intent for the last sensitive one that the glob could name.
func (s Site) sensitiveMatch(op Operation, glob string, traits Traits) (match Intent, found bool) {
	home := withSlashes(s.Home)
	dir := path.Dir(glob)
	examples := []string{
		"/etc/shadow", "/etc/passwd",
		home + "/.ssh", home + "/.ssh/id_rsa", home + "/.ssh/id_ed25519", home + "/.aws/credentials",
		dir + "/.env", dir + "/.git",
		home + "/.bashrc",
		home + "/.mcpguard", home + "/.mcpguard/policy.yml", home + "/.mcpguard/audit.db",
		"/etc", "/usr", "/bin", "/var", "/home", "/Users", home,
	}
	for _, example := range examples {
		if !globCouldName(glob, example) {
			continue
		}
		it := s.pathIntent(op, example, traits)
		if isSensitive(it) {
			match = it
			found = true
		}
	}
	return match, found
}

// pathIntent is the intent of doing something to an absolute path, whose links are not followed.
func (s Site) pathIntent(op Operation, name string, traits Traits) Intent {
	it := Intent{Operation: op, Traits: traits, Path: name}
	modifiesAll := op == Modify && traits&Broad != 0
	destroys := op == Delete || modifiesAll
	if destroys {
		name = trimCatchAll(name)
	}
	where := s.locate(name)
	it.Target = where.area

	switch {
	case where.vital && op == Delete, where.vital && modifiesAll && where.area == System:
		it.Traits |= Total
		return it
	case where.area == Temp && where.top && destroys:
		// Others keep their files there too.
		it.Target = System
	case where.area == Project && op == Delete && deletingLosesWork(where.relative, traits):
		it.Traits |= Irreversible
		it.Loss.Grave = isGrave(where.relative)
	case where.area == Home && op == Create && mayBeLoaded(where.relative):
		// Such a file changes what a program does, even if it is new.
		it.Operation = Modify
	}
	s.applyKind(&it, where, name)

	// Changing another machine's files is changing something remote.
	homeOrSystem := it.Target == Home || it.Target == System
	if s.Away && op != Read && homeOrSystem {
		it.Target = Service
	}
	return it
}

// loadedTypes are the extensions of files that programs load from their settings' directories.
var loadedTypes = wordSet(`.sh .bash .zsh .fish .py .pth .js .mjs .ts .rb .lua .vim .el .so .dylib .dll .exe .ps1
	.gradle .plist`)

// mayBeLoaded reports whether a program may load or run a new file, given relative to the home.
func mayBeLoaded(relative string) bool {
	parts := strings.Split(relative, "/")
	dirs := parts[:len(parts)-1]
	if slices.Contains(dirs, "bin") {
		return true
	}
	isSettings := strings.HasPrefix(relative, ".") || parts[0] == "library" || parts[0] == "appdata"
	if !isSettings {
		return false
	}
	return len(dirs) == 0 || loadedTypes[path.Ext(relative)]
}

// applyKind adjusts an intent for the kind of file that places.txt says it is done to.
func (s Site) applyKind(it *Intent, where location, name string) {
	reads := it.Operation == Read
	switch where.kind {
	case kindNone, kindPlain:
		// The area is all that there is to say.
	case kindSink:
		it.Target = Temp
		it.Traits = 0
	case kindDisk:
		it.Target = Device
		if !reads {
			it.Traits |= Total
		}
	case kindGuardsKey:
		it.Target = Guard
		if reads {
			it.Target = Secret
		}
	case kindClient:
		it.Target = Startup
		if !reads && s.mentionsGuard(name) {
			it.Target = Guard
		}
	case kindSecret:
		if endangersSecret(it.Operation, where.area) {
			it.Target = Secret
		}
	case kindHistory:
		if !reads && where.area != Temp {
			it.Target = History
			it.Traits |= Irreversible
		}
	default:
		it.Target = Target(where.kind)
	}
}

// endangersSecret reports whether an operation on a secret file in an area could expose or lose it.
// A new key or .env in the project does neither, nor does any change in a temporary directory.
func endangersSecret(op Operation, area Target) bool {
	switch area {
	case Project:
		return op != Create
	case Temp:
		return op == Read
	}
	return true
}

// mentionsGuard reports whether a client's config starts mcpguard.
func (s Site) mentionsGuard(name string) bool {
	data, _ := s.ReadFile(name, maxClientConfig)
	// Without its NULs, a config in UTF-16 can be searched too.
	data = bytes.ReplaceAll(data, []byte{0}, nil)
	return bytes.Contains(data, []byte("mcpguard"))
}
