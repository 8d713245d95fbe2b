package session

import (
	"database/sql"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/database"
)

// A Via is the way by which a client's call reaches mcpguard.
type Via string

// The ways.
const (
	ViaHook  Via = "hook"
	ViaProxy Via = "proxy"
)

// A LastCall is the newest call that one client sent in one way. It is the only proof that a
// config which looks right really works.
type LastCall struct {
	// Client is mcpguard's name for the client if a hook got the call. If a proxy did, it is the
	// name that the client gave itself in MCP.
	Client string
	Via    Via
	// Time may lag by a minute, since a proxy does not note every call.
	Time time.Time
}

// NoteCall records that a client has just sent a call.
func NoteCall(tx *audit.Tx, client string, via Via) error {
	const upsert = "INSERT OR REPLACE INTO last_calls (client, via, time) VALUES (?, ?, ?)"
	_, err := database.Exec(tx, upsert, client, string(via), time.Now().UnixMilli())
	return err
}

// LastCalls returns the last call of each client in each way, oldest first.
func LastCalls(log *audit.Log) ([]LastCall, error) {
	var calls []LastCall
	readRow := func(row *sql.Rows) error {
		var call LastCall
		var when int64
		err := row.Scan(&call.Client, &call.Via, &when)
		call.Time = time.UnixMilli(when)
		calls = append(calls, call)
		return err
	}
	err := database.View(log, func(tx database.Tx) error {
		return database.Query(tx, readRow, "SELECT client, via, time FROM last_calls ORDER BY time")
	})
	return calls, err
}
