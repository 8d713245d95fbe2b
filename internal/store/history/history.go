// Package history keeps each version of the policy that was in force. Start with [Versions].
//
// The log's database lists the versions. Their texts are kept apart in private files, since a policy
// may hold a password.
package history

import (
	"bytes"
	"crypto/sha256"
	"database/sql"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/database"
	"mcpguard/internal/platform"
	"mcpguard/internal/platform/textfile"
	"mcpguard/internal/policy"
)

// Versions records and reads the policy versions of one state directory.
type Versions struct {
	Log *audit.Log
	Dir string // the state directory
}

// A Revision is one layer's file in a version.
type Revision struct {
	Time    time.Time
	Version string
	Layer   policy.Layer
	Path    string
	digest  string // of the file's text, and the name of the saved copy
}

// A Change is a revision that differs from the previous one of the same file.
type Change struct {
	Revision
	Previous *Revision // nil for a file's first revision
}

// textPath returns where the text with this digest is saved.
func (v Versions) textPath(digest string) string {
	return filepath.Join(v.Dir, platform.HistoryDir, digest+".yml")
}

// digestOf returns the first 12 bytes of the SHA-256 of a text, in hex.
func digestOf(data []byte) string {
	return fmt.Sprintf("%.12x", sha256.Sum256(data))
}

// Keep records that a policy is in force, unless that is already known. It also replaces any saved
// copy of the policy's files that is gone or was changed.
func (v Versions) Keep(p *policy.Policy) error {
	for _, text := range p.Texts {
		if err := v.saveText(text.Data); err != nil {
			return err
		}
	}
	var known bool
	err := database.View(v.Log, func(tx database.Tx) (err error) {
		known, err = isKnown(tx, p)
		return err
	})
	if err != nil || known {
		return err
	}
	return v.Log.Update(func(tx *audit.Tx) error {
		// Another process may have recorded the version meanwhile.
		known, err := isKnown(tx, p)
		if err != nil || known {
			return err
		}
		return insertRevisions(tx, p)
	})
}

// saveText saves a copy of a policy file, unless there is a true one already.
func (v Versions) saveText(data []byte) error {
	path := v.textPath(digestOf(data))
	if saved, err := os.ReadFile(path); err == nil && bytes.Equal(saved, data) {
		return nil
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	return textfile.Replace(path, data)
}

// insertRevisions lists each of a policy's files under its version.
func insertRevisions(tx *audit.Tx, p *policy.Policy) error {
	const insert = "INSERT INTO policies (time, version, layer, path, digest) VALUES (?, ?, ?, ?, ?)"
	now := time.Now().UnixMilli()
	for _, text := range p.Texts {
		_, err := database.Exec(tx, insert, now, p.Version, string(text.Layer), text.Path, digestOf(text.Data))
		if err != nil {
			return err
		}
	}
	return nil
}

// isKnown reports whether a policy's version is listed, and each of its files was last listed with
// the text that it has in this version. A return to an earlier version is therefore recorded again.
// A layer without a path only has to be listed.
func isKnown(tx database.Tx, p *policy.Policy) (bool, error) {
	const query = `SELECT EXISTS (SELECT 1 FROM policies WHERE path = ?1 AND version = ?2)
		AND (?1 = '' OR (SELECT digest FROM policies WHERE path = ?1 ORDER BY id DESC LIMIT 1) IS ?3)`
	for _, text := range p.Texts {
		var known bool
		err := database.Query(tx, database.Into(&known), query, text.Path, p.Version, digestOf(text.Data))
		if err != nil || !known {
			return false, err
		}
	}
	return true, nil
}

// revisions returns the files of all versions, oldest first.
func (v Versions) revisions() ([]Revision, error) {
	var all []Revision
	readRow := func(row *sql.Rows) error {
		var revision Revision
		var unixMilli int64
		err := row.Scan(&unixMilli, &revision.Version, &revision.Layer, &revision.Path, &revision.digest)
		revision.Time = time.UnixMilli(unixMilli)
		all = append(all, revision)
		return err
	}
	err := database.View(v.Log, func(tx database.Tx) error {
		return database.Query(tx, readRow, "SELECT time, version, layer, path, digest FROM policies ORDER BY id")
	})
	return all, err
}

// Changes returns every change to a policy file, oldest first.
func (v Versions) Changes() ([]Change, error) {
	all, err := v.revisions()
	var changes []Change
	latestByPath := map[string]*Revision{}
	for i, revision := range all {
		previous := latestByPath[revision.Path]
		if isChange(previous, revision) {
			changes = append(changes, Change{Revision: revision, Previous: previous})
		}
		latestByPath[revision.Path] = &all[i]
	}
	return changes, err
}

// isChange reports whether a revision differs from the previous one of its file, which may be nil.
// A file's first revision is a change, except for that of the built-in policy.
func isChange(previous *Revision, revision Revision) bool {
	if previous == nil {
		return revision.Layer != policy.Builtin
	}
	return previous.digest != revision.digest
}

// Version returns the files of the one version whose name starts with prefix.
func (v Versions) Version(prefix string) ([]Revision, error) {
	all, err := v.revisions()
	var files []Revision
	for _, revision := range all {
		if !strings.HasPrefix(revision.Version, strings.ToLower(prefix)) {
			continue
		}
		if files != nil && files[0].Version != revision.Version {
			return nil, fmt.Errorf("several versions start with %q\nhint: give more of it", prefix)
		}
		// A version is listed again each time that it comes back into force.
		if !slices.ContainsFunc(files, revision.sameLayerAndText) {
			files = append(files, revision)
		}
	}
	if err != nil {
		return files, err
	}
	if files == nil {
		return nil, fmt.Errorf("there is no version %q\nhint: \"mcpguard policy history\" lists them", prefix)
	}
	return files, nil
}

func (r Revision) sameLayerAndText(other Revision) bool {
	return r.Layer == other.Layer && r.digest == other.digest
}

// Text returns a revision's file as it was. A nil revision has no text, which is not an error.
func (v Versions) Text(revision *Revision) ([]byte, error) {
	if revision == nil {
		return nil, nil
	}
	path := v.textPath(revision.digest)
	data, err := os.ReadFile(path)
	if err != nil || digestOf(data) != revision.digest {
		return nil, fmt.Errorf("the text of version %s is gone from %s, or was changed\n"+
			"hint: choose another version", revision.Version, path)
	}
	return data, nil
}

// LastGood is a [policy.LastGood]. It returns a saved copy only if that has the digest which the log lists.
func (v Versions) LastGood(layer policy.Layer, path string) ([]byte, error) {
	all, err := v.revisions()
	if err != nil {
		return nil, err
	}
	for _, revision := range slices.Backward(all) {
		if revision.Layer == layer && revision.Path == path {
			return v.Text(&revision)
		}
	}
	return nil, policy.ErrNeverLoaded
}
