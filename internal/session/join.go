package session

import (
	"cmp"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/database"
)

// A client's hooks are told its own id for the conversation, and its servers mostly are not.
// So each proxy notes its session under the client's process, and the hooks join that.

// Announce notes a proxy's session for the hooks of its client, and drops notes older than a month.
func Announce(log *audit.Log, name string) error {
	return log.Update(func(tx *audit.Tx) error {
		now := time.Now()
		_, err := database.Exec(tx, "DELETE FROM sessions WHERE time < ?", now.AddDate(0, -1, 0).UnixMilli())
		if err != nil {
			return err
		}
		const insert = "INSERT OR REPLACE INTO sessions (client, session, time) VALUES (?, ?, ?)"
		_, err = database.Exec(tx, insert, OfClient(), name, now.UnixMilli())
		return err
	})
}

// OfHook returns the session of the client's proxies, or else the one that the client names.
func OfHook(log *audit.Log, named string) string {
	var announced string
	client := OfClient()
	// If the log cannot be read, the call is denied when it comes to be recorded.
	_ = database.View(log, func(tx database.Tx) error {
		return database.Query(tx, database.Into(&announced), "SELECT session FROM sessions WHERE client = ?", client)
	})
	return cmp.Or(announced, named, client)
}
