package approval

import (
	"database/sql"
	"regexp"
	"slices"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/database"
	"mcpguard/internal/verdict"
)

// A client may ask about a call that a proxy is then going to hold. To spare the person one of the
// two questions, a hook answers the client's for them. The proxy then owes them the other, even if
// it comes to find the call safe.

// owedLife is far longer than a client takes to send a call once it may.
const owedLife = 2 * time.Minute

// Owe notes that a person must be asked about a call.
func Owe(tx *audit.Tx, call verdict.Call) error {
	now := time.Now()
	if _, err := database.Exec(tx, "DELETE FROM owed_questions WHERE expires <= ?", now.UnixMilli()); err != nil {
		return err
	}
	const insert = "INSERT INTO owed_questions (digest, expires) VALUES (?, ?)"
	_, err := database.Exec(tx, insert, owedDigest(call), now.Add(owedLife).UnixMilli())
	return err
}

// IsOwed reports whether a person must be asked about any of the calls.
func IsOwed(tx database.Tx, calls []verdict.Call) (bool, error) {
	owed := false
	// There is seldom a row, so most calls need no digest.
	err := database.Query(tx, func(row *sql.Rows) error {
		var digest string
		err := row.Scan(&digest)
		if slices.ContainsFunc(calls, func(call verdict.Call) bool { return owedDigest(call) == digest }) {
			owed = true
		}
		return err
	}, "SELECT digest FROM owed_questions WHERE expires > ?", time.Now().UnixMilli())
	return owed, err
}

// Repay drops one note of [Owe], since the call is being put to the person.
func Repay(tx *audit.Tx, call verdict.Call) error {
	const drop = "DELETE FROM owed_questions WHERE rowid = (SELECT max(rowid) FROM owed_questions WHERE digest = ?)"
	_, err := database.Exec(tx, drop, owedDigest(call))
	return err
}

var punctuation = regexp.MustCompile(`[^A-Za-z0-9]`)

// owedDigest leaves out the project and the punctuation of the tool's name, which a hook and a proxy may
// see differently.
func owedDigest(call verdict.Call) string {
	tool := punctuation.ReplaceAllString(call.Tool, "_")
	return digestOf(audit.Entry{Server: call.Server, Tool: tool, Arguments: call.Arguments})
}
