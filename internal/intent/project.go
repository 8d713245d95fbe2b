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

	// artefacts are the names and the extensions of what tools leave behind.
	artefacts = wordSet(`node_modules __pycache__ .pytest_cache .mypy_cache .ruff_cache .tox .nox .venv venv .cache
		.next .nuxt .turbo .parcel-cache .svelte-kit .gradle .terraform .ipynb_checkpoints .ds_store thumbs.db
		.coverage coverage htmlcov build _build dist out bin obj target tmp temp logs cmakefiles cmakecache.txt
		.pyc .pyo .o .a .so .class .tmp .temp .bak .backup .orig .rej .swp .swo .log .egg-info .tsbuildinfo .map
		.gcda .gcno .prof .pid`)
)

// IsArtefact reports whether a name or glob is of something that tools leave behind.
func IsArtefact(name string) bool {
	name = strings.Trim(strings.ToLower(name), "*/")
	if artefacts[name] || artefacts[path.Ext(name)] {
		return true
	}
	// These are an editor's backup, a glob for Python's compiled files, and macOS's ._* files.
	return strings.HasSuffix(name, "~") || strings.HasSuffix(name, ".py[co]") || name == "._"
}

// deletingLosesWork reports whether deleting this path, relative to the project, sweeps
// away work and not just leftovers or a single file.
func deletingLosesWork(relative string) bool {
	parts := strings.Split(strings.ToLower(relative), "/")
	if slices.ContainsFunc(parts, IsArtefact) {
		return false
	}
	first := parts[0]
	last := parts[len(parts)-1]
	switch {
	case strings.Trim(first, Hole+"*") == "": // the project itself, or anything at its top
		return true
	case slices.Contains(parts, "**"):
		return true
	case len(parts) == 1 && sourceDirs[first]: // src
		return true
	case sourceDirs[first] && last == Hole: // src/$name
		return true
	}
	extension, isGlob := strings.CutPrefix(last, "*")
	return isGlob && sourceTypes[extension]
}
