package web

import (
	"context"
	"net/http"
	"time"

	"mcpguard/internal/store/stats"
)

// countingTime is how long a request waits for the newest calls to be counted.
const countingTime = 80 * time.Millisecond

// A statsView is the log in figures.
type statsView struct {
	stats.Summary
	Pending int `json:"pending"`
	// Counting says that the newest calls are not in the figures yet.
	Counting bool `json:"counting"`
}

func (s *Server) getStats(r *http.Request) (statsView, error) {
	since, err := timeParameter(r.URL.Query(), "since")
	if err != nil {
		return statsView{}, err
	}
	allCounted, err := s.countNewCalls(r.Context())
	if err != nil {
		return statsView{}, err
	}
	holds, err := s.Store.Waiting()
	if err != nil {
		return statsView{}, err
	}
	summary, err := stats.Summarize(s.Store, since)
	if err != nil {
		return statsView{}, err
	}
	return statsView{Summary: summary, Pending: len(holds), Counting: !allCounted}, nil
}

// countNewCalls brings the counts up to date, as far as a request can wait for that.
func (s *Server) countNewCalls(ctx context.Context) (done bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, countingTime)
	defer cancel()
	return s.Store.CatchUp(ctx)
}
