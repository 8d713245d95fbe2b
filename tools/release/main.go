// Command release builds a static archive for each system, and their checksums, into dist.
// Run it at the top of a clone: go run ./tools/release
package main

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"debug/buildinfo"
	"fmt"
	"io/fs"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

const (
	program = "./cmd/mcpguard"
	outDir  = "dist"
	// licencePattern matches the names that start with LICENSE or COPYING.
	licencePattern = "[LC][IO][CP][EY]*"
)

// linkOutOfDocs matches a Markdown link to "../NAME", and captures the name without its anchor.
var linkOutOfDocs = regexp.MustCompile(`\]\(\.\./([^)#]+)`)

// A target is a GOOS and a GOARCH to build for.
type target struct{ system, arch string }

func main() {
	log.SetFlags(0)
	if err := release(); err != nil {
		log.Fatal("release: ", err)
	}
}

func release() error {
	if err := os.MkdirAll(outDir, 0o755); err != nil {
		return err
	}
	var sums strings.Builder
	for _, system := range []string{"linux", "darwin", "windows"} {
		for _, arch := range []string{"amd64", "arm64"} {
			name, archive, err := buildArchive(target{system: system, arch: arch})
			if err != nil {
				return fmt.Errorf("%s/%s: %w", system, arch, err)
			}
			path := filepath.Join(outDir, name)
			if err := os.WriteFile(path, archive, 0o644); err != nil {
				return err
			}
			fmt.Println(path)
			fmt.Fprintf(&sums, "%x  %s\n", sha256.Sum256(archive), name)
		}
	}
	return os.WriteFile(filepath.Join(outDir, "SHA256SUMS"), []byte(sums.String()), 0o644)
}

// runGo runs the go command for a target, without cgo, and returns its output.
func runGo(t target, args ...string) ([]byte, error) {
	cmd := exec.Command("go", args...)
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0", "GOOS="+t.system, "GOARCH="+t.arch)
	cmd.Stderr = os.Stderr
	return cmd.Output()
}

// buildArchive returns the file name and the content of a target's archive.
// It holds one folder, with the program and its documents.
func buildArchive(t target) (name string, archive []byte, err error) {
	root, err := os.MkdirTemp("", "mcpguard-release-")
	if err != nil {
		return "", nil, err
	}
	defer os.RemoveAll(root)
	folder := filepath.Join(root, "mcpguard")
	version, err := buildProgram(t, folder)
	if err != nil {
		return "", nil, err
	}
	if err := addDocuments(t, folder); err != nil {
		return "", nil, err
	}
	name = fmt.Sprintf("mcpguard_%s_%s_%s", version, t.system, t.arch)
	if t.system == "windows" {
		archive, err = zipOf(os.DirFS(root))
		return name + ".zip", archive, err
	}
	archive, err = tarGzipOf(os.DirFS(root))
	return name + ".tar.gz", archive, err
}

// buildProgram builds the program into a folder, and returns the version that the go command gave it.
func buildProgram(t target, folder string) (version string, err error) {
	binary := filepath.Join(folder, "mcpguard")
	if t.system == "windows" {
		binary += ".exe"
	}
	_, err = runGo(t, "build", "-trimpath", "-buildvcs=true", "-ldflags=-s -w", "-o", binary, program)
	if err != nil {
		return "", err
	}
	info, err := buildinfo.ReadFile(binary)
	if err != nil {
		return "", err
	}
	// A build without a version is called "(devel)".
	return strings.Trim(info.Main.Version, "()"), nil
}

func zipOf(files fs.FS) ([]byte, error) {
	var out bytes.Buffer
	archive := zip.NewWriter(&out)
	if err := archive.AddFS(files); err != nil {
		return nil, err
	}
	if err := archive.Close(); err != nil {
		return nil, err
	}
	return out.Bytes(), nil
}

func tarGzipOf(files fs.FS) ([]byte, error) {
	var out bytes.Buffer
	compressed := gzip.NewWriter(&out)
	archive := tar.NewWriter(compressed)
	if err := archive.AddFS(files); err != nil {
		return nil, err
	}
	if err := archive.Close(); err != nil {
		return nil, err
	}
	if err := compressed.Close(); err != nil {
		return nil, err
	}
	return out.Bytes(), nil
}

// addDocuments adds the manual, the files that it links to, and the licences of all that is linked in.
func addDocuments(t target, folder string) error {
	licences, err := collectLicences(t)
	if err != nil {
		return err
	}
	for _, name := range append(linkedFromDocs(), "README.md") {
		if err := copyFile(name, filepath.Join(folder, name)); err != nil {
			return err
		}
	}
	if err := os.WriteFile(filepath.Join(folder, "LICENSES.txt"), licences, 0o644); err != nil {
		return err
	}
	return os.CopyFS(filepath.Join(folder, "docs"), os.DirFS("docs"))
}

// collectLicences returns the licence files of the program's modules as one text, each under its module's path.
func collectLicences(t target) ([]byte, error) {
	listed, err := runGo(t, "list", "-deps", "-f", "{{with .Module}}{{.Path}} {{.Dir}}{{end}}", program)
	if err != nil {
		return nil, err
	}
	// The list has a line for each package, so a module may come many times.
	modules := slices.Compact(slices.Sorted(strings.Lines(string(listed))))
	var licences bytes.Buffer
	for _, module := range modules {
		path, dir, _ := strings.Cut(strings.TrimSpace(module), " ")
		if path == "" {
			continue
		}
		files, _ := filepath.Glob(filepath.Join(dir, licencePattern))
		for _, file := range files {
			if text, err := os.ReadFile(file); err == nil {
				fmt.Fprintf(&licences, "== %s\n\n%s\n", path, text)
			}
		}
	}
	return licences.Bytes(), nil
}

// copyFile also makes the folders that the copy needs.
func copyFile(from, to string) error {
	text, err := os.ReadFile(from)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(to), 0o755); err != nil {
		return err
	}
	return os.WriteFile(to, text, 0o644)
}

// linkedFromDocs returns the files outside docs that its pages link to.
func linkedFromDocs() (names []string) {
	pages, _ := filepath.Glob("docs/*.md")
	for _, page := range pages {
		// A page that cannot be read is reported when the folder is copied.
		text, _ := os.ReadFile(page)
		for _, link := range linkOutOfDocs.FindAllSubmatch(text, -1) {
			names = append(names, string(link[1]))
		}
	}
	return names
}
