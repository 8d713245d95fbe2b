// Command release builds a static archive for each system, and their checksums, into dist.
// Run it at the top of a clone: go run ./tools/release
package main

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"cmp"
	"compress/gzip"
	"crypto/sha256"
	"debug/buildinfo"
	"fmt"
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
)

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
			name, archive, err := pack(system, arch)
			if err != nil {
				return fmt.Errorf("%s/%s: %w", system, arch, err)
			}
			if err := os.WriteFile(filepath.Join(outDir, name), archive, 0o644); err != nil {
				return err
			}
			fmt.Println(filepath.Join(outDir, name))
			fmt.Fprintf(&sums, "%x  %s\n", sha256.Sum256(archive), name)
		}
	}
	return os.WriteFile(filepath.Join(outDir, "SHA256SUMS"), []byte(sums.String()), 0o644)
}

func goFor(system, arch string, args ...string) ([]byte, error) {
	cmd := exec.Command("go", args...)
	cmd.Env, cmd.Stderr = append(os.Environ(), "CGO_ENABLED=0", "GOOS="+system, "GOARCH="+arch), os.Stderr
	return cmd.Output()
}

func pack(system, arch string) (name string, archive []byte, err error) {
	stage, err := os.MkdirTemp("", "mcpguard-release-")
	if err != nil {
		return "", nil, err
	}
	defer os.RemoveAll(stage)
	top := filepath.Join(stage, "mcpguard")
	binary, ending := filepath.Join(top, "mcpguard"), ".tar.gz"
	if system == "windows" {
		binary, ending = binary+".exe", ".zip"
	}
	if _, err := goFor(system, arch, "build", "-trimpath", "-buildvcs=true", "-ldflags=-s -w", "-o", binary, program); err != nil {
		return "", nil, err
	}
	info, err := buildinfo.ReadFile(binary)
	if err = cmp.Or(err, addPapers(top, system, arch)); err != nil {
		return "", nil, err
	}
	var out bytes.Buffer
	if system == "windows" {
		files := zip.NewWriter(&out)
		err = cmp.Or(files.AddFS(os.DirFS(stage)), files.Close())
	} else {
		zipped := gzip.NewWriter(&out)
		files := tar.NewWriter(zipped)
		err = cmp.Or(files.AddFS(os.DirFS(stage)), files.Close(), zipped.Close())
	}
	return fmt.Sprintf("mcpguard_%s_%s_%s%s", strings.Trim(info.Main.Version, "()"), system, arch, ending), out.Bytes(), err
}

// addPapers adds the manual, and the licences of all that is linked in.
func addPapers(dir, system, arch string) error {
	listed, err := goFor(system, arch, "list", "-deps", "-f", "{{with .Module}}{{.Path}} {{.Dir}}{{end}}", program)
	var licences bytes.Buffer
	for _, module := range slices.Compact(slices.Sorted(strings.Lines(string(listed)))) {
		path, source, _ := strings.Cut(strings.TrimSpace(module), " ")
		files, _ := filepath.Glob(filepath.Join(source, "[LC][IO][CP][EY]*")) // LICENSE or COPYING
		for _, file := range files {
			if text, err := os.ReadFile(file); err == nil && path != "" {
				fmt.Fprintf(&licences, "== %s\n\n%s\n", path, text)
			}
		}
	}
	for _, name := range append(linkedFromDocs(), "README.md") {
		text, readErr := os.ReadFile(name)
		err = cmp.Or(err, readErr, os.MkdirAll(filepath.Join(dir, filepath.Dir(name)), 0o755), os.WriteFile(filepath.Join(dir, name), text, 0o644))
	}
	return cmp.Or(err, os.WriteFile(filepath.Join(dir, "LICENSES.txt"), licences.Bytes(), 0o644), os.CopyFS(filepath.Join(dir, "docs"), os.DirFS("docs")))
}

// linkedFromDocs returns the files outside docs that its pages link to.
func linkedFromDocs() (names []string) {
	pages, _ := filepath.Glob("docs/*.md")
	for _, page := range pages {
		text, _ := os.ReadFile(page) // copying the folder reports a failure
		for _, link := range regexp.MustCompile(`\]\(\.\./([^)#]+)`).FindAllSubmatch(text, -1) {
			names = append(names, string(link[1]))
		}
	}
	return names
}
