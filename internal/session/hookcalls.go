package session

import (
	"database/sql"
	"slices"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/database"
)

// Each event of a client starts a hook of its own. The one that lets a call through leaves a note
// here, by which later hooks find the call's entry in the log.

// hookCallLife is long enough for a person who answers the client's prompt the next morning.
const hookCallLife = 24 * time.Hour

// A CallKey is how a client's events name one call.
type CallKey struct {
	// Conversation is the client's own id for it.
	Conversation string
	// Use is the client's own id for the call. Some events have none.
	Use string
	// Digest is the same for all events about a call to the same tool with the same arguments.
	Digest string
}

// A HookState is how far a hook's call has come.
type HookState string

// The states.
const (
	HookAllowed  HookState = "allowed"
	HookApproved HookState = "approved" // A person has answered mcpguard's own question.
	HookAsked    HookState = "asked"    // The client puts the question.
	// HookUnanswered is for an asked call that has been taken for rejected. It may yet turn out to have run.
	HookUnanswered HookState = "unanswered"
	HookEnded      HookState = "ended"
)

// A HookCall is a call that a hook has let through.
type HookCall struct {
	ID    int64
	Key   CallKey
	State HookState
	Time  time.Time
}

// AddHookCall notes a call that a hook lets through, and drops the notes that are too old.
func AddHookCall(tx *audit.Tx, id int64, key CallKey, state HookState) error {
	now := time.Now()
	// Ids rise with time, so the old notes are at the start of the table.
	const dropOld = `DELETE FROM hook_calls
		WHERE call IN (SELECT call FROM hook_calls ORDER BY call LIMIT 8) AND time < ?`
	if _, err := database.Exec(tx, dropOld, now.Add(-hookCallLife).UnixMilli()); err != nil {
		return err
	}
	const insert = `INSERT OR REPLACE INTO hook_calls (call, conversation, use, digest, state, time)
		VALUES (?, ?, ?, ?, ?, ?)`
	_, err := database.Exec(tx, insert, id, key.Conversation, key.Use, key.Digest, string(state), now.UnixMilli())
	return err
}

// SetHookState moves a call on.
func SetHookState(tx *audit.Tx, id int64, state HookState) error {
	_, err := database.Exec(tx, "UPDATE hook_calls SET state = ? WHERE call = ?", string(state), id)
	return err
}

// OpenHookCalls returns the calls that an event may be about, newest first. They are those with
// its id or, if either side has no id, those with its tool and arguments.
func OpenHookCalls(tx *audit.Tx, key CallKey) ([]HookCall, error) {
	open, err := findHookCalls(tx, "conversation = ? AND state != 'ended'", key.Conversation)
	isAnother := func(call HookCall) bool {
		if key.Use != "" && call.Key.Use != "" {
			return call.Key.Use != key.Use
		}
		return call.Key.Digest != key.Digest
	}
	return slices.DeleteFunc(open, isAnother), err
}

// UnansweredHookCalls returns the calls that a client asked about, and has not reported as run. It
// returns none unless that conversation has reported some other call, since until then its client
// may have no hook for results.
func UnansweredHookCalls(tx *audit.Tx, conversation string) ([]HookCall, error) {
	const condition = `conversation = ?1 AND state = 'asked'
		AND EXISTS (SELECT 1 FROM hook_calls WHERE conversation = ?1 AND state = 'ended')`
	return findHookCalls(tx, condition, conversation)
}

func findHookCalls(tx *audit.Tx, condition, conversation string) ([]HookCall, error) {
	var found []HookCall
	readRow := func(row *sql.Rows) error {
		call := HookCall{Key: CallKey{Conversation: conversation}}
		var when int64
		err := row.Scan(&call.ID, &call.Key.Use, &call.Key.Digest, &call.State, &when)
		call.Time = time.UnixMilli(when)
		found = append(found, call)
		return err
	}
	query := "SELECT call, use, digest, state, time FROM hook_calls WHERE " + condition + " ORDER BY call DESC"
	err := database.Query(tx, readRow, query, conversation)
	return found, err
}
