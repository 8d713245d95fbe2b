package team

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
)

var (
	//go:embed schema.sql
	firstSchema string
	//go:embed roles.sql
	roles string
)

// migrations[n] takes the schema from version n to n+1. Each may only add, since
// machines are upgraded later than their database.
var migrations = []string{firstSchema}

// Init creates or migrates the schema and its roles. It returns the database's name, with which the
// names of the roles start.
func (d *Database) Init(ctx context.Context) (name string, err error) {
	// The lock makes a second Init wait until this one has committed.
	const prepare = `SELECT pg_advisory_xact_lock(hashtext('mcpguard'));
		CREATE SCHEMA IF NOT EXISTS mcpguard;
		SET LOCAL search_path = mcpguard;
		CREATE TABLE IF NOT EXISTS version (version integer PRIMARY KEY)`
	const describe = `SELECT coalesce(max(version), 0), current_database(), current_setting('server_encoding')
		FROM version`

	// unsupported is kept apart from the other errors, since it already has its hint.
	var unsupported error
	err = pgx.BeginFunc(ctx, d.pool, func(tx pgx.Tx) error {
		if _, err := tx.Exec(ctx, prepare); err != nil {
			return err
		}
		var version int
		var encoding string
		if err := tx.QueryRow(ctx, describe).Scan(&version, &name, &encoding); err != nil {
			return err
		}
		unsupported = checkSupported(version, encoding)
		if unsupported != nil {
			return unsupported
		}
		return migrate(ctx, tx, version)
	})
	if unsupported != nil {
		return name, unsupported
	}
	return name, d.explain(err)
}

// checkSupported says why a database with this schema version and encoding cannot be used, if it cannot.
func checkSupported(version int, encoding string) error {
	if version > len(migrations) {
		return fmt.Errorf("the team's database was set up by a newer mcpguard (schema %d; this one knows %d)\n"+
			"hint: upgrade mcpguard", version, len(migrations))
	}
	if encoding != "UTF8" {
		return errors.New("the team's database is in " + encoding + "\n" +
			"hint: make one with createdb --encoding UTF8 --template template0")
	}
	return nil
}

// migrate takes the schema from a version to the newest, and then sets up the roles and their rights.
func migrate(ctx context.Context, tx pgx.Tx, from int) error {
	for version := from; version < len(migrations); version++ {
		script := fmt.Sprintf("%s; INSERT INTO version VALUES (%d)", migrations[version], version+1)
		if _, err := tx.Exec(ctx, script); err != nil {
			return err
		}
	}
	_, err := tx.Exec(ctx, roles)
	return err
}

// A Publication is a version of the team's policy. The zero value means that none was published.
type Publication struct {
	Version   int64
	Text      []byte
	Publisher string
	Time      time.Time
}

// Policy returns the newest publication.
func (d *Database) Policy(ctx context.Context) (Publication, error) {
	const query = "SELECT version, text, publisher::text, time FROM mcpguard.policies ORDER BY version DESC LIMIT 1"
	var newest Publication
	err := d.query(ctx, into(&newest.Version, &newest.Text, &newest.Publisher, &newest.Time), query)
	return newest, err
}

// Publish makes a text the team's policy, and returns its version.
func (d *Database) Publish(ctx context.Context, text []byte) (version int64, err error) {
	const insert = "INSERT INTO mcpguard.policies (text) VALUES (coalesce($1::bytea, '')) RETURNING version"
	err = d.query(ctx, into(&version), insert, text)
	return version, err
}
