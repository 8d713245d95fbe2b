package main

import (
	"cmp"
	"context"
	"errors"
	"os"
	"slices"

	"mcpguard/internal/clients"
	"mcpguard/internal/clients/hook"
	"mcpguard/internal/engine"
	"mcpguard/internal/guard"
	"mcpguard/internal/platform"
	"mcpguard/internal/session"
	"mcpguard/proxy"
)

// A hookRun is one event, with what is known of the client that sent it.
type hookRun struct {
	flags   *hookFlags
	event   hook.Event
	client  clients.Client
	process session.ClientProcess
	// folders are the project's directories, the main one first.
	folders []string
	guard   *guard.Guard
}

// answer returns what to print for a client's event.
func (f *hookFlags) answer(ctx context.Context, event hook.Event) (string, error) {
	switch event.Stage {
	case hook.Probe:
		return f.answerProbe()
	case hook.Other:
		return event.NoOpinion(), nil
	}
	h, err := f.locate(event)
	if err != nil {
		return "", err
	}
	if h.hasOwnHook() {
		return event.NoOpinion(), nil
	}
	stateDir, err := platform.CreateStateDir()
	if err != nil {
		return "", err
	}
	if err := h.openGuard(stateDir); err != nil {
		return "", err
	}
	defer closeLog(h.guard.Log)
	stopGuard, err := h.guard.Start(ctx, stateDir)
	if err != nil {
		return "", err
	}
	defer stopGuard()

	switch event.Stage {
	case hook.Prompt:
		return h.notePrompt(ctx)
	case hook.BeforeQuestion:
		return h.spareQuestion(ctx), nil
	case hook.AfterCall:
		return h.scanResult(), nil
	}
	return h.decideCall(ctx), nil
}

// answerProbe tells doctor whether the hook's line works. With a --policy that does not load, it
// would deny every call. The usual policy has a check of its own in doctor.
func (f *hookFlags) answerProbe() (string, error) {
	if f.engine.policyFile != "" {
		options, _ := f.engine.options(nil)
		options.Notice = discardNotice
		if _, err := engine.Open(options); err != nil {
			return "", err
		}
	}
	return hook.ProbeAnswer, nil
}

// locate works out an event's client, its project and its server.
func (f *hookFlags) locate(event hook.Event) (*hookRun, error) {
	place := clients.Here()
	place.Project = event.Project(place)
	named, err := place.Named(event.Client)
	if err != nil {
		return nil, err
	}
	h := &hookRun{flags: f, event: event, client: named[0], process: session.Client()}
	h.event.FindServer(h.client, place.Project)
	h.folders = event.Folders(h.client, place.Project, h.process.Args)
	// Without a project, relative paths start at the working directory.
	_ = os.Chdir(cmp.Or(event.Dir, place.Project))
	return h, nil
}

// openGuard readies a guard for the event, short of starting it. The caller closes its log.
func (h *hookRun) openGuard(stateDir string) error {
	options, project := h.flags.engine.options(nil)
	if h.flags.engine.roots == nil {
		project = guard.ProjectIn(h.folders, h.event.Dir)
	}
	options.Roots = project.Roots(nil)
	// Clients show a hook's stderr as a failure, or to the model.
	options.Notice = discardNotice
	g, err := openGuard(stateDir, options)
	if err != nil {
		return err
	}
	// The plugin for opencode shows each line at once, which is how a person learns of a hold there.
	if h.event.Client == hook.Opencode {
		g.Notice = notice
	}
	g.Project = project
	g.Monitor = h.flags.monitor
	g.Server = h.event.ServerName()
	g.MaxHold = hookMaxHold
	g.OneCall = true
	g.Session = cmp.Or(h.flags.session, session.Chosen())
	// Codex runs all its windows in one process, and tells its servers the conversation's id with each call.
	if h.event.Client == hook.Codex {
		g.Session = cmp.Or(g.Session, h.event.Session)
	}
	if g.Session == "" {
		g.Session = session.OfHook(g.Log, h.event.Session)
	}
	h.guard = g
	return nil
}

// hasOwnHook reports whether Cursor will tell another of our hooks of the same call. It runs the
// hooks in Claude Code's config too, and has events of its own for its shell and for servers.
func (h *hookRun) hasOwnHook() bool {
	event := h.event
	if event.Client != hook.Cursor || event.Stage == hook.Prompt {
		return false
	}
	isBorrowed := h.flags.client == hook.ClaudeCode
	hasOwnEvent := event.Name == "preToolUse" && (event.Tool == "Shell" || !event.IsBuiltIn())
	if !isBorrowed && !hasOwnEvent {
		return false
	}
	hooks, err := h.client.Hooks()
	if err != nil || hooks.Program == "" || hooks.Missing != nil || hooks.Stale != "" {
		return false
	}
	return hasOwnEvent || !hooks.Outdated
}

func (h *hookRun) call() guard.HookCall {
	mainFolder := ""
	if roots := h.guard.Project.Roots(nil); len(roots) > 0 {
		mainFolder = roots[0]
	}
	return guard.HookCall{
		Call:   proxy.Call{Tool: h.event.Tool, Arguments: h.event.ArgumentsWithDir(mainFolder)},
		Client: h.event.Client,
		Kind:   h.event.Kind(),
		Key:    h.event.Key(),
	}
}

func (h *hookRun) decideCall(ctx context.Context) string {
	if h.isProxied() {
		return h.event.NoOpinion()
	}
	ruling, reason := h.guard.DecideHook(ctx, h.call(), h.event.CanAsk(h.process, os.Getenv))
	if ruling == guard.Pass {
		return h.event.NoOpinion()
	}
	return h.event.Decide(string(ruling), reason)
}

// spareQuestion keeps the client from asking about a call that mcpguard has asked about, or will.
func (h *hookRun) spareQuestion(ctx context.Context) string {
	g := h.guard
	running, isProxied := h.findProxy()
	spared := false
	if !isProxied {
		spared = g.WasJustApproved(h.call())
	} else if running.Usual && h.flags.engine.policyFile == "" {
		// The call is foreseen as that proxy will see it.
		g.Server = running.Server
		g.Project = guard.ProjectIn(slices.Concat(running.Roots, h.folders), "")
		spared = g.LeaveQuestionToProxy(ctx, h.call())
	}
	if spared {
		return h.event.SkipQuestion()
	}
	return h.event.NoOpinion()
}

func (h *hookRun) scanResult() string {
	if h.isProxied() {
		return h.event.NoOpinion()
	}
	result := guard.HookResult{Body: h.event.Body(), Result: h.event.Result, CanReplace: h.event.CanReplace()}
	return h.event.Apply(h.guard.ScreenHook(h.call(), result))
}

func (h *hookRun) notePrompt(ctx context.Context) (string, error) {
	settleErr := h.guard.SettleUnanswered(h.event.Session)
	keepErr := h.guard.KeepRequest(ctx, h.event.Request)
	return h.event.NoOpinion(), errors.Join(settleErr, keepErr)
}
