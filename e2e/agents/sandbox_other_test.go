//go:build !linux

package agents

import (
	"os/exec"
	"testing"
)

func runSandboxed(t *testing.T, _ []string) {
	missing(t, "Linux, whose namespaces keep the clients off the network")
}

func superviseSandbox([]string) int {
	panic("only Linux has a sandbox")
}

func endWithChildren(*exec.Cmd) {}
