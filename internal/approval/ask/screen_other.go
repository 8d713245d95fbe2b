//go:build !linux

package ask

import (
	"os"
	"os/exec"
)

// displayEnv returns nil if there is no display. Otherwise it returns an empty list, since a window
// needs nothing beyond this process's own environment.
func displayEnv() []string {
	if os.Getenv("DISPLAY") == "" && os.Getenv("WAYLAND_DISPLAY") == "" {
		return nil
	}
	return []string{}
}

// killWhenParentDies does nothing here. It is implemented only for Linux.
func killWhenParentDies(*exec.Cmd) {}
