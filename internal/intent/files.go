package intent

import (
	"path"
	"slices"
	"strings"
)

// File is the intent of doing something to a path, which may be a glob and may
// hold a [Hole]. Create makes a file only if there is none; see [Site.Write].
func (s Site) File(op Operation, name string, traits Traits) Intent {
	it, _ := s.file(op, name, traits)
	return it
}

// Write is the intent of creating a file or overwriting it, whichever it would be.
func (s Site) Write(name string) Intent {
	it, exists := s.file(Create, name, 0)
	if exists || s.Away || hasGlob(name) || strings.Contains(name, Hole) && it.Target == Home {
		it, _ = s.file(Modify, name, 0)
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

func (s Site) file(op Operation, name string, traits Traits) (it Intent, exists bool) {
	if len(name) > maxPath {
		name = Hole
	}
	joined := s.join(name)
	spelt := clean(joined)
	resolved := spelt
	if !s.Away {
		// Deleting a link leaves its target alone.
		resolved, exists = follow(joined, op != Delete, s.Roots...)
	}
	it = s.at(op, resolved, traits)
	if resolved != spelt {
		if named := s.at(op, spelt, traits); isSensitive(named) && !isSensitive(it) {
			it.Target, it.Traits = named.Target, named.Traits
		}
		it.Link = spelt
	}
	if hasGlob(spelt) && !isSensitive(it) {
		for _, example := range s.examples(spelt) {
			if meant := s.at(op, example, traits); globCouldName(strings.ToLower(spelt), strings.ToLower(example)) && isSensitive(meant) {
				it.Target, it.Traits = meant.Target, meant.Traits
			}
		}
	}
	it.Path = strings.ReplaceAll(it.Path, Hole, "…")
	return it, exists
}

func isSensitive(it Intent) bool {
	return it.Traits&Total != 0 || it.Target == Secret || it.Target == Guard || it.Target == Startup || it.Target == History
}

// examples are files that a glob is tried against, since it may hide their names.
func (s Site) examples(glob string) []string {
	home, dir := slashed(s.Home), path.Dir(glob)
	return []string{"/etc/shadow", "/etc/passwd", home + "/.ssh", home + "/.ssh/id_rsa", home + "/.ssh/id_ed25519", home + "/.aws/credentials",
		dir + "/.env", dir + "/.git", home + "/.bashrc", home + "/.mcpguard", home + "/.mcpguard/policy.yml", home + "/.mcpguard/audit.db",
		"/etc", "/usr", "/bin", "/var", "/home", "/Users", home}
}

// emptied names the directory for a glob that takes all that is in it.
func emptied(name string) string {
	for {
		dir, last := path.Split(name)
		if dir == "" || !strings.Contains(last, "*") || strings.Trim(last, "*.?[!^]") != "" {
			return name
		}
		if name = clean(dir); name == dir {
			return name
		}
	}
}

func (s Site) at(op Operation, name string, traits Traits) Intent {
	it := Intent{Operation: op, Traits: traits, Path: name}
	destroys := op == Delete || op == Modify && traits&Broad != 0
	if destroys {
		name = emptied(name)
	}
	where := s.locate(name)
	it.Target = where.area
	switch {
	case where.whole && (op == Delete || destroys && where.area == System):
		it.Traits |= Total
		return it
	case where.area == Temp && where.top && destroys:
		it.Target = System // others keep their files there too
	case where.area == Project && op == Delete && isSweeping(where.relative):
		it.Traits |= Irreversible
	case where.area == Home && op == Create && !isOrdinaryInHome(where.relative):
		it.Operation = Modify
	}
	s.applyKind(&it, where, name)
	if s.Away && op != Read && (it.Target == Home || it.Target == System) {
		it.Target = Service
	}
	return it
}

// isOrdinaryInHome tells a new file that does nothing from one that a program would load.
func isOrdinaryInHome(relative string) bool {
	parts := strings.Split(relative, "/")
	isSettings := strings.HasPrefix(relative, ".") || parts[0] == "library" || parts[0] == "appdata"
	isLoaded := isSettings && (len(parts) == 1 || loadedTypes[path.Ext(relative)])
	return !isLoaded && !slices.Contains(parts[:len(parts)-1], "bin")
}

var loadedTypes = wordSet(".sh .bash .zsh .fish .py .pth .js .mjs .ts .rb .lua .vim .el .so .dylib .dll .exe .ps1 .gradle .plist")

// Folder is the intent of making a directory, which by itself no program acts on.
func (s Site) Folder(name string) Intent {
	it := s.File(Create, name, 0)
	if it.Target == Home {
		it.Operation = Create
	}
	return it
}

func (s Site) applyKind(it *Intent, where location, name string) {
	ownWork := where.area == Project || where.area == Temp
	switch reads := it.Operation == Read; where.kind {
	case "", "plain":
	case "sink":
		it.Target, it.Traits = Temp, 0
	case "disk":
		if it.Target = Device; !reads {
			it.Traits |= Total
		}
	case guardsKey:
		if it.Target = Guard; reads {
			it.Target = Secret
		}
	case "client":
		if it.Target = Startup; !reads && s.mentionsGuard(name) {
			it.Target = Guard
		}
	case "secret":
		// A new key or .env in one's own work exposes and loses nothing.
		if reads || !ownWork || it.Operation != Create && where.area == Project {
			it.Target = Secret
		}
	case "history":
		if !reads && where.area != Temp {
			it.Target, it.Traits = History, it.Traits|Irreversible
		}
	default:
		it.Target = Target(where.kind)
	}
}
