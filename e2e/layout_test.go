package e2e

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// folders are those directly in internal. Each may import only itself and those before it.
var folders = []string{
	"platform", "verdict", "scan", "database", "remote", "intent", "policy", "workspace",
	"engine", "session", "approval", "store", "guard", "eval", "clients", "ui",
}

const maxFolders = 16

// importsByPackage returns what each package of this module imports from it, on any system
// and without its tests. The paths are relative to the module's root.
func importsByPackage(t *testing.T) map[string][]string {
	imports := map[string][]string{}
	check(t, fs.WalkDir(os.DirFS(".."), ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		holdsNoSource := entry.Name() == "testdata" || entry.Name() == ".git"
		if holdsNoSource && entry.IsDir() {
			return fs.SkipDir
		}
		if !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return nil
		}
		file, err := parser.ParseFile(token.NewFileSet(), filepath.Join("..", path), nil, parser.ImportsOnly)
		if err != nil {
			return err
		}
		importer := filepath.ToSlash(filepath.Dir(path))
		for _, spec := range file.Imports {
			if imported, ours := strings.CutPrefix(strings.Trim(spec.Path.Value, `"`), "mcpguard/"); ours {
				imports[importer] = append(imports[importer], imported)
			}
		}
		return nil
	}))
	return imports
}

// reachedFrom returns all that a package imports, directly or through others.
func reachedFrom(start string, imports map[string][]string) []string {
	reached := slices.Clone(imports[start])
	for i := 0; i < len(reached); i++ {
		for _, next := range imports[reached[i]] {
			if !slices.Contains(reached, next) {
				reached = append(reached, next)
			}
		}
	}
	slices.Sort(reached)
	return slices.Compact(reached)
}

// placeOf returns the index of a package's folder, or -1 for a package outside internal.
func placeOf(path string) int {
	below, isInternal := strings.CutPrefix(path, "internal/")
	if !isInternal {
		return -1
	}
	folder, _, _ := strings.Cut(below, "/")
	return slices.Index(folders, folder)
}

func TestInternalHasTheFoldersThatTheManualLists(t *testing.T) {
	entries, err := os.ReadDir("../internal")
	check(t, err)
	var present []string
	for _, entry := range entries {
		if entry.IsDir() {
			present = append(present, entry.Name())
		}
	}
	if !slices.Equal(present, slices.Sorted(slices.Values(folders))) || len(present) > maxFolders {
		t.Errorf("internal has %v\nhint: nest a new package under the folder that owns its job", present)
	}
	manual, err := os.ReadFile("../docs/architecture.md")
	check(t, err)
	rest := string(manual)
	for _, folder := range folders {
		_, after, found := strings.Cut(rest, "\n| `"+folder+"` |")
		if !found {
			t.Fatalf("docs/architecture.md does not list %s in its place", folder)
		}
		rest = after
	}
}

// Imports are followed through the public packages too, so that none of those can close a circle.
func TestFoldersImportOnlyThoseBeforeThem(t *testing.T) {
	imports := importsByPackage(t)
	if !slices.Contains(reachedFrom("internal/guard", imports), "internal/intent/shell") {
		t.Fatal("the imports were not read")
	}
	for importer := range imports {
		for _, imported := range reachedFrom(importer, imports) {
			if placeOf(importer) >= 0 && placeOf(imported) > placeOf(importer) {
				t.Errorf("%s depends on %s, which comes after it", importer, imported)
			}
		}
	}
}

// A program that only classifies should not link SQLite, and one that only relays needs nothing of ours.
func TestThePublicPackagesStaySmall(t *testing.T) {
	imports := importsByPackage(t)
	if slices.Contains(reachedFrom("classify", imports), "internal/database") {
		t.Error("classify depends on the database")
	}
	if imports["proxy"] != nil {
		t.Errorf("proxy imports %v", imports["proxy"])
	}
}
