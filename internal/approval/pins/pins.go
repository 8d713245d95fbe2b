// Package pins remembers each server's tool definitions as they were first seen, and knows which have
// changed since, or are poisoned. Start with [Store.Record].
package pins

import (
	"cmp"
	"crypto/sha256"
	"database/sql"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"mcpguard/audit"
	"mcpguard/internal/database"
)

// A State is where one version of a definition stands.
type State string

// The states. A version that was ever accepted stays so, since two projects may run two versions of a server.
const (
	Accepted State = "accepted" // a new tool's, or one that a person accepted
	Changed  State = "changed"  // differs from each accepted version of its tool
	Poisoned State = "poisoned" // scanning found something wrong with it
)

// A Pin is one version of a tool's definition.
type Pin struct {
	Server string    `json:"server"`
	Tool   string    `json:"tool"`
	Digest string    `json:"digest"`
	State  State     `json:"state"`
	Seen   time.Time `json:"seen"`             // when it was first seen
	Poison string    `json:"poison,omitempty"` // the pattern that was found
	// Diff compares a version that is not accepted with the last one that is.
	Diff []string `json:"diff,omitempty"`

	text string // the flattened definition, without secrets
}

// A Store has the pins of all servers.
type Store struct{ Log *audit.Log }

// Record stores a page of a server's tool list. It returns a pin for each definition in all, and in fresh
// those that are new or in a new state. poisonIn names what is wrong with a definition, if anything.
func (s Store) Record(
	server string, tools []gjson.Result, poisonIn func(definition string) string,
) (all, fresh []Pin, err error) {
	err = s.Log.Update(func(tx *audit.Tx) error {
		known, err := find(tx, "server = ?", server)
		if err != nil {
			return err
		}
		for _, tool := range tools {
			pin := newPin(server, tool)
			storedState := stateOf(known, pin.Digest)
			if storedState != Accepted {
				pin.Poison = poisonIn(tool.Raw)
				pin.State = decideState(pin, known)
			}
			all = append(all, pin)
			if pin.State == storedState {
				continue
			}
			fresh = append(fresh, pin)
			if err := save(tx, pin); err != nil {
				return err
			}
		}
		return dropWithdrawn(tx, known, all)
	})
	return all, fresh, err
}

// newPin returns a definition's pin, as it is if the definition is accepted.
func newPin(server string, definition gjson.Result) Pin {
	text := flatten(definition)
	return Pin{
		Server: server,
		Tool:   definition.Get("name").Str,
		Digest: fmt.Sprintf("%.16x", sha256.Sum256([]byte(text))),
		State:  Accepted,
		text:   withoutSecrets(text),
	}
}

// stateOf returns the state of the pin with this digest, or "" if there is none.
func stateOf(pins []Pin, digest string) State {
	for _, pin := range pins {
		if pin.Digest == digest {
			return pin.State
		}
	}
	return ""
}

// decideState returns the state of a version that has not been accepted before.
func decideState(pin Pin, known []Pin) State {
	if pin.Poison != "" {
		return Poisoned
	}
	for _, other := range known {
		if other.Tool == pin.Tool && other.State == Accepted {
			return Changed
		}
	}
	return Accepted
}

// dropWithdrawn forgets the changed and poisoned versions that the server has taken back.
func dropWithdrawn(tx *audit.Tx, known, listed []Pin) error {
	for _, pin := range known {
		if pin.State == Accepted || !isWithdrawn(pin, listed) {
			continue
		}
		_, err := database.Exec(tx, "DELETE FROM pins WHERE server = ? AND digest = ?", pin.Server, pin.Digest)
		if err != nil {
			return err
		}
	}
	return nil
}

// isWithdrawn reports whether a pin's tool is listed, but only in other versions.
// A tool that is not listed at all may be on another page.
func isWithdrawn(pin Pin, listed []Pin) bool {
	sameTool := func(other Pin) bool { return other.Tool == pin.Tool }
	sameVersion := func(other Pin) bool { return other.Digest == pin.Digest }
	return slices.ContainsFunc(listed, sameTool) && !slices.ContainsFunc(listed, sameVersion)
}

// Unaccepted returns a server's definitions that are changed or poisoned, with their diffs.
func (s Store) Unaccepted(server string) ([]Pin, error) {
	const hasOpenVersion = "server = ?1 AND tool IN (SELECT tool FROM pins WHERE server = ?1 AND state != 'accepted')"
	current, err := s.current(hasOpenVersion, server)
	open := slices.DeleteFunc(current, func(pin Pin) bool { return pin.State == Accepted })
	return open, err
}

// List returns the current version of each of a server's tools. With no name, it does so for all servers.
func (s Store) List(server string) ([]Pin, error) {
	return s.current("?1 IN (server, '')", server)
}

// current returns one version of each tool whose pins meet an SQL condition on a server's name.
func (s Store) current(condition, server string) ([]Pin, error) {
	var versions []Pin
	err := database.View(s.Log, func(tx database.Tx) (err error) {
		versions, err = find(tx, condition, server)
		return err
	})
	var current []Pin
	for len(versions) > 0 {
		count := countFirstTool(versions)
		current = append(current, currentVersion(versions[:count]))
		versions = versions[count:]
	}
	return current, err
}

// countFirstTool counts the versions at the start of a list that are of the same tool on the same server.
func countFirstTool(versions []Pin) int {
	first := versions[0]
	for i, pin := range versions {
		if pin.Server != first.Server || pin.Tool != first.Tool {
			return i
		}
	}
	return len(versions)
}

// currentVersion takes one tool's versions, oldest first. It returns the last that is not accepted,
// with its diff, or else the last that is.
func currentVersion(versions []Pin) Pin {
	var accepted, open Pin
	for _, pin := range versions {
		if pin.State == Accepted {
			accepted = pin
		} else {
			open = pin
		}
	}
	if open.Digest == "" {
		return accepted
	}
	open.Diff = diffLines(accepted.text, open.text)
	return open
}

// Accept marks these versions of a server's definitions as accepted.
// It tries all of them, and returns the first error.
func Accept(tx *audit.Tx, server string, digests []string) error {
	const update = "UPDATE pins SET state = 'accepted' WHERE server = ? AND digest = ?"
	var firstErr error
	for _, digest := range digests {
		_, err := database.Exec(tx, update, server, digest)
		firstErr = cmp.Or(firstErr, err)
	}
	return firstErr
}

// Names lists the tools of the first few pins for a message, and counts the rest.
func Names(pins []Pin) string {
	const (
		maxNames      = 5
		maxNameLength = 60
	)
	var names []string
	for _, pin := range pins[:min(len(pins), maxNames)] {
		names = append(names, fmt.Sprintf("%.*s", maxNameLength, pin.Tool))
	}
	if len(pins) > maxNames {
		names = append(names, fmt.Sprintf("%d more", len(pins)-maxNames))
	}
	return strings.Join(names, ", ")
}

// find returns the pins that meet an SQL condition, whose one parameter is a server's name.
// The versions of each tool are together, oldest first.
func find(tx database.Tx, condition, server string) ([]Pin, error) {
	query := "SELECT server, tool, digest, state, seen, poison, text FROM pins WHERE " + condition +
		" ORDER BY server, tool, seen"
	var found []Pin
	readRow := func(row *sql.Rows) error {
		var pin Pin
		var unixMilli int64
		err := row.Scan(&pin.Server, &pin.Tool, &pin.Digest, &pin.State, &unixMilli, &pin.Poison, &pin.text)
		pin.Seen = time.UnixMilli(unixMilli).UTC()
		found = append(found, pin)
		return err
	}
	err := database.Query(tx, readRow, query, server)
	return found, err
}

// save stores a pin as seen at this moment.
func save(tx *audit.Tx, pin Pin) error {
	const insert = `INSERT OR REPLACE INTO pins (server, tool, digest, state, seen, poison, text)
		VALUES (?, ?, ?, ?, ?, ?, ?)`
	now := time.Now().UnixMilli()
	_, err := database.Exec(tx, insert, pin.Server, pin.Tool, pin.Digest, string(pin.State), now, pin.Poison, pin.text)
	return err
}
