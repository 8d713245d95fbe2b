//go:build !linux

package ask

import (
	"os"
	"os/exec"
)

func displayEnv() []string {
	if os.Getenv("DISPLAY")+os.Getenv("WAYLAND_DISPLAY") == "" {
		return nil
	}
	return []string{}
}

func dieWithUs(*exec.Cmd) {}
