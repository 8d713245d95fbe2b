package stats

import (
	"database/sql"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/database"
	"mcpguard/internal/engine/model"
)

// A Health is what the proxies last saw of a model.
type Health struct {
	Model string `json:"model"`
	// State is "absent", or the state of the model's circuit breaker: "ready", "open" or "half-open".
	State string    `json:"state"`
	Since time.Time `json:"since"`
}

// NoteHealth records a change in a model's state.
func (c Counter) NoteHealth(modelName, state string) error {
	const insert = "INSERT OR REPLACE INTO health (model, state, since) VALUES (?, ?, ?)"
	return c.Log.Update(func(tx *audit.Tx) error {
		_, err := database.Exec(tx, insert, modelName, state, time.Now().UnixMilli())
		return err
	})
}

// Health returns the five models whose state was recorded last, newest first.
func (c Counter) Health() ([]Health, error) {
	all := []Health{}
	readRow := func(row *sql.Rows) error {
		var health Health
		var unixMilli int64
		err := row.Scan(&health.Model, &health.State, &unixMilli)
		health.Since = time.UnixMilli(unixMilli).UTC()
		// An open breaker lets calls try again after its pause, whether or not a proxy has recorded that.
		if health.State == "open" && time.Since(health.Since) > model.Pause {
			health.State = "half-open"
		}
		all = append(all, health)
		return err
	}
	err := database.View(c.Log, func(tx database.Tx) error {
		return database.Query(tx, readRow, "SELECT model, state, since FROM health ORDER BY since DESC LIMIT 5")
	})
	return all, err
}
