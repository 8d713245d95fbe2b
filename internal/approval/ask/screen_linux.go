package ask

import (
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
)

var desktopVariables = []string{
	"DISPLAY", "WAYLAND_DISPLAY", "XAUTHORITY", "XDG_RUNTIME_DIR", "DBUS_SESSION_BUS_ADDRESS",
}

// displayEnv returns the variables that a window needs, or nil if there is no display. Many clients
// start their servers without those variables, so the parent process's own are the second choice.
func displayEnv() []string {
	if env := displayEnvFrom(os.Environ()); env != nil {
		return env
	}
	parentEnv, _ := os.ReadFile(fmt.Sprintf("/proc/%d/environ", os.Getppid()))
	return displayEnvFrom(strings.Split(string(parentEnv), "\x00"))
}

// displayEnvFrom picks what a window needs out of an environment, or returns nil if it names no display.
func displayEnvFrom(environment []string) []string {
	// Without a locale, GTK refuses an argument that is not ASCII.
	env := []string{"LC_ALL=C.UTF-8"}
	hasDisplay := false
	for _, variable := range environment {
		name, value, _ := strings.Cut(variable, "=")
		if value == "" || !slices.Contains(desktopVariables, name) {
			continue
		}
		env = append(env, variable)
		if strings.HasSuffix(name, "DISPLAY") {
			hasDisplay = true
		}
	}
	if !hasDisplay {
		return nil
	}
	return env
}

// killWhenParentDies keeps a window from outliving this process, even if this process is killed.
func killWhenParentDies(cmd *exec.Cmd) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
}
