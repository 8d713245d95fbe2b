// Package agents runs mcpguard under the real agent clients, against a scripted model.
//
// Start with the table in checks_test.go, which every client goes through. Each client has a file
// that says how to start it, lists its tools, and adds the checks that only it needs. A check
// sets up a [user] and has the [model] play a script of calls. All of that happens in a sandbox
// with no network but loopback, which this file and sandbox_linux_test.go provide.
package agents

import (
	"flag"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
)

// This program runs three times over: as "go test" starts it, as a sandbox's first process, and
// as the tests inside that sandbox. The variable tells the last two which they are.
const (
	stageVariable   = "MCPGUARD_TEST_STAGE"
	supervisorStage = "supervisor"
	testStage       = "tests"
)

// These are paths inside a sandbox.
const (
	programsDir = "/home/programs"
	modulesDir  = programsDir + "/node_modules"
	mcpguard    = programsDir + "/mcpguard"
	fileServer  = modulesDir + "/.bin/mcp-server-filesystem"
	searchPath  = programsDir + ":/usr/bin:/bin"
)

// sharedNames are the entries of programsDir.
var sharedNames = []string{"tests", "mcpguard", "node", "rg", "node_modules"}

// buildDir holds the mcpguard under test.
var buildDir string

func TestMain(m *testing.M) {
	switch os.Getenv(stageVariable) {
	case supervisorStage:
		os.Exit(superviseSandbox(os.Args[1:]))
	case testStage:
		os.Exit(m.Run())
	}
	var err error
	buildDir, err = os.MkdirTemp("", "mcpguard-agents-")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(buildDir)
	m.Run()
}

// build leaves the race detector out, since a hook is started twice for each of some hundred calls.
var build = sync.OnceValue(func() error {
	// A busy machine must not cut the look at the disk short, and so change a verdict.
	const patientLook = "-ldflags=-X mcpguard/internal/workspace.timeout=30s"
	build := exec.Command("go", "build", "-race=false", patientLook, "-o", buildDir, "mcpguard/cmd/mcpguard")
	out, err := build.CombinedOutput()
	if err != nil {
		return fmt.Errorf("%w\n%s", err, out)
	}
	return listSources()
})

// listSources lists the module's folders. Go's test cache knows only what this process has looked at,
// and would otherwise keep a pass after mcpguard has changed.
func listSources() error {
	return filepath.WalkDir("../..", func(_ string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if entry.IsDir() && slices.Contains([]string{".git", "node_modules"}, entry.Name()) {
			return fs.SkipDir
		}
		return nil
	})
}

// programsToShare returns where each of sharedNames is on this machine.
func programsToShare(t *testing.T) map[string]string {
	modules, err := filepath.Abs("../testdata/agents/node_modules")
	must(t, err)
	// opencode would download ripgrep, so it gets the one that comes with Codex.
	ripgrep, err := filepath.Glob(modules + "/@openai/codex-linux-*/vendor/*/codex-path/rg")
	must(t, err)
	if len(ripgrep) == 0 {
		missing(t, `"npm ci --ignore-scripts" in e2e/testdata/agents`)
	}
	node, err := exec.LookPath("node")
	if err != nil {
		missing(t, "Node 20 or later")
	}
	self, err := os.Executable()
	must(t, err)
	must(t, build())
	return map[string]string{
		"tests":        self,
		"mcpguard":     filepath.Join(buildDir, "mcpguard"),
		"node":         node,
		"rg":           ripgrep[0],
		"node_modules": modules,
	}
}

// nativePackage returns the folder of an npm package's build for this machine. Starting the
// program in there saves running the package's install script.
func nativePackage(name string) string {
	return modulesDir + "/" + name + "-linux-" + strings.Replace(runtime.GOARCH, "amd64", "x64", 1)
}

// inSandbox runs the body of a top-level test in a sandbox of its own.
func inSandbox(t *testing.T, body func()) {
	if os.Getenv(stageVariable) == testStage {
		body()
		return
	}
	t.Parallel()
	_, subtests, _ := strings.Cut(flag.Lookup("test.run").Value.String(), "/")
	runSandboxed(t, []string{
		"-test.run=^" + t.Name() + "$/" + subtests,
		fmt.Sprintf("-test.v=%t", testing.Verbose()),
	})
}

// missing skips a test that lacks something, except in CI, where it fails.
func missing(t *testing.T, what string) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatal("this test needs " + what)
	}
	t.Skip("this test needs " + what)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
