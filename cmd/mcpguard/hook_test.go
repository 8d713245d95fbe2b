package main

import (
	"context"
	"os/exec"
	"strings"
	"testing"
	"time"

	"mcpguard/internal/clients/hook"
)

func TestAPanicInAHookDenies(t *testing.T) {
	cmd := exec.CommandContext(t.Context(), "panicking-hook")
	cmd.Stdin = strings.NewReader(`{"hook_event_name":"BeforeTool","tool_name":"glob"}`)
	said, err := cmd.Output()
	isDenial := strings.HasPrefix(string(said), `{"decision":"deny"`)
	if err != nil || !isDenial || !strings.Contains(string(said), "a bug") {
		t.Errorf("the hook ended with %v: %s", err, said)
	}
}

func panickingHook() {
	f := hookFlags{client: hook.Gemini}
	_ = f.run(context.Background(), time.Hour, func(context.Context, hook.Event) (string, error) { panic("a bug") })
}

func impatientHook() { _ = hookCommand(time.Millisecond).Execute() }

// Its input never ends, so only the time limit can end the hook.
func TestAHookThatRunsOutOfTimeDenies(t *testing.T) {
	cmd := exec.CommandContext(t.Context(), "impatient-hook", "--model", "off")
	cmd.Env = append(cmd.Environ(), "HOME="+t.TempDir(), "MCPGUARD_HOME="+t.TempDir())
	if _, err := cmd.StdinPipe(); err != nil {
		t.Fatal(err)
	}
	said, _ := cmd.CombinedOutput()
	isDenial := strings.Contains(string(said), `"deny"`) && strings.Contains(string(said), "ran out of time")
	if status := cmd.ProcessState.ExitCode(); status != 2 || !isDenial {
		t.Errorf("the hook ended with %d: %s", status, said)
	}
}
