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

// Init creates or migrates the schema and its roles, and returns the database's name, which theirs start with.
func (d *Database) Init(ctx context.Context) (name string, err error) {
	var refusal error
	err = pgx.BeginFunc(ctx, d.pool, func(tx pgx.Tx) error {
		var version int
		var encoding string
		if _, err := tx.Exec(ctx, `SELECT pg_advisory_xact_lock(hashtext('mcpguard')); CREATE SCHEMA IF NOT EXISTS mcpguard; SET LOCAL search_path = mcpguard;
			CREATE TABLE IF NOT EXISTS version (version integer PRIMARY KEY)`); err != nil {
			return err
		}
		err := tx.QueryRow(ctx, "SELECT coalesce(max(version), 0), current_database(), current_setting('server_encoding') FROM version").Scan(&version, &name, &encoding)
		switch {
		case err != nil:
			return err
		case version > len(migrations):
			refusal = fmt.Errorf("the team's database was set up by a newer mcpguard (schema %d; this one knows %d)\nhint: upgrade mcpguard", version, len(migrations))
		case encoding != "UTF8":
			refusal = errors.New("the team's database is in " + encoding + "\nhint: make one with createdb --encoding UTF8 --template template0")
		}
		for err = refusal; err == nil && version < len(migrations); version++ {
			_, err = tx.Exec(ctx, fmt.Sprintf("%s; INSERT INTO version VALUES (%d)", migrations[version], version+1))
		}
		if err == nil {
			_, err = tx.Exec(ctx, roles)
		}
		return err
	})
	if refusal != nil {
		return name, refusal
	}
	return name, d.explain(err)
}

// A Publication is a version of the team's policy. The zero one says that there is none.
type Publication struct {
	Version   int64
	Text      []byte
	Publisher string
	Time      time.Time
}

// Policy returns the newest publication.
func (d *Database) Policy(ctx context.Context) (p Publication, err error) {
	err = d.query(ctx, into(&p.Version, &p.Text, &p.Publisher, &p.Time), "SELECT version, text, publisher::text, time FROM mcpguard.policies ORDER BY version DESC LIMIT 1")
	return p, err
}

// Publish makes a text the team's policy, and returns its version.
func (d *Database) Publish(ctx context.Context, text []byte) (version int64, err error) {
	err = d.query(ctx, into(&version), "INSERT INTO mcpguard.policies (text) VALUES (coalesce($1::bytea, '')) RETURNING version", text)
	return version, err
}
