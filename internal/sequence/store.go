package sequence

import (
	"crypto/rand"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/state"
)

// lookBack is how many of the log's last events a process searches for its session when it starts.
const lookBack = 5000

// A store is a session's place in the log, which all its processes share.
type store struct {
	log     *audit.Log
	session string
	// How far we have read.
	event, memory int64
}

// OpenSession returns a session whose calls and memories are in the log. The key of
// its fingerprints is a file in dir, so that the database alone gives no secret away.
func OpenSession(log *audit.Log, dir, name string) (*Session, error) {
	key, err := readKey(filepath.Join(dir, state.KeyFile))
	if err != nil {
		return nil, fmt.Errorf("cannot use the key of fingerprints: %w\nhint: check that you own %s, and may write to it", err, dir)
	}
	s := newSession(key)
	s.store = &store{log: log, session: name}
	return s, nil
}

func readKey(path string) ([]byte, error) {
	if key, err := os.ReadFile(path); !errors.Is(err, fs.ErrNotExist) {
		return key, err
	}
	// Of processes that start at once, the first to link its file wins.
	draft := path + "." + rand.Text()
	defer os.Remove(draft)
	if err := os.WriteFile(draft, []byte(rand.Text()+rand.Text()), 0o600); err != nil {
		return nil, err
	}
	if err := os.Link(draft, path); err != nil && !errors.Is(err, fs.ErrExist) {
		_ = os.Rename(draft, path) // on a disk without links
	}
	return os.ReadFile(path)
}

// Keep stores what a call leaves to remember.
func (s *Session) Keep(tx *audit.Tx, call int64, memories []Memory) error {
	if memories == nil {
		return nil
	}
	now := time.Now()
	if _, err := tx.Exec("DELETE FROM memories WHERE time < ?", now.Add(-memoryLife).UnixMilli()); err != nil {
		return err
	}
	for _, m := range memories {
		if _, err := tx.Exec("INSERT OR REPLACE INTO memories (session, name, kind, content, call, time) VALUES (?, ?, ?, ?, ?, ?)",
			s.store.session, m.Name, m.Kind, m.Content, call, now.UnixMilli()); err != nil {
			return err
		}
	}
	return nil
}

// catchUp reads what any process has added to the session. The caller holds the lock.
func (s *Session) catchUp() error {
	st := s.store
	if st == nil {
		return nil
	}
	var changed []int64
	err := st.log.View(func(tx *audit.Tx) error {
		var event, memory int64
		if err := tx.Query(func(row *sql.Rows) error { return row.Scan(&event, &memory) },
			"SELECT coalesce((SELECT max(seq) FROM events), 0), coalesce((SELECT max(id) FROM memories), 0)"); err != nil {
			return err
		}
		if memory > st.memory {
			if err := tx.Query(s.learnRow, "SELECT kind, name, content, call, time FROM memories WHERE id > ? AND +session = ? ORDER BY id", st.memory, st.session); err != nil {
				return err
			}
		}
		// An answer may be to a call of any age, so it counts if its call is one of ours.
		err := tx.Query(func(row *sql.Rows) error {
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
			st.event, st.memory = event, memory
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
			s.place(StepOf(e))
		}
	}
	return nil
}

func (s *Session) learnRow(row *sql.Rows) error {
	var m Memory
	var when int64
	err := row.Scan(&m.Kind, &m.Name, &m.Content, &m.Call, &when)
	m.Time = time.UnixMilli(when)
	s.learn(m)
	return err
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
