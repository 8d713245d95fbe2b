package ask

import (
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
)

var desktopVariables = []string{"DISPLAY", "WAYLAND_DISPLAY", "XAUTHORITY", "XDG_RUNTIME_DIR", "DBUS_SESSION_BUS_ADDRESS"}

// displayEnv returns what a window needs, or nil if there is no display. Many clients
// start their servers without those variables, so the client's own are used.
func displayEnv() []string {
	parent, _ := os.ReadFile(fmt.Sprintf("/proc/%d/environ", os.Getppid()))
	for _, all := range [][]string{os.Environ(), strings.Split(string(parent), "\x00")} {
		// Without a locale, GTK refuses an argument that is not ASCII.
		env, hasDisplay := []string{"LC_ALL=C.UTF-8"}, false
		for _, setting := range all {
			if name, value, _ := strings.Cut(setting, "="); slices.Contains(desktopVariables, name) && value != "" {
				env, hasDisplay = append(env, setting), hasDisplay || strings.HasSuffix(name, "DISPLAY")
			}
		}
		if hasDisplay {
			return env
		}
	}
	return nil
}

func dieWithUs(cmd *exec.Cmd) { cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }
