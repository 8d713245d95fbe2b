package database

import (
	"context"
	_ "embed"
	"fmt"
	"strings"
)

//go:embed schema.sql
var firstSchema string

//go:embed schema2.sql
var clientTables string

// migrations[n] takes the schema from version n to n+1.
var migrations = []string{firstSchema, clientTables}

// migrate brings the schema up to date. It takes the write lock only if there is something to do.
func (f *File) migrate() error {
	latest := len(migrations)
	version, err := f.schemaVersion()
	if err != nil {
		return err
	}
	if version == latest {
		return nil
	}
	if version > latest {
		return fmt.Errorf("%s was written by a newer mcpguard (schema %d; this one knows %d)\n"+
			"hint: upgrade mcpguard", f.path, version, latest)
	}
	return f.transact(func() error {
		// Another process may have migrated the file while we waited for the lock.
		version, err := f.schemaVersion()
		if err != nil {
			return err
		}
		if version >= latest {
			return nil
		}
		script := strings.Join(migrations[version:], "") + fmt.Sprintf("PRAGMA user_version = %d", latest)
		_, err = f.conn.ExecContext(context.Background(), script)
		return err
	})
}

func (f *File) schemaVersion() (int, error) {
	var version int
	err := Query(f.Handle(), Into(&version), "PRAGMA user_version")
	return version, err
}
