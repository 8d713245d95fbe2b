// Package guard is the one door that every call goes through. It has the engine judge the
// call, commits the decision to the log, and holds the call if a person must answer. No call
// is forwarded unless its decision is in the log.
//
// Start with [Guard.Decide] in decide.go, which the proxy calls for each request, and a hook
// through [Guard.DecideHook]. From there a call goes to record.go or to hold.go. What a server
// sends back goes through [Guard.Screen], and the result of a hook's call through [Guard.ScreenHook].
package guard

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/approval/ask"
	"mcpguard/internal/engine"
	"mcpguard/internal/intent"
	"mcpguard/internal/session"
	"mcpguard/proxy"
)

// A Guard decides the calls to one server. Set its exported fields, and then call [Guard.Start].
type Guard struct {
	Engine  *engine.Engine
	Log     *audit.Log
	Server  string
	Session string
	// SessionIsChosen says that the user named the session, so that no call can name another.
	SessionIsChosen bool
	Project         *Project
	// Monitor lets calls run whatever their verdict, as the policy's monitor mode does.
	Monitor bool
	// IsElsewhere says that the server is on another machine, so that this disk tells nothing of its calls.
	IsElsewhere bool
	// MaxHold, if set, cuts the policy's approval.hold short.
	MaxHold time.Duration
	// OneCall says that the process ends after one call, so it turns to a team only for a hold.
	OneCall bool
	// Notice receives what the user should see on stderr.
	Notice func(string)

	// lifetime ends when the guard is stopped, and background counts the work to wait for then.
	lifetime   context.Context
	background sync.WaitGroup

	stateDir string
	desktop  ask.Desktop

	// session is that of the calls which name none. sessionsMu protects those that calls have named.
	session       *session.Session
	sessionsMu    sync.Mutex
	namedSessions map[string]*session.Session
	// clientNotedAt is used only by Decide, whose calls do not overlap.
	clientNotedAt time.Time

	// toolKind is what a hook knows of its call's tool.
	toolKind intent.ToolKind
	// askInClient, if set, has a hook's client put the questions that the guard would hold a call for.
	askInClient func(request) proxy.Decision

	// forwarded has a textSource under the id of each call that the server has yet to answer.
	forwarded sync.Map

	// pinsAreClear spares a call the look for changed or poisoned tools. pinsMu protects it.
	pinsMu       sync.Mutex
	pinsAreClear bool

	// These keep background work from being done twice. The two values are strings.
	joinedTeam                  atomic.Bool
	notedModelState, keptPolicy atomic.Value
}

// Start readies the guard, which keeps its working files in stateDir. The function that it
// returns closes the dialogs, and waits for what is still being sent.
func (g *Guard) Start(ctx context.Context, stateDir string) (stop func(), err error) {
	g.session, err = session.Open(g.Log, stateDir, g.Session)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(ctx)
	g.lifetime = ctx
	g.stateDir = stateDir
	g.desktop.Holds = g.holds()
	g.desktop.Dir = stateDir

	g.background.Go(g.prune)
	if !g.OneCall {
		g.joinTeam()
	}
	return func() {
		// Closing the log reports a failure to flush it.
		_ = g.Log.Flush()
		cancel()
		g.background.Wait()
	}, nil
}

func (g *Guard) holds() approval.Holds { return approval.Holds{Log: g.Log} }

// monitors reports whether calls are only to be recorded, and not stopped.
func (g *Guard) monitors() bool { return g.Monitor || g.Engine.Policy().Mode == "monitor" }
