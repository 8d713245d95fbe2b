package web

import (
	"errors"
	"net/http"

	"mcpguard/internal/approval"
	"mcpguard/internal/store/team"
	"mcpguard/internal/workspace/undo"
)

// undoDesk returns the snapshots of this machine, and the id of the call that the request's path names.
func (s *Server) undoDesk(r *http.Request) (undo.Desk, int64, error) {
	id, err := callID(r)
	if err != nil {
		return undo.Desk{}, 0, err
	}
	if _, isTeams := s.Store.(team.Store); isTeams {
		err := errors.New("a team has no snapshots\nhint: run \"mcpguard undo\" on the machine that made the call")
		return undo.Desk{}, 0, withStatus(http.StatusConflict, err)
	}
	e, err := s.openEngine()
	if err != nil {
		return undo.Desk{}, 0, err
	}
	// This notices a change to the policy's limits.
	e.Policy()
	return undo.Desk{Log: s.Log, Store: e.Snapshots()}, id, nil
}

func (s *Server) planUndo(r *http.Request) (undo.Plan, error) {
	desk, id, err := s.undoDesk(r)
	if err != nil {
		return undo.Plan{}, err
	}
	plan, err := desk.Plan(id)
	return plan, withUndoStatus(err)
}

func (s *Server) undo(r *http.Request) (undo.Receipt, error) {
	desk, id, err := s.undoDesk(r)
	if err != nil {
		return undo.Receipt{}, err
	}
	receipt, err := desk.Undo(id, approval.UserName(), "dashboard")
	return receipt, withUndoStatus(err)
}

func withUndoStatus(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, undo.ErrNoCall):
		return withStatus(http.StatusNotFound, err)
	}
	return withStatus(http.StatusConflict, err)
}
