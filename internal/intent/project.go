package intent

import (
	"path"
	"slices"
	"strings"
)

var (
	// sourceDirs and sourceTypes hold a project's work, which no build brings back.
	sourceDirs = wordSet(`src source sources lib app apps packages internal cmd pkg test tests spec docs
		migrations data uploads backups`)
	sourceTypes = wordSet(".go .py .js .jsx .ts .tsx .rs .java .kt .c .h .cc .cpp .cs .rb .php .swift .md .sql")

	// These are the names and the extensions of what tools leave behind, by [Leftover].
	remadeNames = wordSet(`node_modules __pycache__ .pytest_cache .mypy_cache .ruff_cache .tox .nox .venv venv .cache
		.next .nuxt .turbo .parcel-cache .svelte-kit .gradle .terraform .ipynb_checkpoints .ds_store thumbs.db
		.coverage htmlcov cmakefiles cmakecache.txt
		.pyc .pyo .o .a .so .class .log .egg-info .tsbuildinfo .map .gcda .gcno .prof .pid`)
	outputNames  = wordSet("coverage build _build dist out bin obj target logs")
	scratchNames = wordSet("tmp temp .tmp .temp .bak .backup .orig .rej .swp .swo")
)

// A Leftover says what a name tells of a file or a folder that tools leave behind.
type Leftover int

// The kinds of leftover.
const (
	NoLeftover Leftover = iota
	// Remade is a dependency, a cache or a compiled file, which a tool makes again.
	Remade
	// Output is what a folder of build output is usually called, though a project may keep work in it.
	Output
	// Scratch is a temporary folder or a spare copy. It is not meant to be kept, but nothing makes it again.
	Scratch
)

// LeftoverOf judges a name or a glob, without its folder.
func LeftoverOf(name string) Leftover {
	name = strings.Trim(strings.ToLower(name), "*/")
	extension := path.Ext(name)
	switch {
	// The last two are a glob for Python's compiled files, and macOS's ._* files.
	case remadeNames[name], remadeNames[extension], strings.HasSuffix(name, ".py[co]"), name == "._":
		return Remade
	case outputNames[name]:
		return Output
	case scratchNames[name], scratchNames[extension], strings.HasSuffix(name, "~"):
		return Scratch
	}
	return NoLeftover
}

// IsArtefact reports whether a name or glob is of something that tools leave behind.
func IsArtefact(name string) bool {
	return LeftoverOf(name) != NoLeftover
}

// deletingLosesWork reports whether the text alone says that deleting this path, relative to the
// project, sweeps away work and not just leftovers or a single file.
func deletingLosesWork(relative string, traits Traits) bool {
	parts := strings.Split(strings.ToLower(relative), "/")
	if slices.ContainsFunc(parts, IsArtefact) {
		return false
	}
	last := parts[len(parts)-1]
	looksLikeFolder := traits&Broad != 0 && !strings.ContainsAny(last, ".*?["+Hole)
	switch {
	case isGrave(relative), slices.Contains(parts, "**"):
		return true
	case sourceDirs[parts[0]] && last == Hole: // src/$name
		return true
	case looksLikeFolder && (sourceDirs[last] || slices.Contains(parts, "src")): // web/src, src/main/java
		return true
	}
	extension, isGlob := strings.CutPrefix(last, "*")
	return isGlob && sourceTypes[extension]
}

// isGrave reports whether a path is the project itself, anything at its top, or a source folder there.
func isGrave(relative string) bool {
	first, rest, _ := strings.Cut(strings.ToLower(relative), "/")
	if first == "**" {
		return rest == ""
	}
	return strings.Trim(first, Hole+"*") == "" || (rest == "" && sourceDirs[first])
}
