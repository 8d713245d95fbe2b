package main

import (
	"errors"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"mcpguard": main})
}

func TestCommands(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir: "testdata",
		Setup: func(env *testscript.Env) error {
			home := filepath.Join(env.WorkDir, "home")
			env.Setenv("HOME", home)
			env.Setenv("USERPROFILE", home)
			env.Setenv("MCPGUARD_HOME", filepath.Join(home, "state"))
			env.Setenv("GORACE", "atexit_sleep_ms=0")
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"exits": exits},
	})
}

// exits N ARG... runs mcpguard and wants that status.
func exits(ts *testscript.TestScript, _ bool, args []string) {
	status := 0
	if exit, ok := errors.AsType[*exec.ExitError](ts.Exec("mcpguard", args[1:]...)); ok {
		status = exit.ExitCode()
	}
	if strconv.Itoa(status) != args[0] {
		ts.Fatalf("exit status %d", status)
	}
}

func TestParseTime(t *testing.T) {
	now := time.Date(2026, 3, 10, 15, 0, 0, 0, time.FixedZone("", 3600))
	for text, want := range map[string]string{
		"2h": "03-10 13:00", "90m ago": "03-10 13:30", "3d": "03-07 15:00", "1w": "03-03 15:00", "Yesterday": "03-09 00:00",
		"14:30": "03-10 14:30", "2026-01-02": "01-02 00:00", "2026-01-02 03:04": "01-02 03:04", "2026-01-02T03:04:00Z": "01-02 04:04",
	} {
		if got, err := parseTime(text, now); err != nil || got.In(now.Location()).Format("01-02 15:04") != want {
			t.Errorf("%s: got %v (%v), want %s", text, got, err, want)
		}
	}
}
