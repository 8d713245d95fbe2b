// Package session remembers what one client has done across its servers and hooks: its last
// calls, the scripts that it wrote, the secrets that its results showed, and the user's
// request. The engine judges each call against that.
//
// Start with [Session]. [Open] returns one that processes share through the log, and
// [InMemory] one for calls that are only tried. [Find] and [OfHook] name the session that a
// process belongs to. The files proxies.go and hookcalls.go let a client's processes know of
// each other.
package session

import (
	"crypto/rand"
	"maps"
	"slices"
	"sync"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/engine/sequence"
)

const (
	// memoryLife is longer than a call counts in a sequence, since a memory raises no false suspicion.
	memoryLife  = 12 * time.Hour
	maxMemories = 4000
)

// A Session is one client's work across its servers. It is safe for concurrent use.
type Session struct {
	fingerprinter fingerprinter
	// shared is nil for a session that stays in memory.
	shared *placeInLog

	mu      sync.Mutex
	steps   []sequence.Step
	secrets map[string]Memory // by fingerprint
	lengths map[uint16][]int  // of the fingerprinted texts in each bucket
	files   map[string]Memory // by path
	request Memory
}

// Name returns the session's name in the log. It is empty for a session in memory.
func (s *Session) Name() string {
	if s.shared == nil {
		return ""
	}
	return s.shared.session
}

// InMemory returns a session that nothing is stored for.
func InMemory() *Session { return newSession([]byte(rand.Text())) }

func newSession(key []byte) *Session {
	return &Session{
		fingerprinter: newFingerprinter(key),
		secrets:       map[string]Memory{},
		lengths:       map[uint16][]int{},
		files:         map[string]Memory{},
	}
}

// Add appends a call to a session in memory. A session in the log finds its calls there.
func (s *Session) Add(entry audit.Entry, memories []Memory) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.steps = append(lastWindow(s.steps), stepOf(entry))
	for _, m := range memories {
		m.Call = entry.ID
		m.Time = entry.Time
		s.learn(m)
	}
}

func stepOf(entry audit.Entry) sequence.Step {
	step := sequence.StepOf(entry.Time, entry.Verdict, entry.ResultFindings)
	step.ID = entry.ID
	step.Outcome = string(entry.Outcome)
	step.Ran = entry.Outcome.MayRun()
	step.Refused = entry.Outcome == audit.Blocked || entry.Outcome == audit.Rejected
	return step
}

// lastWindow keeps as many of the newest calls as a sequence is scored on.
func lastWindow[T sequence.Step | int64](calls []T) []T {
	return calls[max(len(calls)-sequence.Window, 0):]
}

// learn takes in one memory. The caller holds the lock.
func (s *Session) learn(m Memory) {
	if len(s.files)+len(s.secrets) > 2*maxMemories {
		forgetOldest(s.files)
		forgetOldest(s.secrets)
	}
	switch m.Kind {
	case requestKind:
		s.request = m
	case forgetKind:
		delete(s.files, m.Name)
	case secretKind:
		bucket, length, ok := parseFingerprint(m.Name)
		if ok && !slices.Contains(s.lengths[bucket], length) {
			s.lengths[bucket] = append(s.lengths[bucket], length)
		}
		s.secrets[m.Name] = m
	default:
		s.files[m.Name] = m
	}
}

// forgetOldest leaves some room, so that it need not run again for the next memory.
func forgetOldest(memories map[string]Memory) {
	const kept = maxMemories * 3 / 4
	oldestFirst := slices.SortedFunc(maps.Values(memories), func(a, b Memory) int { return a.Time.Compare(b.Time) })
	for _, m := range oldestFirst[:max(len(oldestFirst)-kept, 0)] {
		delete(memories, m.Name)
	}
}

// Earlier returns the session's last calls, oldest first, whichever process made them.
func (s *Session) Earlier() ([]sequence.Step, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.loadMemories(); err != nil {
		return nil, err
	}
	if err := s.loadCalls(); err != nil {
		return nil, err
	}
	return slices.Clone(s.steps), nil
}

// Written tells what earlier calls put in a file, by its absolute path with forward slashes.
func (s *Session) Written(path string) (content string, downloaded, ok bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	// The engine calls Earlier next for a call that runs something, and that reports the failure.
	_ = s.loadMemories()
	m, known := s.files[path]
	return m.Content, m.Kind == downloadKind, known && m.isFresh()
}

// Request returns what the user last asked of the agent, if a hook has kept that.
func (s *Session) Request() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	// If the log cannot be read, the call is refused when it comes to be recorded.
	_ = s.loadMemories()
	if !s.request.isFresh() {
		return ""
	}
	return s.request.Content
}
