package approval

import (
	"database/sql"
	"strings"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/database"
)

// MaxPause is the longest pause, so that none is forgotten.
const MaxPause = 24 * time.Hour

// A Pause lets held calls pass until a time.
type Pause struct {
	// Server is empty for a pause of all servers.
	Server string    `json:"server,omitempty"`
	Until  time.Time `json:"until"`
}

// Pause starts a pause, in place of any earlier one of the same server.
func (h Holds) Pause(pause Pause) error {
	return h.Log.Update(func(tx *audit.Tx) error {
		const insert = "INSERT OR REPLACE INTO pauses (server, since, until) VALUES (?, ?, ?)"
		server := strings.ToLower(pause.Server)
		_, err := database.Exec(tx, insert, server, time.Now().UnixMilli(), pause.Until.UnixMilli())
		return err
	})
}

// Resume ends one server's pause, or every pause if the name is empty.
func (h Holds) Resume(server string) error {
	return h.Log.Update(func(tx *audit.Tx) error {
		_, err := database.Exec(tx, "DELETE FROM pauses WHERE ?1 = '' OR server = ?1", strings.ToLower(server))
		return err
	})
}

// Pauses returns those in force. It is never nil.
func (h Holds) Pauses() ([]Pause, error) {
	pauses := []Pause{}
	readRow := func(row *sql.Rows) error {
		var pause Pause
		var until int64
		err := row.Scan(&pause.Server, &until)
		pause.Until = time.UnixMilli(until)
		pauses = append(pauses, pause)
		return err
	}
	// A pause that seems to start later than now is over too, so that a clock set back cannot stretch it.
	const query = "SELECT server, until FROM pauses WHERE since <= ?1 AND ?1 < until ORDER BY server"
	err := database.View(h.Log, func(tx database.Tx) error {
		return database.Query(tx, readRow, query, time.Now().UnixMilli())
	})
	return pauses, err
}

// IsPaused reports whether a server's held calls pass. If the pauses cannot be read, they do not.
func (h Holds) IsPaused(server string) bool {
	pauses, err := h.Pauses()
	if err != nil {
		return false
	}
	for _, pause := range pauses {
		if pause.Server == "" || pause.Server == strings.ToLower(server) {
			return true
		}
	}
	return false
}
