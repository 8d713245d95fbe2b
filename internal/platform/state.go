// Package platform is what mcpguard needs of the user's system: the home directory, the state directory with the
// names of its files, and a browser to open a page in. Start with [StateDir], or with [OpenBrowser].
//
// The packages under it deal with the rest of what meets the user: display writes to a terminal, textfile reads and
// writes files as editors save them, and typed reads values as people type them.
package platform

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/user"
	"path/filepath"
	"strings"
)

// The files in the state directory.
const (
	PolicyFile     = "policy.yml"
	LogFile        = "audit.db"
	KeyFile        = "fingerprint.key" // a [Secret] for the session rules' fingerprints
	TokenDir       = "tokens"          // sign-ins to remote servers
	HistoryDir     = "history"         // versions of the policy
	SchemaFile     = "policy.schema.json"
	TeamPolicyFile = "team-policy.yml"
	BackupDir      = "backups"       // copies of clients' configs
	UndoDir        = "undo"          // snapshots of what calls removed or overwrote
	ReadTokenFile  = "metrics.token" // a [Secret] that is the dashboard's read-only token
	// DashboardMark, followed by a port, names a file that exists while a dashboard listens on that port.
	DashboardMark = "dashboard."
)

// DashboardPort is where "mcpguard ui" listens unless it is told otherwise.
const DashboardPort = "7317"

// Home returns the user's home directory, or "" if there is none. Clients strip
// the environment, so the account database is asked when HOME is unset.
func Home() string {
	if home, err := os.UserHomeDir(); err == nil {
		return home
	}
	if account, err := user.Current(); err == nil {
		return account.HomeDir
	}
	return ""
}

// Expand makes a path absolute. It expands a leading ~, as no shell has done so
// for a path that comes from a client's config.
func Expand(path string) string {
	rest, hasTilde := strings.CutPrefix(path, "~")
	// In ~name, the tilde stands for another user's home, which is not looked up.
	isOwnHome := hasTilde && (rest == "" || os.IsPathSeparator(rest[0]))
	if isOwnHome {
		path = Home() + rest
	}
	if absolute, err := filepath.Abs(path); err == nil {
		return absolute
	}
	return path
}

// StateDir returns the state directory, which need not exist.
func StateDir() (string, error) {
	if dir := os.Getenv("MCPGUARD_HOME"); dir != "" {
		return Expand(dir), nil
	}
	home := Home()
	if home == "" {
		return "", errors.New("there is no home directory to keep the log in\nhint: set MCPGUARD_HOME to a directory")
	}
	return filepath.Join(home, ".mcpguard"), nil
}

// CreateStateDir returns the state directory, and makes it private if it has to make it.
func CreateStateDir() (string, error) {
	dir, err := StateDir()
	if err != nil {
		return "", err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return "", fmt.Errorf("cannot create the state directory: %w\n"+
			"hint: set MCPGUARD_HOME to a directory that you can write to", err)
	}
	return dir, nil
}

// Secret returns the random text in a file. If there is no such file, it makes one that is private to the user.
func Secret(path string) ([]byte, error) {
	if key, err := os.ReadFile(path); !errors.Is(err, fs.ErrNotExist) {
		return key, err
	}
	draft := path + "." + rand.Text()
	defer os.Remove(draft)
	if err := os.WriteFile(draft, []byte(rand.Text()+rand.Text()), 0o600); err != nil {
		return nil, err
	}
	// A link never replaces a file. So of the processes that start at once, the first to link its draft wins, and
	// all of them read that one.
	if err := os.Link(draft, path); err != nil && !errors.Is(err, fs.ErrExist) {
		// Some file systems have no links.
		_ = os.Rename(draft, path)
	}
	return os.ReadFile(path)
}
