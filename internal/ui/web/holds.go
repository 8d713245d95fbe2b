package web

import (
	"errors"
	"net/http"

	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/approval/card"
	"mcpguard/internal/policy"
)

// A heldCall is the entry of a call that waits, with its card.
type heldCall struct {
	audit.Entry
	Card card.Card `json:"card"`
	// WhyNoRule says why it can have no exact standing answer, if that is so.
	WhyNoRule string `json:"obstacle,omitempty"`
	// Choices are the standing answers that it can have, with the one to offer first in front.
	Choices []policy.Draft `json:"choices"`
}

func (s *Server) listPending(*http.Request) ([]heldCall, error) {
	// If overdue holds cannot be expired, the others may still be readable.
	_ = s.Store.Sweep()
	holds, err := s.Store.Waiting()
	if err != nil {
		return nil, err
	}

	calls := []heldCall{}
	for _, hold := range holds {
		entry, err := s.Store.Entry(hold.ID)
		if err != nil {
			return nil, err
		}
		calls = append(calls, heldCall{
			Entry:     entry,
			Card:      card.Of(entry),
			WhyNoRule: hold.Offer.WhyNoRule,
			Choices:   append([]policy.Draft{}, hold.Offer.Drafts()...),
		})
	}
	return calls, nil
}

// A forecastView is the rule that "always" would write, and what it would have let through.
type forecastView struct {
	approval.Forecast
	Summary string `json:"summary"`
	Warning string `json:"warning,omitempty"`
}

func (s *Server) forecastRule(r *http.Request) (forecastView, error) {
	id, err := callID(r)
	if err != nil {
		return forecastView{}, err
	}
	reach, err := reachInQuery(r).reach()
	if err != nil {
		return forecastView{}, err
	}
	forecast, err := s.Store.Forecast(r.Context(), id, reach)
	if err != nil {
		return forecastView{}, notFoundOrConflict(err)
	}
	return viewOf(forecast), nil
}

func viewOf(forecast approval.Forecast) forecastView {
	summary, warning := forecast.Summary()
	return forecastView{Forecast: forecast, Summary: summary, Warning: warning}
}

// A receipt tells what an answer did.
type receipt struct {
	ID      int64         `json:"id"`
	Outcome audit.Outcome `json:"outcome"`
	Message string        `json:"message"`
}

var scopesByName = map[string]approval.Scope{
	"":        approval.Once,
	"once":    approval.Once,
	"session": approval.Session,
	"always":  approval.Always,
}

func (s *Server) approve(r *http.Request) (receipt, error) {
	body, err := decodeBody[struct {
		Scope string
		reachRequest
	}](r)
	if err != nil {
		return receipt{}, err
	}
	scope, known := scopesByName[body.Scope]
	if !known {
		return receipt{}, badRequest("unknown scope %.40q\nhint: it is once, session or always", body.Scope)
	}
	reach, err := body.reach()
	if err != nil {
		return receipt{}, err
	}
	if body.Width != "" && scope == approval.Once {
		return receipt{}, badRequest("a width goes with a scope\nhint: give the scope session or always too")
	}
	return s.answer(r, approval.Answer{Approve: true, Scope: scope, Reach: reach})
}

func (s *Server) reject(r *http.Request) (receipt, error) {
	body, err := decodeBody[struct{ Reason string }](r)
	if err != nil {
		return receipt{}, err
	}
	return s.answer(r, approval.Answer{Reason: body.Reason})
}

// answer gives an answer to the call that the request's path names.
func (s *Server) answer(r *http.Request, answer approval.Answer) (receipt, error) {
	id, err := callID(r)
	if err != nil {
		return receipt{}, err
	}
	answer.Via = "dashboard"
	hold, err := s.Store.Answer(id, answer)
	if err != nil {
		return receipt{}, notFoundOrConflict(err)
	}
	return receipt{ID: id, Outcome: hold.Outcome, Message: hold.Receipt()}, nil
}

// notFoundOrConflict gives an error its status, which tells a call that does not exist from one
// that cannot be answered in that way.
func notFoundOrConflict(err error) error {
	if errors.Is(err, approval.ErrNoCall) {
		return withStatus(http.StatusNotFound, err)
	}
	return withStatus(http.StatusConflict, err)
}
