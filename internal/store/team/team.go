// Package team shares logs, holds and a policy through PostgreSQL, with no server of our own.
// A [Syncer] works for one machine, and a [Store] for a reviewer. schema.sql and roles.sql
// say what each may do.
package team

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"mcpguard/internal/scan"
)

const (
	connectPatience = 5 * time.Second
	// queryPatience ends the wait for a server that has vanished without a word.
	queryPatience = time.Minute
)

// A Database is a team's. It connects when it is first used, and again after an outage.
type Database struct{ pool *pgxpool.Pool }

// Open takes a postgres:// URL. No error of this package shows its password.
func Open(address string) (*Database, error) {
	if address == "" {
		return nil, errors.New("this machine is in no team\nhint: put team: {url: 'postgres://…'} in your policy, or set MCPGUARD_TEAM_URL")
	}
	// With a stray / or # in it, part of a password would pass for a database's name.
	parsed, urlErr := url.Parse(address)
	config, err := pgxpool.ParseConfig(address)
	if urlErr != nil || err != nil || parsed.Scheme == "" || strings.Contains(parsed.Path+parsed.Fragment, "@") {
		return nil, errors.New("the team's URL cannot be used\nhint: write it as postgres://role:password@host/database, " +
			"with %40 for an @ in the password and so on, and check any file that it names")
	}
	config.MaxConns = min(config.MaxConns, 4)
	// Without prepared statements it works through any pooler.
	config.ConnConfig.DefaultQueryExecMode = pgx.QueryExecModeExec
	config.ConnConfig.RuntimeParams["application_name"] = "mcpguard"
	if config.ConnConfig.ConnectTimeout == 0 {
		config.ConnConfig.ConnectTimeout = connectPatience
	}
	pool, err := pgxpool.NewWithConfig(context.Background(), config)
	return &Database{pool}, err
}

// Close ends its connections, and does not wait for a server that is silent.
func (d *Database) Close() {
	closed := make(chan struct{})
	go func() {
		d.pool.Close()
		close(closed)
	}()
	select {
	case <-closed:
	case <-time.After(100 * time.Millisecond):
	}
}

// query calls each for every row.
func (d *Database) query(ctx context.Context, each func(pgx.Rows) error, sql string, args ...any) error {
	ctx, cancel := context.WithTimeout(ctx, queryPatience)
	defer cancel()
	rows, err := d.pool.Query(ctx, sql, args...)
	if err != nil {
		return d.explain(err)
	}
	defer rows.Close()
	for rows.Next() {
		if err := each(rows); err != nil {
			return d.explain(err)
		}
	}
	return d.explain(rows.Err())
}

// into scans a row.
func into(values ...any) func(pgx.Rows) error {
	return func(row pgx.Rows) error { return row.Scan(values...) }
}

// explain adds the cure to an error.
func (d *Database) explain(err error) error {
	if err == nil {
		return nil
	}
	config := d.pool.Config().ConnConfig
	text, hint := strings.Join(strings.Fields(err.Error()), " "), "check that the server runs and can be reached; events wait on this machine meanwhile"
	if strings.Contains(text, "tls error") || strings.Contains(text, "x509") {
		hint = "set up TLS on the server, or change sslmode or sslrootcert in the team's URL"
	}
	if fault, ok := errors.AsType[*pgconn.PgError](err); ok {
		switch text = fault.Message; fault.Code {
		case "28P01", "28000":
			hint = "check the role in the team's URL, its password there or in ~/.pgpass, and its sslmode"
		case "3D000":
			hint = `create the database, and run "mcpguard team init" as its owner`
		case "3F000", "42P01", "42883":
			hint = `run "mcpguard team init" as the database's owner`
		case "42501":
			hint = fmt.Sprintf("%s lacks the right: shipping needs the role %s_machine, reading and answering %[2]s_reviewer, publishing %[2]s_publisher, "+
				"and init an owner who may create roles. MCPGUARD_TEAM_URL can name another login", config.User, config.Database)
		}
	}
	return fmt.Errorf("the team's database on %s: %s\nhint: %s", config.Host, scan.Mask(text), hint)
}
