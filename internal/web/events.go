package web

import (
	"cmp"
	"database/sql"
	"encoding/json"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"mcpguard/audit"
)

const (
	pollInterval = 100 * time.Millisecond
	// A message's id is its event's number times this, plus its place among that event's messages.
	idsPerEvent = 4
)

type happening struct {
	seq, call     int64
	kind, outcome string
}

// messages names what an event of the log tells.
func (h happening) messages() []string {
	switch {
	case h.kind == "call" && h.outcome == string(audit.Pending):
		return []string{"intercepted", "classified"}
	case h.kind == "call":
		return []string{"intercepted", "classified", "decided"}
	case h.kind == "answer":
		return []string{"decided"}
	}
	return []string{"updated"}
}

func (s *Server) happenedSince(seq int64) (all []happening, err error) {
	err = s.Desk.Log.View(func(tx *audit.Tx) error {
		return tx.Query(func(row *sql.Rows) error {
			var h happening
			err := row.Scan(&h.seq, &h.call, &h.kind, &h.outcome)
			all = append(all, h)
			return err
		}, "SELECT seq, call, kind, outcome FROM events WHERE seq >= ? AND kind != 'result' ORDER BY seq LIMIT 200", seq)
	})
	return all, err
}

func (s *Server) events(w http.ResponseWriter, r *http.Request) {
	end, _, err := s.ends()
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
			_ = s.Desk.Sweep() // lets holds expire while no proxy runs
		}
		if next != before {
			continue
		}
		select {
		case <-r.Context().Done():
			return
		case <-time.After(pollInterval):
		}
	}
}

// send writes the messages from an id on, and returns the id that follows them.
func (s *Server) send(w http.ResponseWriter, next int64) (int64, error) {
	all, err := s.happenedSince(next / idsPerEvent)
	for _, h := range all {
		for entry, err := range s.Desk.Log.Entries(audit.Filter{ID: h.call}) {
			if err != nil {
				return next, err
			}
			data, _ := json.Marshal(entry) // it was read from JSON
			for place, name := range h.messages() {
				if id := h.seq*idsPerEvent + int64(place); id >= next {
					fmt.Fprintf(w, "id: %d\nevent: %s\ndata: %s\n\n", id, name, data)
				}
			}
		}
		next = (h.seq + 1) * idsPerEvent
	}
	return next, err
}
