package web

import (
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/approval/card"
	"mcpguard/internal/platform/typed"
	"mcpguard/internal/store"
)

const (
	defaultPageSize = 50
	maxPageSize     = 500
	// maxCallID is the end of the whole numbers that JavaScript holds exactly.
	maxCallID = 1 << 53

	// searchStep is how many calls a search for text reads at a time.
	searchStep = 4000
	// searchTime is how long a search goes on before it hands back its place, for the client to
	// ask again.
	searchTime = 80 * time.Millisecond
)

// A logPage is a part of the calls that match a filter.
type logPage struct {
	Entries []audit.Entry `json:"entries"` // newest first
	// Next is the "before" of the next page, if there may be one.
	Next int64 `json:"next,omitempty"`
}

// searchLog goes back through the log until the page is full, the log ends, or its time is up.
// A page may therefore be short, or empty, and still have a next one.
func (s *Server) searchLog(r *http.Request) (logPage, error) {
	_, newestID, err := s.Store.Newest()
	if err != nil {
		return logPage{}, err
	}
	filter, err := parseFilter(r.URL.Query(), newestID)
	if err != nil {
		return logPage{}, err
	}

	// Each step lowers filter.Before to where it has got, and filter.Limit to the room that is left.
	page := logPage{Entries: []audit.Entry{}}
	deadline := time.Now().Add(searchTime)
	for filter.Before > 1 && filter.Limit > 0 && time.Now().Before(deadline) {
		if filter.Text != "" {
			filter.After = max(filter.Before-searchStep, 0)
		}
		found, err := s.newestFirst(filter)
		if err != nil {
			return logPage{}, err
		}
		page.Entries = append(page.Entries, found...)

		filter.Limit -= len(found)
		if filter.Limit == 0 {
			filter.Before = found[len(found)-1].ID
		} else {
			filter.Before = filter.After + 1
		}
	}
	if filter.Before > 1 {
		page.Next = filter.Before
	}
	return page, nil
}

// newestFirst returns the entries that a filter picks.
func (s *Server) newestFirst(filter audit.Filter) ([]audit.Entry, error) {
	var entries []audit.Entry
	for entry, err := range s.Store.Entries(filter) {
		if err != nil {
			return nil, err
		}
		entries = append(entries, entry)
	}
	slices.Reverse(entries)
	return entries, nil
}

// An entryView is one call, with the steps of its sequence and its undo as people read them.
type entryView struct {
	audit.Entry
	StepsInWords []string `json:"steps_in_words,omitempty"`
	UndoInWords  string   `json:"undo_in_words,omitempty"`
}

func (s *Server) getEntry(r *http.Request) (entryView, error) {
	id, err := callID(r)
	if err != nil {
		return entryView{}, err
	}
	entry, err := s.Store.Entry(id)
	if errors.Is(err, approval.ErrNoCall) {
		return entryView{}, withStatus(http.StatusNotFound, err)
	}
	view := entryView{Entry: entry, UndoInWords: card.UndoInWords(entry)}
	if entry.Sequence != nil {
		view.StepsInWords = card.StepsInWords(entry.Sequence.Steps)
	}
	return view, err
}

// parseFilter reads a search from a query. The filter's Before is at most one past the newest call.
func parseFilter(query url.Values, newestID int64) (audit.Filter, error) {
	limit, err := numberParameter(query, "limit", defaultPageSize, maxPageSize)
	if err != nil {
		return audit.Filter{}, err
	}
	before, err := numberParameter(query, "before", newestID+1, maxCallID)
	if err != nil {
		return audit.Filter{}, err
	}
	since, err := timeParameter(query, "since")
	if err != nil {
		return audit.Filter{}, err
	}
	until, err := timeParameter(query, "until")
	if err != nil {
		return audit.Filter{}, err
	}
	actions, err := store.Actions.Read(query.Get("action"))
	if err != nil {
		return audit.Filter{}, withStatus(http.StatusBadRequest, err)
	}
	outcomes, err := store.Outcomes.Read(query.Get("outcome"))
	if err != nil {
		return audit.Filter{}, withStatus(http.StatusBadRequest, err)
	}
	return audit.Filter{
		Server:   query.Get("server"),
		Tool:     query.Get("tool"),
		Session:  query.Get("session"),
		Text:     query.Get("q"),
		Limit:    int(limit),
		Before:   min(before, newestID+1),
		Since:    since,
		Until:    until,
		Actions:  actions,
		Outcomes: outcomes,
	}, nil
}

// numberParameter reads a whole number from 1 to highest. It returns the fallback if there is none.
func numberParameter(query url.Values, name string, fallback, highest int64) (int64, error) {
	text := query.Get(name)
	if text == "" {
		return fallback, nil
	}
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil || n < 1 || n > highest {
		return 0, badRequest("%s is not a number from 1 to %d", name, highest)
	}
	return n, nil
}

// timeParameter reads a time as people type it. It returns the zero time if there is none.
func timeParameter(query url.Values, name string) (time.Time, error) {
	text := query.Get(name)
	if text == "" {
		return time.Time{}, nil
	}
	value, err := typed.Time(text, time.Now())
	if err != nil {
		return time.Time{}, badRequest("%s: %w", name, err)
	}
	return value, nil
}
