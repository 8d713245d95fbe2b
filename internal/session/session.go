// Package session names the session that a process belongs to, so that all the servers
// and hooks of one client share it without being told.
package session

import (
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"os"
	"slices"
	"strings"
)

// A process is as much as tells one from any other, since the machine started or before.
type process struct {
	name    string
	parent  int
	started string
}

// A client may start each server through one of these.
var launchers = []string{"sh", "bash", "zsh", "dash", "fish", "cmd", "powershell", "pwsh", "env", "nohup", "timeout", "disclaimer"}

// Find returns the session that the environment names, else one for the client's process.
func Find() string {
	for _, variable := range []string{"MCPGUARD_SESSION", "CLAUDE_CODE_SESSION_ID"} {
		if name := os.Getenv(variable); name != "" {
			return name
		}
	}
	return OfClient()
}

// OfClient returns a name for the nearest process above us that is no mere launcher.
func OfClient() string {
	for pid, depth := os.Getppid(), 0; pid > 1 && depth < 8; depth++ {
		p, ok := inspect(pid)
		if !ok {
			break
		}
		name := strings.TrimSuffix(strings.ToLower(p.name), ".exe")
		if !slices.Contains(launchers, name) || p.parent <= 1 {
			label, _, _ := strings.Cut(name, " ")
			return fmt.Sprintf("%.12s-%.4x", label, sha256.Sum256(fmt.Append(nil, pid, " ", p.started)))
		}
		pid = p.parent
	}
	return strings.ToLower(rand.Text()[:8])
}
