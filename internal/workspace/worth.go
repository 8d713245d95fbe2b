package workspace

import (
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"mcpguard/internal/intent"
)

// A worth says what deleting a file would mean.
type worth int

const (
	// leftover is made again by a tool, is not meant to be kept, or has a twin that stays.
	leftover worth = iota
	committed
	// These three exist nowhere else, as far as can be told.
	changed
	notInGit
	unasked // git could not be asked
)

func (w worth) isWork() bool { return w >= changed }

var (
	// dataFolders hold what people and programs have stored, whatever its files are called.
	dataFolders = strings.Fields("uploads upload media backups backup data db storage")
	dataTypes   = strings.Fields(".db .sqlite .sqlite3 .duckdb .rdb .mdb .env .pem .key .tfstate")

	// ignoredOutputs are the names of build output and dependencies that people also give to their own work.
	// They count only if git is told to ignore them.
	ignoredOutputs = strings.Fields(`vendor pods deps bower_components jspm_packages generated gen .gen __generated__
		site _site docs_build .output .vercel .netlify .angular .astro .docusaurus .expo .vite .nx .dart_tool .build
		deriveddata .stack-work zig-out .zig-cache .eggs .hypothesis .nyc_output .sass-cache .serverless cdk.out
		storybook-static playwright-report test-results cache build-* *-build dist-* cmake-build-* bazel-* *.cache
		testresults .vs publish artifacts packages staticfiles wheelhouse lib es esm cjs .pnpm-store allure-results
		.kotlin .cxx .swiftpm _deps`)
	// frameworkCaches are such folders too, but git may have a placeholder in them.
	frameworkCaches = strings.Fields(`public/assets public/packs storage/framework storage/logs bootstrap/cache
		cypress/screenshots cypress/videos`)
	// codeFolders hold no build output, unless git is told so.
	codeFolders = strings.Fields("src source internal cmd pkg scripts")
	// outputMarks are the files by which tools mark a folder as their own.
	outputMarks = []string{"CACHEDIR.TAG", "pyvenv.cfg", "CMakeCache.txt"}
)

// isRemadeFolder reports whether a folder's name is that of dependencies or a cache. A file type such as
// .log says nothing of a folder.
func isRemadeFolder(name string) bool {
	hasFileType := strings.LastIndexByte(name, '.') > 0 && !strings.HasSuffix(name, ".egg-info")
	return intent.LeftoverOf(name) == intent.Remade && !hasFileType
}

func isIgnoredOutputName(name string) bool {
	name = strings.ToLower(name)
	return slices.ContainsFunc(ignoredOutputs, func(glob string) bool { return intent.Wildcard(glob, name) })
}

func isDataFolder(name string) bool {
	return slices.Contains(dataFolders, strings.ToLower(name))
}

// holdsData reports whether a file's name is that of a database or of keys.
func holdsData(name string) bool {
	name = strings.ToLower(name)
	return slices.Contains(dataTypes, filepath.Ext(name)) || strings.HasPrefix(name, ".env.")
}

// looksCompiled reports whether a file may be a program that a build has left beside its source.
func looksCompiled(info fs.FileInfo) bool {
	// A script is seldom this long.
	const shortestProgram = 256 << 10
	extension := filepath.Ext(info.Name())
	isProgram := extension == ".exe" || extension == ".test" || (extension == "" && info.Mode()&0o100 != 0)
	return isProgram && info.Size() >= shortestProgram
}

// partsInProject returns the parts of a path below its project. Outside one, only its own name counts.
func (w *weighing) partsInProject(path string) []string {
	path = filepath.ToSlash(path)
	for _, root := range w.roots {
		if below, isInside := strings.CutPrefix(path, filepath.ToSlash(root)+"/"); isInside {
			return strings.Split(below, "/")
		}
	}
	return []string{filepath.Base(path)}
}

// isAllRemade reports whether a path or a glob can name only dependencies and caches, so that neither the
// disk nor git need be asked.
func (w *weighing) isAllRemade(path string) bool {
	parts := w.partsInProject(path)
	last := parts[len(parts)-1]
	isGlobOfLeftovers := strings.Contains(last, "*") && intent.LeftoverOf(last) == intent.Remade
	return isGlobOfLeftovers || slices.ContainsFunc(parts, isRemadeFolder)
}
