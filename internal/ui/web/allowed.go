package web

import (
	"errors"
	"net/http"
	"time"

	"mcpguard/internal/approval"
	"mcpguard/internal/platform/typed"
	"mcpguard/internal/policy"
	"mcpguard/internal/store/team"
)

func (s *Server) answers() approval.Answers {
	return approval.Answers{Holds: approval.Holds{Log: s.Log}, PolicyFile: s.PolicyFile}
}

func (s *Server) listAllowed(*http.Request) ([]approval.Standing, error) {
	return s.answers().List()
}

func (s *Server) revoke(r *http.Request) (approval.Standing, error) {
	revoked, err := s.answers().Revoke(r.PathValue("name"))
	if errors.Is(err, approval.ErrNoAnswer) {
		return revoked, withStatus(http.StatusNotFound, err)
	}
	return revoked, err
}

// A reachRequest is how a request says how wide an answer is.
type reachRequest struct {
	Width      string
	Everywhere bool
}

func reachInQuery(r *http.Request) reachRequest {
	query := r.URL.Query()
	return reachRequest{Width: query.Get("width"), Everywhere: query.Get("everywhere") == "true"}
}

func (given reachRequest) reach() (policy.Reach, error) {
	width, err := policy.ParseWidth(given.Width)
	if err != nil {
		return policy.Reach{}, withStatus(http.StatusBadRequest, err)
	}
	return policy.Reach{Width: width, Everywhere: given.Everywhere}, nil
}

// forecastLogged tries a standing answer to the logged call that the request's path names.
func (s *Server) forecastLogged(r *http.Request, given reachRequest) (int64, approval.Forecast, error) {
	id, err := callID(r)
	if err != nil {
		return 0, approval.Forecast{}, err
	}
	reach, err := given.reach()
	if err != nil {
		return 0, approval.Forecast{}, err
	}
	// A team's ids are not those of this machine's log.
	if _, isTeams := s.Store.(team.Store); isTeams {
		_, err := s.Store.Forecast(r.Context(), id, reach)
		return 0, approval.Forecast{}, withStatus(http.StatusConflict, err)
	}
	forecast, err := s.answers().ForecastFor(r.Context(), id, reach)
	if err != nil {
		return 0, forecast, notFoundOrConflict(err)
	}
	return id, forecast, nil
}

func (s *Server) forecastAllow(r *http.Request) (forecastView, error) {
	_, forecast, err := s.forecastLogged(r, reachInQuery(r))
	return viewOf(forecast), err
}

// An allowReceipt tells what a standing answer to a logged call allows.
type allowReceipt struct {
	ID       int64  `json:"id"`
	Sentence string `json:"sentence"`
	Message  string `json:"message"`
}

func (s *Server) allow(r *http.Request) (allowReceipt, error) {
	body, err := decodeBody[struct {
		reachRequest
		For string
	}](r)
	if err != nil {
		return allowReceipt{}, err
	}
	var length time.Duration
	if body.For != "" {
		if length, err = typed.Length(body.For); err != nil {
			return allowReceipt{}, withStatus(http.StatusBadRequest, err)
		}
	}
	id, forecast, err := s.forecastLogged(r, body.reachRequest)
	if err != nil {
		return allowReceipt{}, err
	}
	message, err := s.answers().Allow(id, forecast, approval.EndAfter(length), "dashboard")
	return allowReceipt{ID: id, Sentence: forecast.Sentence, Message: message}, err
}
