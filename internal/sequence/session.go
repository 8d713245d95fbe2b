package sequence

import (
	"crypto/rand"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"
	"sync"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/intent"
	"mcpguard/internal/scan"
)

const (
	// Memories are kept longer than steps, as they raise no false suspicion.
	memoryLife  = 12 * time.Hour
	maxMemories = 4000
)

// The kinds of memory.
const (
	secretKind   = "secret"
	scriptKind   = "script"
	downloadKind = "download"
	requestKind  = "request"
	forgetKind   = "forget"
)

// A Memory is a fingerprint of a secret, or what was written to a file.
type Memory struct {
	Kind, Name, Content string
	Call                int64
	Time                time.Time
}

// A Session is one client's work across its servers. It is safe for concurrent use.
type Session struct {
	mu      sync.Mutex
	steps   []Step
	secrets map[string]Memory // by fingerprint
	lengths map[uint16][]int  // of the fingerprints in each bucket
	files   map[string]Memory // by path
	request Memory
	printer printer
	store   *store // nil if it is in memory only
}

// NewSession returns a session that stays in memory.
func NewSession() *Session { return newSession([]byte(rand.Text())) }

func newSession(key []byte) *Session {
	return &Session{secrets: map[string]Memory{}, lengths: map[uint16][]int{}, files: map[string]Memory{}, printer: newPrinter(key)}
}

// Add appends a call to a session in memory. One in the log finds its calls there.
func (s *Session) Add(e audit.Entry, memories []Memory) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.steps = append(s.steps[max(len(s.steps)-window, 0):], StepOf(e))
	for _, m := range memories {
		m.Call, m.Time = e.ID, e.Time
		s.learn(m)
	}
}

func (s *Session) learn(m Memory) {
	if len(s.files)+len(s.secrets) > 2*maxMemories {
		s.forgetOldest(s.files)
		s.forgetOldest(s.secrets)
	}
	switch m.Kind {
	case requestKind:
		s.request = m
	case forgetKind:
		delete(s.files, m.Name)
	case secretKind:
		var bucket uint16
		var length int
		if _, err := fmt.Sscanf(m.Name, "%d:%d:", &bucket, &length); err == nil && !slices.Contains(s.lengths[bucket], length) {
			s.lengths[bucket] = append(s.lengths[bucket], length)
		}
		s.secrets[m.Name] = m
	default:
		s.files[m.Name] = m
	}
}

func (*Session) forgetOldest(memories map[string]Memory) {
	all := slices.SortedFunc(maps.Values(memories), func(a, b Memory) int { return a.Time.Compare(b.Time) })
	for _, m := range all[:max(len(all)-maxMemories*3/4, 0)] {
		delete(memories, m.Name)
	}
}

// written tells what earlier calls put in a file, by its absolute path with forward slashes.
func (s *Session) written(path string) (content string, downloaded, ok bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	_ = s.catchUpOnMemories() // a call that runs something is scored next, which reports the failure
	m, ok := s.files[path]
	return m.Content, m.Kind == downloadKind, ok && time.Since(m.Time) < memoryLife
}

// Request returns what the user last asked of the agent, if a hook has kept that.
func (s *Session) Request() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	if _ = s.catchUpOnMemories(); time.Since(s.request.Time) > memoryLife { // a log that cannot be read refuses the call
		return ""
	}
	return s.request.Content
}

// OfRequest returns what to remember of the user's request.
func (s *Session) OfRequest(text string) []Memory {
	text = scan.Mask(text[:min(len(text), 16<<10)])
	return []Memory{{Kind: requestKind, Name: requestKind, Content: s.concealed(strings.ToValidUTF8(text[:min(len(text), 4<<10)], ""))}}
}

// sourceOf returns the call whose result held a secret that is in the text.
func (s *Session) sourceOf(text string) (call int64, found bool) {
	for _, reading := range readings(text) {
		reading = fold(reading)
		for at := 0; at+minPrinted <= len(reading); at++ {
			for _, length := range s.lengths[s.printer.bucket(reading[at:])] {
				if m, ok := s.secrets[s.printer.fingerprint(reading[at:min(at+length, len(reading))])]; ok && time.Since(m.Time) < memoryLife {
					return m.Call, true
				}
			}
		}
	}
	return 0, false
}

// OfSecrets returns what to remember of secrets that a result showed.
func (s *Session) OfSecrets(secrets []string) (memories []Memory) {
	for _, secret := range secrets {
		for _, fingerprint := range s.printer.fingerprints(secret) {
			memories = append(memories, Memory{Kind: secretKind, Name: fingerprint})
		}
	}
	return memories
}

func (s *Session) concealed(text string) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.conceal(text)
}

// runnable are the types of file that are worth remembering.
var runnable = []string{"", ".sh", ".bash", ".zsh", ".command", ".py", ".js", ".mjs", ".cjs", ".ts", ".rb", ".pl", ".php", ".ps1", ".bat", ".cmd", ".txt", ".tmp"}

// ofFiles returns what to remember of the files that a call writes.
func (s *Session) ofFiles(analysis intent.Analysis) (memories []Memory) {
	for _, it := range analysis.Intents {
		name := it.Path
		if it.Link != "" {
			name = it.Link
		}
		if it.Path == "" || it.Operation == intent.Read || it.Operation == intent.Execute {
			continue
		}
		switch file, known := analysis.Files[name]; {
		case known && file.Downloaded:
			memories = append(memories, Memory{Kind: downloadKind, Name: name})
		case !slices.Contains(runnable, strings.ToLower(path.Ext(name))) || it.Target == intent.Secret:
		case known:
			memories = append(memories, Memory{Kind: scriptKind, Name: name, Content: s.concealed(scan.Mask(file.Content))})
		default:
			// What it now holds can only be read from the disk. A change of mode leaves a download one.
			if _, downloaded, was := s.written(name); was && (!downloaded || it.Operation == intent.Delete) && !strings.HasPrefix(it.Text, "chmod ") {
				memories = append(memories, Memory{Kind: forgetKind, Name: name})
			}
		}
	}
	return memories
}
