package session

import (
	"cmp"
	"database/sql"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/database"
	"mcpguard/internal/engine/sequence"
	"mcpguard/internal/platform"
)

// lookBack is how many of the log's last events a process searches for its session when it starts.
const lookBack = 5000

// A placeInLog says where a session is kept, and how much of it this process has read.
type placeInLog struct {
	log        *audit.Log
	session    string
	lastEvent  int64
	lastMemory atomic.Int64
}

// Open returns a session whose calls and memories are in the log. The key of its fingerprints
// is a file in dir, so that the database alone gives no secret away.
func Open(log *audit.Log, dir, name string) (*Session, error) {
	key, err := platform.Secret(filepath.Join(dir, platform.KeyFile))
	if err != nil {
		return nil, fmt.Errorf("cannot use the key of fingerprints: %w\n"+
			"hint: check that you own %s, and may write to it", err, dir)
	}
	s := newSession(key)
	s.shared = &placeInLog{log: log, session: name}
	return s, nil
}

// A memory's id is at least the time in microseconds, so that ids go on rising in a log that
// replaces this one.
const insertMemory = `INSERT OR REPLACE INTO memories (id, session, name, kind, content, call, time)
	VALUES (max(?, coalesce((SELECT seq + 1 FROM sqlite_sequence WHERE name = 'memories'), 0)), ?, ?, ?, ?, ?, ?)`

// Keep stores what a call leaves to remember, and drops the memories that are too old.
func (s *Session) Keep(tx *audit.Tx, call int64, memories []Memory) error {
	if memories == nil {
		return nil
	}
	now := time.Now()
	_, err := database.Exec(tx, "DELETE FROM memories WHERE time < ?", now.Add(-memoryLife).UnixMilli())
	if err != nil {
		return err
	}
	for _, m := range memories {
		_, err := database.Exec(tx, insertMemory,
			now.UnixMicro(), s.shared.session, m.Name, m.Kind, m.Content, call, now.UnixMilli())
		if err != nil {
			return err
		}
	}
	return nil
}

// Refresh learns what any process has stored for the session.
func (s *Session) Refresh() {
	s.mu.Lock()
	defer s.mu.Unlock()
	// If the log fails, no call is stored in it either, so there is nothing to conceal.
	_ = s.loadMemories()
}

// IsStale reports whether [Session.Refresh] might learn anything.
func (s *Session) IsStale(tx *audit.Tx) bool {
	const query = "SELECT 1 FROM memories WHERE session = ? AND id > ? LIMIT 1"
	var newer int
	err := database.Query(tx, database.Into(&newer), query, s.shared.session, s.shared.lastMemory.Load())
	return newer != 0 || err != nil
}

// loadMemories reads the memories that any process has added. The caller holds the lock.
func (s *Session) loadMemories() error {
	if s.shared == nil {
		return nil
	}
	const query = "SELECT id, kind, name, content, call, time FROM memories WHERE session = ? AND id > ? ORDER BY id"
	return database.View(s.shared.log, func(tx database.Tx) error {
		return database.Query(tx, s.learnRow, query, s.shared.session, s.shared.lastMemory.Load())
	})
}

func (s *Session) learnRow(row *sql.Rows) error {
	var m Memory
	var id, when int64
	err := row.Scan(&id, &m.Kind, &m.Name, &m.Content, &m.Call, &when)
	m.Time = time.UnixMilli(when)
	s.learn(m)
	// A row that cannot be read is reported once and then passed over.
	s.shared.lastMemory.Store(id)
	return err
}

// loadCalls reads the calls that any process has added or settled. The caller holds the lock.
func (s *Session) loadCalls() error {
	if s.shared == nil {
		return nil
	}
	var changed []int64
	err := database.View(s.shared.log, func(tx database.Tx) (err error) {
		changed, err = s.changedCalls(tx)
		return err
	})
	if err != nil {
		return err
	}
	for _, call := range lastWindow(changed) {
		for entry, err := range s.shared.log.Entries(audit.Filter{ID: call}) {
			if err != nil {
				// The next try must look at these events again.
				s.shared.lastEvent = 0
				return err
			}
			s.takeEntry(entry)
		}
	}
	return nil
}

// An answer or a finding names no session, so all of them are read, and matched by their call.
const selectChanges = `SELECT call, kind = 'call' FROM events
	WHERE seq > ? AND (kind = 'call' AND session = ? OR kind IN ('answer', 'findings'))
	ORDER BY seq DESC LIMIT 200`

// changedCalls returns the ids of the session's calls that have new events, in order, and
// counts those events as read.
func (s *Session) changedCalls(tx database.Tx) ([]int64, error) {
	var newest int64
	err := database.Query(tx, database.Into(&newest), "SELECT coalesce(max(seq), 0) FROM events")
	if err != nil {
		return nil, err
	}
	logWasReplaced := newest < s.shared.lastEvent
	if logWasReplaced {
		s.shared.lastEvent = 0
		s.steps = nil
	}
	var changed []int64
	noteChange := func(row *sql.Rows) error {
		var call int64
		var isNewCall bool
		err := row.Scan(&call, &isNewCall)
		if isNewCall || slices.ContainsFunc(s.steps, hasID(call)) {
			changed = append(changed, call)
		}
		return err
	}
	after := max(s.shared.lastEvent, newest-lookBack)
	if err := database.Query(tx, noteChange, selectChanges, after, s.shared.session); err != nil {
		return nil, err
	}
	s.shared.lastEvent = newest
	slices.Sort(changed)
	return slices.Compact(changed), nil
}

func hasID(id int64) func(sequence.Step) bool {
	return func(step sequence.Step) bool { return step.ID == id }
}

// takeEntry puts a call among the steps, or brings its step up to date.
func (s *Session) takeEntry(entry audit.Entry) {
	// An approved retry replaces the held call, so that the call counts once.
	if entry.Outcome == audit.Approved {
		s.steps = slices.DeleteFunc(s.steps, hasID(entry.RetryOf))
	}
	// A blocked list is the server's fault, so it must not count against the agent.
	if strings.HasSuffix(entry.Tool, "/list") {
		return
	}
	byID := func(step sequence.Step, id int64) int { return cmp.Compare(step.ID, id) }
	at, known := slices.BinarySearchFunc(s.steps, entry.ID, byID)
	if known {
		s.steps[at] = stepOf(entry)
		return
	}
	s.steps = lastWindow(slices.Insert(s.steps, at, stepOf(entry)))
}
