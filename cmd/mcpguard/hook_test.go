package main

import (
	"os/exec"
	"strings"
	"testing"
	"time"
)

func impatientHook() { _ = hookCommand(time.Millisecond).Execute() }

// Its input never ends, so only the time limit can end the hook.
func TestAHookThatRunsOutOfTimeDenies(t *testing.T) {
	hook := exec.CommandContext(t.Context(), "impatient-hook", "--model", "off")
	hook.Env = append(hook.Environ(), "HOME="+t.TempDir(), "MCPGUARD_HOME="+t.TempDir())
	if _, err := hook.StdinPipe(); err != nil {
		t.Fatal(err)
	}
	said, _ := hook.CombinedOutput()
	if status := hook.ProcessState.ExitCode(); status != 2 || !strings.Contains(string(said), "ran out of time") {
		t.Errorf("the hook ended with %d: %s", status, said)
	}
}
