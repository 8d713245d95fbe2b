// Package history keeps each version of the policy that was in force. The log lists them,
// and their texts are private files, since a policy may hold a password.
package history

import (
	"cmp"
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

// An Versions is the versions of one state directory.
type Versions struct {
	Log *audit.Log
	Dir string
}

// A Revision is one layer's file in a version.
type Revision struct {
	Time    time.Time
	Version string
	Layer   policy.Layer
	Path    string
	digest  string
}

func (a Versions) file(digest string) string {
	return filepath.Join(a.Dir, platform.HistoryDir, digest+".yml")
}

func digestOf(data []byte) string { return fmt.Sprintf("%.12x", sha256.Sum256(data)) }

// Keep notes that a policy is in force, unless that is known.
func (a Versions) Keep(p *policy.Policy) error {
	var known bool
	if err := database.View(a.Log, func(tx database.Tx) (err error) {
		known, err = isKnown(tx, p)
		return err
	}); known || err != nil {
		return err
	}
	for _, text := range p.Texts {
		file := a.file(digestOf(text.Data))
		if _, err := os.Stat(file); err == nil {
			continue
		}
		if err := cmp.Or(os.MkdirAll(filepath.Dir(file), 0o700), textfile.Replace(file, text.Data)); err != nil {
			return err
		}
	}
	return a.Log.Update(func(tx *audit.Tx) error {
		known, err := isKnown(tx, p)
		now := time.Now().UnixMilli()
		for _, text := range p.Texts {
			if !known && err == nil {
				_, err = database.Exec(tx, "INSERT INTO policies (time, version, layer, path, digest) VALUES (?, ?, ?, ?, ?)",
					now, p.Version, string(text.Layer), text.Path, digestOf(text.Data))
			}
		}
		return err
	})
}

// isKnown reports whether the version is listed, and none of its files has been otherwise since.
func isKnown(tx database.Tx, p *policy.Policy) (known bool, err error) {
	known = true
	for _, text := range p.Texts {
		if known && err == nil {
			err = database.Query(tx, database.Into(&known), `SELECT EXISTS (SELECT 1 FROM policies WHERE path = ?1 AND version = ?2)
				AND (?1 = '' OR (SELECT digest FROM policies WHERE path = ?1 ORDER BY id DESC LIMIT 1) IS ?3)`, text.Path, p.Version, digestOf(text.Data))
		}
	}
	return known, err
}

func (a Versions) all() (all []Revision, err error) {
	err = database.View(a.Log, func(tx database.Tx) error {
		return database.Query(tx, func(row *sql.Rows) error {
			var r Revision
			var when int64
			err := row.Scan(&when, &r.Version, &r.Layer, &r.Path, &r.digest)
			r.Time = time.UnixMilli(when)
			all = append(all, r)
			return err
		}, "SELECT time, version, layer, path, digest FROM policies ORDER BY id")
	})
	return all, err
}

// A Change is a revision that differs from the one before it of the same file.
type Change struct {
	Revision
	Previous *Revision // nil for the first
}

// Changes returns them all, oldest first. The first built-in policy is none.
func (a Versions) Changes() (changes []Change, err error) {
	all, err := a.all()
	last := map[string]*Revision{}
	for i, r := range all {
		if previous := last[r.Path]; previous == nil && r.Layer != policy.Builtin || previous != nil && previous.digest != r.digest {
			changes = append(changes, Change{r, previous})
		}
		last[r.Path] = &all[i]
	}
	return changes, err
}

// Version returns the files of the version that starts so.
func (a Versions) Version(start string) (files []Revision, err error) {
	all, err := a.all()
	for _, r := range all {
		switch {
		case !strings.HasPrefix(r.Version, strings.ToLower(start)):
		case files != nil && files[0].Version != r.Version:
			return nil, fmt.Errorf("several versions start with %q\nhint: give more of it", start)
		case !slices.ContainsFunc(files, func(other Revision) bool { return other.Layer == r.Layer && other.digest == r.digest }):
			files = append(files, r)
		}
	}
	if files == nil && err == nil {
		err = fmt.Errorf("there is no version %q\nhint: \"mcpguard policy history\" lists them", start)
	}
	return files, err
}

// Text returns a revision's file as it was, or nothing for no revision.
func (a Versions) Text(r *Revision) ([]byte, error) {
	if r == nil {
		return nil, nil
	}
	data, err := os.ReadFile(a.file(r.digest))
	if err != nil || digestOf(data) != r.digest {
		return nil, fmt.Errorf("the text of version %s is gone from %s, or was changed\nhint: choose another version", r.Version, a.file(r.digest))
	}
	return data, nil
}
