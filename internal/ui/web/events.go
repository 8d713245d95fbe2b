package web

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/store"
)

const (
	// idsPerChange is how many ids are set aside for the server-sent events of one change in the
	// store. An event's id is its change's place times this, plus its index among that change's events.
	idsPerChange = 4
	// eventIDBits is the size of an id that a client may send. It is short of 64 bits, so that adding
	// to an id cannot overflow.
	eventIDBits = 62
	// pollsPerSweep is how often a stream lets overdue holds expire, since no proxy may be running
	// to do that.
	pollsPerSweep = 10
)

// streamEvents sends the store's changes as server-sent events, until the client goes.
func (s *Server) streamEvents(w http.ResponseWriter, r *http.Request) {
	nextID, err := s.firstEventID(r)
	if err != nil {
		writeError(w, err)
		return
	}
	w.Header().Set("Content-Type", "text/event-stream")
	// With an id from the start, a client that has seen no event can still resume.
	fmt.Fprintf(w, "retry: 1000\nid: %d\n\n", nextID-1)

	response := http.NewResponseController(w)
	for polls := 1; ; polls++ {
		if err := response.Flush(); err != nil {
			return
		}
		fromID := nextID
		nextID, err = s.sendEvents(w, fromID)
		if err != nil {
			return
		}
		if polls%pollsPerSweep == 0 {
			_ = s.Store.Sweep()
		}
		// The store hands out only a few changes at a time, so more may be waiting.
		if nextID != fromID {
			continue
		}
		select {
		case <-r.Context().Done():
			return
		case <-time.After(store.PollInterval):
		}
	}
}

// firstEventID returns where a stream starts: after the last event that the client has seen, or
// else with the next change.
func (s *Server) firstEventID(r *http.Request) (int64, error) {
	newestPlace, _, err := s.Store.Newest()
	if err != nil {
		return 0, err
	}
	firstNewID := (newestPlace + 1) * idsPerChange

	lastSeen := cmp.Or(r.Header.Get("Last-Event-ID"), r.URL.Query().Get("after"))
	if lastSeen == "" {
		return firstNewID, nil
	}
	lastID, err := strconv.ParseInt(lastSeen, 10, eventIDBits)
	if err != nil || lastID < 0 {
		return 0, badRequest("%.40q is not the id of an event", lastSeen)
	}
	return min(lastID+1, firstNewID), nil
}

// sendEvents writes the events of the next few changes from an id on, and returns the id that
// follows them.
func (s *Server) sendEvents(w io.Writer, nextID int64) (int64, error) {
	nextPlace := nextID / idsPerChange
	changes, readErr := s.Store.Changes(nextPlace - 1)
	for _, change := range changes {
		if err := s.sendChange(w, change, nextID); err != nil {
			return nextID, err
		}
		nextID = (change.Place + 1) * idsPerChange
	}
	return nextID, readErr
}

// sendChange writes a change's events, each with the call's entry as it stands. It skips those
// before fromID, since a client may resume in the middle of a change.
func (s *Server) sendChange(w io.Writer, change store.Change, fromID int64) error {
	for entry, err := range s.Store.Entries(audit.Filter{ID: change.Call}) {
		if err != nil {
			return err
		}
		// The entry was read from JSON, so it encodes.
		data, _ := json.Marshal(entry)
		for i, name := range eventNames(change) {
			id := change.Place*idsPerChange + int64(i)
			if id >= fromID {
				fmt.Fprintf(w, "id: %d\nevent: %s\ndata: %s\n\n", id, name, data)
			}
		}
	}
	return nil
}

// eventNames returns the events that a change is sent as. There may be at most idsPerChange.
func eventNames(change store.Change) []string {
	switch change.Kind {
	case "call":
		if change.Outcome == string(audit.Pending) {
			return []string{"intercepted", "classified"}
		}
		return []string{"intercepted", "classified", "decided"}
	case "answer":
		return []string{"decided"}
	default:
		return []string{"updated"}
	}
}
