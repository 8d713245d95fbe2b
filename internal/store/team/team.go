// Package team shares logs, holds and a policy through PostgreSQL, with no server of our own.
// Start with [Open]. A [Syncer] then works for one machine, and a [Store] for a reviewer.
// schema.sql and roles.sql say what each of them may do.
//
// A machine's side is in syncer.go (answers and the policy), ship.go and batch.go (its events), and
// serve.go (the background loop). A reviewer's side is in store.go, entries.go and answers.go.
// admin.go sets the database up and publishes the policy.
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
	maxConnections = 4
	connectTimeout = 5 * time.Second
	// queryTimeout ends the wait for a server that went away without closing the connection.
	queryTimeout = time.Minute
	closeTimeout = 100 * time.Millisecond
)

// A Database is a team's PostgreSQL database. It connects when it is first used, and again after an outage.
type Database struct{ pool *pgxpool.Pool }

// Open takes a postgres:// URL. No error of this package shows its password.
func Open(address string) (*Database, error) {
	if address == "" {
		return nil, errors.New("this machine is in no team\n" +
			"hint: put team: {url: 'postgres://…'} in your policy, or set MCPGUARD_TEAM_URL")
	}
	config, err := pgxpool.ParseConfig(address)
	if err != nil || !isWellFormedURL(address) {
		return nil, errors.New("the team's URL cannot be used\n" +
			"hint: write it as postgres://role:password@host/database, " +
			"with %40 for an @ in the password and so on, and check any file that it names")
	}
	config.MaxConns = min(config.MaxConns, maxConnections)
	// Without prepared statements, the queries work through any connection pooler.
	config.ConnConfig.DefaultQueryExecMode = pgx.QueryExecModeExec
	config.ConnConfig.RuntimeParams["application_name"] = "mcpguard"
	if config.ConnConfig.ConnectTimeout == 0 {
		config.ConnConfig.ConnectTimeout = connectTimeout
	}
	pool, err := pgxpool.NewWithConfig(context.Background(), config)
	return &Database{pool: pool}, err
}

// isWellFormedURL reports whether an address is a URL with no @ in its path or fragment. With an
// unescaped / or # in the password, the rest of the password would pass for the database's name.
func isWellFormedURL(address string) bool {
	parsed, err := url.Parse(address)
	if err != nil || parsed.Scheme == "" {
		return false
	}
	return !strings.Contains(parsed.Path+parsed.Fragment, "@")
}

// Close ends the connections. It waits only a moment for a server that is silent.
func (d *Database) Close() {
	closed := make(chan struct{})
	go func() {
		d.pool.Close()
		close(closed)
	}()
	select {
	case <-closed:
	case <-time.After(closeTimeout):
	}
}

// query runs a statement, and calls readRow for each row that it returns. Its errors carry a hint.
func (d *Database) query(ctx context.Context, readRow func(pgx.Rows) error, sql string, args ...any) error {
	ctx, cancel := context.WithTimeout(ctx, queryTimeout)
	defer cancel()
	rows, err := d.pool.Query(ctx, sql, args...)
	if err != nil {
		return d.explain(err)
	}
	defer rows.Close()
	for rows.Next() {
		if err := readRow(rows); err != nil {
			return d.explain(err)
		}
	}
	return d.explain(rows.Err())
}

// into returns a function for [Database.query] that scans a row into the values.
func into(values ...any) func(pgx.Rows) error {
	return func(row pgx.Rows) error { return row.Scan(values...) }
}

// The SQLSTATE codes of the errors that have a hint of their own.
const (
	codeInvalidAuthorization  = "28000"
	codeInvalidPassword       = "28P01"
	codeUnknownDatabase       = "3D000"
	codeUnknownSchema         = "3F000"
	codeUnknownTable          = "42P01"
	codeUnknownFunction       = "42883"
	codeInsufficientPrivilege = "42501"
)

// explain adds the host and a hint to an error, and masks any secret in it. It returns nil for nil.
func (d *Database) explain(err error) error {
	if err == nil {
		return nil
	}
	config := d.pool.Config().ConnConfig
	message := strings.Join(strings.Fields(err.Error()), " ")
	hint := "check that the server runs and can be reached; events wait on this machine meanwhile"
	if strings.Contains(message, "tls error") || strings.Contains(message, "x509") {
		hint = "set up TLS on the server, or change sslmode or sslrootcert in the team's URL"
	}
	if serverErr, ok := errors.AsType[*pgconn.PgError](err); ok {
		message = serverErr.Message
		if specific := hintForCode(serverErr.Code, config); specific != "" {
			hint = specific
		}
	}
	return fmt.Errorf("the team's database on %s: %s\nhint: %s", config.Host, scan.Mask(message), hint)
}

// hintForCode says what to do about an SQLSTATE code, or is empty if there is no special advice.
func hintForCode(code string, config *pgx.ConnConfig) string {
	switch code {
	case codeInvalidPassword, codeInvalidAuthorization:
		return "check the role in the team's URL, its password there or in ~/.pgpass, and its sslmode"
	case codeUnknownDatabase:
		return `create the database, and run "mcpguard team init" as its owner`
	case codeUnknownSchema, codeUnknownTable, codeUnknownFunction:
		return `run "mcpguard team init" as the database's owner`
	case codeInsufficientPrivilege:
		const format = "%s lacks the right: shipping needs the role %s_machine, " +
			"reading and answering %[2]s_reviewer, publishing %[2]s_publisher, " +
			"and init an owner who may create roles. MCPGUARD_TEAM_URL can name another login"
		return fmt.Sprintf(format, config.User, config.Database)
	}
	return ""
}
