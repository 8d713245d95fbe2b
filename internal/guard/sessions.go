package guard

import (
	"errors"
	"time"

	"github.com/tidwall/gjson"

	"mcpguard/audit"
	"mcpguard/internal/session"
	"mcpguard/proxy"
)

const (
	// maxSessions bounds the sessions that one proxy keeps in memory. The log has the others.
	maxSessions    = 64
	maxSessionName = 200
	// noteClientEvery spares most calls the write that tells doctor of them.
	noteClientEvery = time.Minute
)

// sessionOf returns the session that a request names, or else the guard's own. Codex runs all
// its windows in one process, so only the request can tell whose call it is.
func (g *Guard) sessionOf(incoming proxy.Request) (*session.Session, error) {
	name := gjson.GetBytes(incoming.Calls[0].Meta, "sessionId").Str
	if name == "" || len(name) > maxSessionName {
		return g.session, nil
	}
	g.sessionsMu.Lock()
	defer g.sessionsMu.Unlock()
	if known := g.namedSessions[name]; known != nil {
		return known, nil
	}
	// If this fails, the conversation's hooks judge this server's calls as well.
	_ = session.NoteConversation(g.Log, name)
	opened := g.session
	if !g.SessionIsChosen {
		var err error
		opened, err = session.Open(g.Log, g.stateDir, name)
		if err != nil {
			return nil, err
		}
	}
	if g.namedSessions == nil || len(g.namedSessions) == maxSessions {
		g.namedSessions = map[string]*session.Session{}
	}
	g.namedSessions[name] = opened
	return opened, nil
}

// EndSessions drops what the user has allowed on this server for each session that it has served.
func (g *Guard) EndSessions() error {
	g.sessionsMu.Lock()
	defer g.sessionsMu.Unlock()
	failures := []error{g.holds().EndSession(g.Session, g.Server)}
	if g.SessionIsChosen {
		return failures[0]
	}
	for name := range g.namedSessions {
		failures = append(failures, g.holds().EndSession(name, g.Server))
	}
	return errors.Join(failures...)
}

// noteClient lets doctor tell when a client last sent a call through a proxy.
func (g *Guard) noteClient(name string) {
	if name == "" || time.Since(g.clientNotedAt) < noteClientEvery {
		return
	}
	g.clientNotedAt = time.Now()
	name = name[:min(len(name), maxSessionName)]
	g.background.Go(func() {
		// If this fails, doctor only shows an earlier time.
		_ = g.Log.Update(func(tx *audit.Tx) error { return session.NoteCall(tx, name, session.ViaProxy) })
	})
}
