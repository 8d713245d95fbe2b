package web

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/platform/typed"
	"mcpguard/internal/store"
	"mcpguard/internal/store/stats"
)

const (
	maxPage = 500
	// A search reads so many calls at a time, and hands back its place once it has used its time.
	searchStep = 4000
	patience   = 80 * time.Millisecond
)

type page struct {
	Entries []audit.Entry `json:"entries"` // newest first
	// Next is the before of the next page, if there may be one.
	Next int64 `json:"next,omitempty"`
}

func number(query url.Values, name string, usual, most int64) (int64, error) {
	n, err := strconv.ParseInt(cmp.Or(query.Get(name), fmt.Sprint(usual)), 10, 64)
	if err != nil || n < 1 || n > most {
		return 0, fmt.Errorf("%s is not a number from 1 to %d", name, most)
	}
	return n, nil
}

func moment(query url.Values, name string) (time.Time, error) {
	if query.Get(name) == "" {
		return time.Time{}, nil
	}
	at, err := typed.Time(query.Get(name), time.Now())
	if err != nil {
		err = fmt.Errorf("%s: %w", name, err)
	}
	return at, err
}

func filterOf(query url.Values, newest int64) (f audit.Filter, err error) {
	f = audit.Filter{Server: query.Get("server"), Tool: query.Get("tool"), Session: query.Get("session"), Text: query.Get("q")}
	var faults [6]error
	var limit int64
	limit, faults[0] = number(query, "limit", 50, maxPage)
	f.Before, faults[1] = number(query, "before", newest+1, 1<<53)
	f.Since, faults[2] = moment(query, "since")
	f.Until, faults[3] = moment(query, "until")
	f.Actions, faults[4] = typed.Choices(query.Get("action"), store.Actions)
	f.Outcomes, faults[5] = typed.Choices(query.Get("outcome"), store.Outcomes)
	if f.Limit, f.Before, err = int(limit), min(f.Before, newest+1), cmp.Or(faults[:]...); err != nil {
		return f, problem{http.StatusBadRequest, err}
	}
	return f, nil
}

func (s *Server) log(r *http.Request) (p page, err error) {
	_, newest, err := s.Store.Newest()
	if err != nil {
		return p, err
	}
	f, err := filterOf(r.URL.Query(), newest)
	if err != nil {
		return p, err
	}
	p.Entries = []audit.Entry{}
	for deadline := time.Now().Add(patience); f.Before > 1 && f.Limit > 0 && time.Now().Before(deadline); {
		if f.After = 0; f.Text != "" {
			f.After = max(f.Before-searchStep, 0)
		}
		var found []audit.Entry
		for e, err := range s.Store.Entries(f) {
			if err != nil {
				return p, err
			}
			found = append(found, e)
		}
		slices.Reverse(found)
		p.Entries = append(p.Entries, found...)
		if f.Before, f.Limit = f.After+1, f.Limit-len(found); f.Limit == 0 {
			f.Before = found[len(found)-1].ID
		}
	}
	if f.Before > 1 {
		p.Next = f.Before
	}
	return p, nil
}

func (s *Server) entry(r *http.Request) (audit.Entry, error) {
	id, err := idOf(r)
	if err != nil {
		return audit.Entry{}, err
	}
	entry, err := s.Store.Entry(id)
	if errors.Is(err, approval.ErrNoCall) {
		err = refusal(err)
	}
	return entry, err
}

// count brings the tallies up to date, as far as a request can wait for that.
func (s *Server) count(ctx context.Context) (done bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	return s.Store.CatchUp(ctx)
}

type figures struct {
	stats.Summary
	Pending int `json:"pending"`
	// Counting says that the newest calls are not in the figures yet.
	Counting bool `json:"counting"`
}

func (s *Server) stats(r *http.Request) (f figures, err error) {
	since, err := moment(r.URL.Query(), "since")
	if err != nil {
		return f, problem{http.StatusBadRequest, err}
	}
	done, countErr := s.count(r.Context())
	holds, holdsErr := s.Store.Waiting()
	f.Summary, err = stats.Summarize(s.Store, since)
	f.Pending, f.Counting = len(holds), !done
	return f, cmp.Or(countErr, holdsErr, err)
}
