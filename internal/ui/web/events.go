package web

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/store"
)

// A message's id is its change's place times this, plus its own among that change's messages.
const idsPerEvent = 4

// messagesOf names what a change tells.
func messagesOf(c store.Change) []string {
	switch {
	case c.Kind == "call" && c.Outcome == string(audit.Pending):
		return []string{"intercepted", "classified"}
	case c.Kind == "call":
		return []string{"intercepted", "classified", "decided"}
	case c.Kind == "answer":
		return []string{"decided"}
	}
	return []string{"updated"}
}

func (s *Server) events(w http.ResponseWriter, r *http.Request) {
	end, _, err := s.Store.Newest()
	next := (end + 1) * idsPerEvent
	if last := cmp.Or(r.Header.Get("Last-Event-ID"), r.URL.Query().Get("after")); last != "" && err == nil {
		id, wrong := strconv.ParseInt(last, 10, 62)
		if next = min(id+1, next); wrong != nil || id < 0 {
			err = badRequest("%.40q is not the id of an event", last)
		}
	}
	if err != nil {
		writeError(w, err)
		return
	}
	w.Header().Set("Content-Type", "text/event-stream")
	// With an id from the start, a client that has seen no event can still resume.
	fmt.Fprintf(w, "retry: 1000\nid: %d\n\n", next-1)
	for polls := 1; http.NewResponseController(w).Flush() == nil; polls++ {
		before := next
		if next, err = s.send(w, next); err != nil {
			return
		}
		if polls%10 == 0 {
			_ = s.Store.Sweep() // lets holds expire while no proxy runs
		}
		if next != before {
			continue
		}
		select {
		case <-r.Context().Done():
			return
		case <-time.After(store.PollInterval):
		}
	}
}

// send writes the messages from an id on, and returns the id that follows them.
func (s *Server) send(w http.ResponseWriter, next int64) (int64, error) {
	all, err := s.Store.Changes(next/idsPerEvent - 1)
	for _, h := range all {
		for entry, err := range s.Store.Entries(audit.Filter{ID: h.Call}) {
			if err != nil {
				return next, err
			}
			data, _ := json.Marshal(entry) // it was read from JSON
			for place, name := range messagesOf(h) {
				if id := h.Place*idsPerEvent + int64(place); id >= next {
					fmt.Fprintf(w, "id: %d\nevent: %s\ndata: %s\n\n", id, name, data)
				}
			}
		}
		next = (h.Place + 1) * idsPerEvent
	}
	return next, err
}
