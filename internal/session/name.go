package session

import (
	"cmp"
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
	if name := cmp.Or(Chosen(), os.Getenv("CLAUDE_CODE_SESSION_ID")); name != "" {
		return name
	}
	return OfClient()
}

// Chosen returns the session that the user names in the environment, if they do.
func Chosen() string { return os.Getenv("MCPGUARD_SESSION") }

// OfClient returns a name for the client's process. If that cannot be found, the name is random.
func OfClient() string {
	pid, p, ok := findClient()
	if !ok {
		return strings.ToLower(rand.Text()[:8])
	}
	firstWord, _, _ := strings.Cut(p.plainName(), " ")
	identity := sha256.Sum256(fmt.Append(nil, pid, " ", p.started))
	return fmt.Sprintf("%.12s-%.4x", firstWord, identity)
}

// A ClientProcess is how the client that started this process is running.
type ClientProcess struct {
	// Args are its command line. They are nil if that cannot be read.
	Args []string
	// OnTerminal says that both its input and its output are known to be a terminal.
	OnTerminal bool
}

// Client looks at the client's process.
func Client() ClientProcess {
	pid, _, ok := findClient()
	if !ok {
		return ClientProcess{}
	}
	return ClientProcess{Args: commandLine(pid), OnTerminal: isOnTerminal(pid)}
}

// findClient returns the nearest process above this one that is no mere launcher.
func findClient() (pid int, p process, ok bool) {
	pid = os.Getppid()
	for depth := 0; pid > 1 && depth < maxLaunchers; depth++ {
		p, ok = inspect(pid)
		if !ok {
			break
		}
		if !slices.Contains(launchers, p.plainName()) || p.parent <= 1 {
			return pid, p, true
		}
		pid = p.parent
	}
	return 0, process{}, false
}

func (p process) plainName() string { return strings.TrimSuffix(strings.ToLower(p.name), ".exe") }
