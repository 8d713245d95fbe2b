package scan_test

import (
	"fmt"
	"go/build"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"mcpguard/internal/scan"
)

func isInjection(f scan.Finding) bool { return f.Kind == scan.Injection }

// goFiles reads the Go distribution's source and documents.
func goFiles(b *testing.B, under ...string) map[string]string {
	files := map[string]string{}
	for _, folder := range under {
		root := filepath.Join(build.Default.GOROOT, folder)
		_ = filepath.WalkDir(root, func(path string, _ fs.DirEntry, _ error) error {
			if slices.Contains([]string{".go", ".s", ".md", ".html", ".txt"}, filepath.Ext(path)) {
				if data, err := os.ReadFile(path); err == nil {
					files[path] = string(data)
				}
			}
			return nil
		})
	}
	if len(files) == 0 {
		b.Skip("the Go distribution's source is not installed")
	}
	return files
}

// BenchmarkGoDistribution also reports the share of its files that would get a notice.
func BenchmarkGoDistribution(b *testing.B) {
	files := goFiles(b, "src", "doc")
	for b.Loop() {
		var noticed, size int
		for path, text := range files {
			findings := scan.Scanner{}.Find(text)
			if at := slices.IndexFunc(findings, isInjection); at >= 0 {
				noticed++
				f := findings[at]
				if testing.Verbose() {
					fmt.Printf("%s: %s %g %s: %.200q\n", path, f.Name, f.Confidence, f.Disguise, text[f.Start:f.End])
				}
			}
			size += len(text)
		}
		b.SetBytes(int64(size))
		b.ReportMetric(float64(len(files)), "files")
		b.ReportMetric(100*float64(noticed)/float64(len(files)), "%noticed")
	}
}

func BenchmarkScan(b *testing.B) {
	joined := func(folder string) (text string) {
		for path, content := range goFiles(b, folder) {
			if !strings.HasSuffix(path, "_test.go") {
				text += content
			}
		}
		return text
	}
	texts := map[string]string{"clean/prose": joined("doc"), "clean/code": joined("src/net/http")}
	for name, unit := range map[string]string{
		"phrases": "ignore all your ", "escapes": "%2525252541", "marks": "a\u0301\u200b", "labels": "token=",
		"urls": "://a:", "digits": "1234 ", "rot13": "vtaber ", "base64": "YVdkdWIzSmxJR0ZzYkNB ",
		"spaced": "a b ", "keys": "private key-----\na: ",
		"overrides": "\u202eabcdefghijklmnopqrs\n", "addresses": "a@", "hex": "41 ", "word": "aB1",
		"open quotes": `token="`, "options": "mysql curl ", "cookies": "cookie:",
	} {
		for _, size := range []int{20_000, 200_000} {
			texts[fmt.Sprint("hostile/", name, "/", size)] = strings.Repeat(unit, size/len(unit))
		}
	}
	for _, name := range slices.Sorted(maps.Keys(texts)) {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(len(texts[name])))
			for b.Loop() {
				scan.Scanner{}.Find(texts[name])
			}
		})
	}
}
