package web

import (
	"errors"
	"net/http"

	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/approval/card"
)

// A held is an entry with its card.
type held struct {
	audit.Entry
	Card card.Card `json:"card"`
	// WhyNoRule says why it can only be approved once, if that is so.
	WhyNoRule string `json:"obstacle,omitempty"`
}

func (s *Server) pending(*http.Request) ([]held, error) {
	_ = s.Store.Sweep() // reading may still work
	holds, err := s.Store.Waiting()
	all := []held{}
	for _, hold := range holds {
		entry, err := s.Store.Entry(hold.ID)
		if err != nil {
			return nil, err
		}
		all = append(all, held{entry, card.Of(entry), hold.Offer.WhyNoRule})
	}
	return all, err
}

// refusal tells a call that does not exist from one that cannot be answered so.
func refusal(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, approval.ErrNoCall):
		return problem{http.StatusNotFound, err}
	}
	return problem{http.StatusConflict, err}
}

type forecast struct {
	approval.Forecast
	Summary string `json:"summary"`
	Warning string `json:"warning,omitempty"`
}

func (s *Server) forecast(r *http.Request) (f forecast, err error) {
	id, err := idOf(r)
	if err != nil {
		return f, err
	}
	f.Forecast, err = s.Store.Forecast(r.Context(), id)
	f.Summary, f.Warning = f.Forecast.Summary()
	return f, refusal(err)
}

type receipt struct {
	ID      int64         `json:"id"`
	Outcome audit.Outcome `json:"outcome"`
	Message string        `json:"message"`
}

func (s *Server) answer(r *http.Request, answer approval.Answer) (receipt, error) {
	id, err := idOf(r)
	if err != nil {
		return receipt{}, err
	}
	answer.Via = "dashboard"
	hold, err := s.Store.Answer(id, answer)
	return receipt{id, hold.Outcome, hold.Receipt()}, refusal(err)
}

func (s *Server) approve(r *http.Request) (receipt, error) {
	body, err := decode[struct{ Scope string }](r)
	scope, known := map[string]approval.Scope{"": approval.Once, "once": approval.Once, "session": approval.Session, "always": approval.Always}[body.Scope]
	if err != nil {
		return receipt{}, err
	}
	if !known {
		return receipt{}, badRequest("unknown scope %.40q\nhint: it is once, session or always", body.Scope)
	}
	return s.answer(r, approval.Answer{Approve: true, Scope: scope})
}

func (s *Server) reject(r *http.Request) (receipt, error) {
	body, err := decode[struct{ Reason string }](r)
	if err != nil {
		return receipt{}, err
	}
	return s.answer(r, approval.Answer{Reason: body.Reason})
}
