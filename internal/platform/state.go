// Package platform finds the user's home and the directory where mcpguard keeps its files.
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
	KeyFile        = "fingerprint.key"
	TokenDir       = "tokens"
	HistoryDir     = "history"
	SchemaFile     = "policy.schema.json"
	TeamPolicyFile = "team-policy.yml"
	BackupDir      = "backups"
	ReadTokenFile  = "metrics.token"
	// DashboardMark and a port name a file that is there while a dashboard listens on it.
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
	if rest, ok := strings.CutPrefix(path, "~"); ok && (rest == "" || os.IsPathSeparator(rest[0])) {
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
		return "", fmt.Errorf("cannot create the state directory: %w\nhint: set MCPGUARD_HOME to a directory that you can write to", err)
	}
	return dir, nil
}

// Secret returns the random text in a file, which it makes, private to the user, if need be.
func Secret(path string) ([]byte, error) {
	if key, err := os.ReadFile(path); !errors.Is(err, fs.ErrNotExist) {
		return key, err
	}
	// Of processes that start at once, the first to link its file wins.
	draft := path + "." + rand.Text()
	defer os.Remove(draft)
	if err := os.WriteFile(draft, []byte(rand.Text()+rand.Text()), 0o600); err != nil {
		return nil, err
	}
	if err := os.Link(draft, path); err != nil && !errors.Is(err, fs.ErrExist) {
		_ = os.Rename(draft, path) // on a disk without links
	}
	return os.ReadFile(path)
}
