package session

import (
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"os"
	"slices"
	"strings"
)

// maxLaunchers is how far up from this process the client is sought.
const maxLaunchers = 8

// A process is known by its id together with its start time, since ids are used again.
type process struct {
	name    string
	parent  int
	started string
}

// launchers are the programs through which a client may start each of its servers.
var launchers = []string{
	"sh", "bash", "zsh", "dash", "fish", "cmd", "powershell", "pwsh", "env", "nohup", "timeout", "disclaimer",
}

// Find returns the session that the environment names, or else one for the client's process.
// That way all the servers of one client share a session without being told.
func Find() string {
	for _, variable := range []string{"MCPGUARD_SESSION", "CLAUDE_CODE_SESSION_ID"} {
		if name := os.Getenv(variable); name != "" {
			return name
		}
	}
	return OfClient()
}

// OfClient returns a name for the nearest process above this one that is no mere launcher.
// If none can be found, the name is random.
func OfClient() string {
	pid := os.Getppid()
	for depth := 0; pid > 1 && depth < maxLaunchers; depth++ {
		p, ok := inspect(pid)
		if !ok {
			break
		}
		name := strings.TrimSuffix(strings.ToLower(p.name), ".exe")
		if !slices.Contains(launchers, name) || p.parent <= 1 {
			firstWord, _, _ := strings.Cut(name, " ")
			identity := sha256.Sum256(fmt.Append(nil, pid, " ", p.started))
			return fmt.Sprintf("%.12s-%.4x", firstWord, identity)
		}
		pid = p.parent
	}
	return strings.ToLower(rand.Text()[:8])
}
