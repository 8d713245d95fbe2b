package sequence

import (
	"database/sql"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/database"
	"mcpguard/internal/platform"
)

// lookBack is how many of the log's last events a process searches for its session when it starts.
const lookBack = 5000

// A store is a session's place in the log, which all its processes share.
type store struct {
	log     *audit.Log
	session string
	// How far we have read.
	event  int64
	memory atomic.Int64
}

// OpenSession returns a session whose calls and memories are in the log. The key of
// its fingerprints is a file in dir, so that the database alone gives no secret away.
func OpenSession(log *audit.Log, dir, name string) (*Session, error) {
	key, err := platform.Secret(filepath.Join(dir, platform.KeyFile))
	if err != nil {
		return nil, fmt.Errorf("cannot use the key of fingerprints: %w\nhint: check that you own %s, and may write to it", err, dir)
	}
	s := newSession(key)
	s.store = &store{log: log, session: name}
	return s, nil
}

// Keep stores what a call leaves to remember.
func (s *Session) Keep(tx *audit.Tx, call int64, memories []Memory) error {
	if memories == nil {
		return nil
	}
	now := time.Now()
	if _, err := database.Exec(tx, "DELETE FROM memories WHERE time < ?", now.Add(-memoryLife).UnixMilli()); err != nil {
		return err
	}
	// With the time in them, ids go on rising in a log that replaces this one.
	for _, m := range memories {
		if _, err := database.Exec(tx, `INSERT OR REPLACE INTO memories (id, session, name, kind, content, call, time)
			VALUES (max(?, coalesce((SELECT seq + 1 FROM sqlite_sequence WHERE name = 'memories'), 0)), ?, ?, ?, ?, ?, ?)`,
			now.UnixMicro(), s.store.session, m.Name, m.Kind, m.Content, call, now.UnixMilli()); err != nil {
			return err
		}
	}
	return nil
}

// Refresh learns what any process has stored for the session.
func (s *Session) Refresh() {
	s.mu.Lock()
	defer s.mu.Unlock()
	_ = s.catchUpOnMemories() // if the log fails, nothing is stored either
}

// IsStale reports whether [Session.Refresh] would learn anything.
func (s *Session) IsStale(tx *audit.Tx) (stale bool) {
	err := database.Query(tx, func(*sql.Rows) error {
		stale = true
		return nil
	}, "SELECT 1 FROM memories WHERE session = ? AND id > ? LIMIT 1", s.store.session, s.store.memory.Load())
	return stale || err != nil
}

// catchUp reads what any process has added to the session. The caller holds the lock.
func (s *Session) catchUp() error {
	st := s.store
	if st == nil {
		return nil
	}
	if err := s.catchUpOnMemories(); err != nil {
		return err
	}
	var changed []int64
	err := database.View(st.log, func(tx database.Tx) error {
		var event int64
		if err := database.Query(tx, database.Into(&event), "SELECT coalesce(max(seq), 0) FROM events"); err != nil {
			return err
		}
		if event < st.event { // the log has been replaced
			st.event, s.steps = 0, nil
		}
		// An answer may be to a call of any age, so it counts if its call is one of ours.
		err := database.Query(tx, func(row *sql.Rows) error {
			var call int64
			var ours bool
			err := row.Scan(&call, &ours)
			if ours || slices.ContainsFunc(s.steps, func(step Step) bool { return step.ID == call }) {
				changed = append(changed, call)
			}
			return err
		}, "SELECT call, kind = 'call' FROM events WHERE seq > ? AND (kind = 'call' AND session = ? OR kind IN ('answer', 'findings')) ORDER BY seq DESC LIMIT 200",
			max(st.event, event-lookBack), st.session)
		if err == nil {
			st.event = event
		}
		return err
	})
	if err != nil {
		return err
	}
	slices.Sort(changed)
	changed = slices.Compact(changed)
	for _, call := range changed[max(len(changed)-window, 0):] {
		for e, err := range st.log.Entries(audit.Filter{ID: call}) {
			if err != nil {
				st.event = 0
				return err
			}
			// A retry stands for its first try, and a withheld tool is no refusal of the agent.
			if s.steps = slices.DeleteFunc(s.steps, func(step Step) bool { return step.ID == e.RetryOf && e.Outcome == audit.Approved }); !strings.HasSuffix(e.Tool, "/list") {
				s.place(StepOf(e))
			}
		}
	}
	return nil
}

func (s *Session) catchUpOnMemories() error {
	st := s.store
	if st == nil {
		return nil
	}
	return database.View(st.log, func(tx database.Tx) error {
		return database.Query(tx, func(row *sql.Rows) error {
			var m Memory
			var id, when int64
			err := row.Scan(&id, &m.Kind, &m.Name, &m.Content, &m.Call, &when)
			m.Time = time.UnixMilli(when)
			s.learn(m)
			st.memory.Store(id)
			return err
		}, "SELECT id, kind, name, content, call, time FROM memories WHERE session = ? AND id > ? ORDER BY id", st.session, st.memory.Load())
	})
}

func (s *Session) place(step Step) {
	at, known := slices.BinarySearchFunc(s.steps, step.ID, func(s Step, id int64) int { return int(s.ID - id) })
	if known {
		s.steps[at] = step
		return
	}
	s.steps = slices.Insert(s.steps, at, step)
	s.steps = s.steps[max(len(s.steps)-window, 0):]
}
