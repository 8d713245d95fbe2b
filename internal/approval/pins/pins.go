// Package pins remembers each server's tool definitions as they were first seen, and
// knows which have changed since, or are poisoned.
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

// The states. Each version that was ever accepted stays so: two projects may run two versions of a server.
const (
	Accepted State = "accepted"
	Changed  State = "changed"
	Poisoned State = "poisoned"
)

// A Pin is one version of a tool's definition.
type Pin struct {
	Server string    `json:"server"`
	Tool   string    `json:"tool"`
	Digest string    `json:"digest"`
	State  State     `json:"state"`
	Seen   time.Time `json:"seen"`             // first
	Poison string    `json:"poison,omitempty"` // the pattern that was found
	// Diff is against the last accepted version, for one that is not accepted.
	Diff []string `json:"diff,omitempty"`

	text string
}

// A Store is the pins of all servers.
type Store struct{ Log *audit.Log }

func find(tx database.Tx, condition string, args ...any) (found []Pin, err error) {
	err = database.Query(tx, func(row *sql.Rows) error {
		var p Pin
		var seen int64
		err := row.Scan(&p.Server, &p.Tool, &p.Digest, &p.State, &seen, &p.Poison, &p.text)
		p.Seen = time.UnixMilli(seen).UTC()
		found = append(found, p)
		return err
	}, "SELECT server, tool, digest, state, seen, poison, text FROM pins WHERE "+condition+" ORDER BY server, tool, seen", args...)
	return found, err
}

// See takes a page of a server's tool list, and returns where each definition stands.
// poisonIn names what is wrong with one, if anything. fresh are those not seen before.
func (s Store) See(server string, tools []gjson.Result, poisonIn func(definition string) string) (all, fresh []Pin, err error) {
	err = s.Log.Update(func(tx *audit.Tx) error {
		known, err := find(tx, "server = ?", server)
		if err != nil {
			return err
		}
		for _, tool := range tools {
			text := flatten(tool)
			pin := Pin{Server: server, Tool: tool.Get("name").Str, Digest: fmt.Sprintf("%.16x", sha256.Sum256([]byte(text))), State: Accepted, text: withoutSecrets(text)}
			same := slices.IndexFunc(known, func(k Pin) bool { return k.Digest == pin.Digest })
			isOld := slices.ContainsFunc(known, func(k Pin) bool { return k.Tool == pin.Tool && k.State == Accepted })
			if same < 0 || known[same].State != Accepted {
				if pin.Poison = poisonIn(tool.Raw); pin.Poison != "" {
					pin.State = Poisoned
				} else if isOld {
					pin.State = Changed
				}
			}
			isFresh := same < 0 || known[same].State != pin.State
			if all = append(all, pin); isFresh {
				fresh = append(fresh, pin)
				err = put(tx, pin)
			}
			if err != nil {
				return err
			}
		}
		return dropWithdrawn(tx, known, all)
	})
	return all, fresh, err
}

func put(tx *audit.Tx, p Pin) error {
	_, err := database.Exec(tx, "INSERT OR REPLACE INTO pins (server, tool, digest, state, seen, poison, text) VALUES (?, ?, ?, ?, ?, ?, ?)",
		p.Server, p.Tool, p.Digest, string(p.State), time.Now().UnixMilli(), p.Poison, p.text)
	return err
}

// dropWithdrawn forgets a change that the server has taken back.
func dropWithdrawn(tx *audit.Tx, known, listed []Pin) error {
	for _, k := range known {
		if k.State != Accepted && slices.ContainsFunc(listed, func(p Pin) bool { return p.Tool == k.Tool }) &&
			!slices.ContainsFunc(listed, func(p Pin) bool { return p.Digest == k.Digest }) {
			if _, err := database.Exec(tx, "DELETE FROM pins WHERE server = ? AND digest = ?", k.Server, k.Digest); err != nil {
				return err
			}
		}
	}
	return nil
}

// Open returns a server's definitions that are changed or poisoned, with their diffs.
func (s Store) Open(server string) ([]Pin, error) {
	all, err := s.current("server = ?1 AND tool IN (SELECT tool FROM pins WHERE server = ?1 AND state != 'accepted')", server)
	return slices.DeleteFunc(all, func(p Pin) bool { return p.State == Accepted }), err
}

// List returns the latest version of each tool, of one server or, with no name, of all.
func (s Store) List(server string) ([]Pin, error) { return s.current("?1 IN (server, '')", server) }

func (s Store) current(condition, server string) (current []Pin, err error) {
	var versions []Pin
	err = database.View(s.Log, func(tx database.Tx) (err error) {
		versions, err = find(tx, condition, server)
		return err
	})
	for len(versions) > 0 {
		count := slices.IndexFunc(versions, func(p Pin) bool { return p.Server != versions[0].Server || p.Tool != versions[0].Tool })
		if count < 0 {
			count = len(versions)
		}
		var accepted, open Pin
		for _, p := range versions[:count] {
			if p.State == Accepted {
				accepted = p
			} else {
				open = p
			}
		}
		if open.Digest != "" {
			open.Diff = diffLines(accepted.text, open.text)
		} else {
			open = accepted
		}
		current, versions = append(current, open), versions[count:]
	}
	return current, err
}

// Accept makes these versions of a server's definitions good.
func Accept(tx *audit.Tx, server string, digests []string) (err error) {
	for _, digest := range digests {
		_, failed := database.Exec(tx, "UPDATE pins SET state = 'accepted' WHERE server = ? AND digest = ?", server, digest)
		err = cmp.Or(err, failed)
	}
	return err
}

// Names lists the tools of some pins, and a count if they are many.
func Names(pins []Pin) string {
	var names []string
	for _, p := range pins[:min(len(pins), 5)] {
		names = append(names, fmt.Sprintf("%.60s", p.Tool))
	}
	if len(pins) > len(names) {
		names = append(names, fmt.Sprintf("%d more", len(pins)-len(names)))
	}
	return strings.Join(names, ", ")
}
