package session

import (
	"database/sql"
	"encoding/json"
	"os"
	"slices"

	"mcpguard/audit"
	"mcpguard/internal/database"
)

// A Proxy is a running proxy, as the hooks of its client know it. A config says what a client
// would start, and only this says what it did start.
type Proxy struct {
	Server string
	Roots  []string
	// Usual says that it enforces the user's usual policy, so that a hook can foresee its holds.
	Usual bool
}

// Register notes that this process is a proxy of its client, and drops the notes of proxies that have ended.
func Register(log *audit.Log, p Proxy) error {
	self, _ := inspect(os.Getpid())
	client := OfClient()
	// A list of strings always encodes.
	roots, _ := json.Marshal(p.Roots)
	return log.Update(func(tx *audit.Tx) error {
		if err := dropEndedProxies(tx); err != nil {
			return err
		}
		const insert = `INSERT OR REPLACE INTO proxies (pid, started, client, server, roots, usual)
			VALUES (?, ?, ?, ?, ?, ?)`
		_, err := database.Exec(tx, insert, os.Getpid(), self.started, client, p.Server, string(roots), p.Usual)
		return err
	})
}

// NoteConversation notes that this proxy has had a call from one of its client's conversations.
func NoteConversation(log *audit.Log, conversation string) error {
	return log.Update(func(tx *audit.Tx) error {
		const insert = "INSERT OR IGNORE INTO proxy_conversations (pid, conversation) VALUES (?, ?)"
		_, err := database.Exec(tx, insert, os.Getpid(), conversation)
		return err
	})
}

func dropEndedProxies(tx *audit.Tx) error {
	var ended []int
	err := database.Query(tx, func(row *sql.Rows) error {
		var pid int
		var started string
		err := row.Scan(&pid, &started)
		if !isRunning(pid, started) {
			ended = append(ended, pid)
		}
		return err
	}, "SELECT pid, started FROM proxies")
	if err != nil {
		return err
	}
	for _, pid := range ended {
		if _, err := database.Exec(tx, "DELETE FROM proxies WHERE pid = ?", pid); err != nil {
			return err
		}
		if _, err := database.Exec(tx, "DELETE FROM proxy_conversations WHERE pid = ?", pid); err != nil {
			return err
		}
	}
	return nil
}

// FindProxy returns the proxy of a server, if this process's own client has started one and it
// still runs. If a conversation is given, the proxy must also have had a call from that. If the log
// cannot be read there is none, and so the hook judges the call.
func FindProxy(log *audit.Log, server, conversation string) (found Proxy, ok bool) {
	const query = `SELECT pid, started, roots, usual FROM proxies WHERE client = ?1 AND server = ?2
		AND (?3 = '' OR pid IN (SELECT pid FROM proxy_conversations WHERE conversation = ?3))`
	readRow := func(row *sql.Rows) error {
		p := Proxy{Server: server}
		var pid int
		var started, roots string
		if err := row.Scan(&pid, &started, &roots, &p.Usual); err != nil {
			return err
		}
		if !isRunning(pid, started) {
			return nil
		}
		found = p
		ok = true
		return json.Unmarshal([]byte(roots), &found.Roots)
	}
	client := OfClient()
	err := database.View(log, func(tx database.Tx) error {
		return database.Query(tx, readRow, query, client, server, conversation)
	})
	return found, ok && err == nil
}

// ProxiedServers names the servers whose proxies are running, for any client. It is never nil, and is
// empty if the log cannot be read.
func ProxiedServers(log *audit.Log) []string {
	servers := []string{}
	readRow := func(row *sql.Rows) error {
		var pid int
		var started, server string
		err := row.Scan(&pid, &started, &server)
		if isRunning(pid, started) && !slices.Contains(servers, server) {
			servers = append(servers, server)
		}
		return err
	}
	_ = database.View(log, func(tx database.Tx) error {
		return database.Query(tx, readRow, "SELECT pid, started, server FROM proxies ORDER BY server")
	})
	return servers
}

func isRunning(pid int, started string) bool {
	p, ok := inspect(pid)
	return ok && p.started == started
}
