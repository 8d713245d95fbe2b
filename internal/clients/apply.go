package clients

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"

	"mcpguard/internal/platform/textfile"
)

const (
	// wasMissingSuffix ends the name of the empty backup of a file that an install created.
	wasMissingSuffix = ".was-missing"
	// uninstalledSuffix ends the name of the copy that an uninstall keeps. No command restores it.
	uninstalledSuffix = ".uninstalled"
	// maxInstallsUndone bounds the walk back through the backups, which could go round in a circle.
	maxInstallsUndone = 100
)

// Apply backs a file up and writes its change, unless the file has changed since that was planned.
func (s Setup) Apply(c Change, isInstall bool) error {
	current, _ := os.ReadFile(c.Path)
	if !bytes.Equal(current, c.Before) {
		return fmt.Errorf("%s has changed meanwhile, and is left alone\nhint: close %s, and run this again",
			c.Path, c.Client.Title)
	}
	if err := s.backUp(c, isInstall); err != nil {
		return fmt.Errorf("%s is left alone, since it cannot be backed up: %w", c.Path, err)
	}
	if c.After == nil {
		return os.Remove(c.Path)
	}
	if err := textfile.Replace(c.Path, c.After); err != nil {
		return err
	}
	if c.Path == c.Client.HookFile {
		return s.rememberHooks(c.Client)
	}
	return nil
}

// backUp keeps a private copy of a file as it is before a change, and makes the directory of a new file.
func (s Setup) backUp(c Change, isInstall bool) error {
	backup := s.backupPath(c, c.After)
	switch {
	case !isInstall:
		backup = s.backupPath(c, c.Before) + uninstalledSuffix
	case c.Before == nil:
		backup += wasMissingSuffix
	}
	backupDirErr := os.MkdirAll(s.Backups, 0o700)
	configDirErr := os.MkdirAll(filepath.Dir(c.Path), 0o700)
	writeErr := os.WriteFile(backup, c.Before, 0o600)
	return cmp.Or(backupDirErr, configDirErr, writeErr)
}

// backupPath names a backup after the content that the file got, so that it is found only while that is unchanged.
func (s Setup) backupPath(c Change, content []byte) string {
	digest := sha256.Sum256(append([]byte(c.Path+"\x00"), content...))
	name := fmt.Sprintf("%s-%.8x-%s", c.Client.Name, digest, filepath.Base(c.Path))
	return filepath.Join(s.Backups, name)
}

// findBackup returns the backupPath that an install used. A file that several clients read may
// have been backed up under the name of any of them.
func (s Setup) findBackup(c Change, content []byte) string {
	for _, client := range s.Clients() {
		backup := s.backupPath(Change{Client: client, Path: c.Path}, content)
		if exists(backup) || exists(backup+wasMissingSuffix) {
			return backup
		}
	}
	return s.backupPath(c, content)
}

// beforeInstalls goes back through each install that nobody has edited since, and returns
// what the file held before them. That is nil if one of them created it.
func (s Setup) beforeInstalls(c Change) []byte {
	content := c.Before
	for range maxInstallsUndone {
		backup := s.findBackup(c, content)
		if exists(backup + wasMissingSuffix) {
			return nil
		}
		earlier, err := os.ReadFile(backup)
		if err != nil {
			break
		}
		content = earlier
	}
	return content
}

// hookMarker is the path of an empty file that says that a client's hooks were installed.
// It lets doctor tell hooks that a client dropped from hooks that were never wanted.
func (s Setup) hookMarker(c Client) string {
	return filepath.Join(s.Backups, c.Name+".hooks")
}

// rememberHooks writes the client's hookMarker, if it has hooks of ours.
func (s Setup) rememberHooks(c Client) error {
	hooks, _ := c.Hooks()
	if hooks.Program == "" {
		return nil
	}
	return os.WriteFile(s.hookMarker(c), nil, 0o600)
}

// HadHooks reports whether the client's hooks were installed, and not uninstalled.
func (s Setup) HadHooks(c Client) bool {
	return exists(s.hookMarker(c))
}

// ForgetHooks notes that a client's hooks are no longer wanted.
func (s Setup) ForgetHooks(c Client) {
	_ = os.Remove(s.hookMarker(c))
}
