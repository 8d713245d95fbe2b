package session

import (
	"path"
	"slices"
	"strings"
	"time"

	"mcpguard/internal/engine"
	"mcpguard/internal/intent"
	"mcpguard/internal/scan"
	"mcpguard/internal/verdict"
)

// The kinds of memory, as the log stores them.
const (
	secretKind   = "secret"   // The name is a fingerprint of a secret.
	scriptKind   = "script"   // The name is a path, and the content is what was written there.
	downloadKind = "download" // The name is the path of a download.
	forgetKind   = "forget"   // The name is the path of a file whose content is no longer known.
	requestKind  = "request"  // The content is what the user asked for.
)

const maxRequest = 4 << 10

// A Memory is one thing that a call leaves for later calls to be judged by.
type Memory struct {
	Kind, Name, Content string
	Call                int64
	Time                time.Time
}

func (m Memory) isFresh() bool { return time.Since(m.Time) < memoryLife }

// OfRequest returns what to remember of the user's request.
func (s *Session) OfRequest(request string) []Memory {
	// More is masked than is kept, so that the cut leaves no half of a secret unrecognised.
	request = scan.Mask(request[:min(len(request), 4*maxRequest)])
	request = strings.ToValidUTF8(request[:min(len(request), maxRequest)], "")
	return []Memory{{Kind: requestKind, Name: requestKind, Content: s.concealText(request)}}
}

// OfSecrets returns what to remember of the secrets that a result showed.
func (s *Session) OfSecrets(secrets []string) []Memory {
	var memories []Memory
	for _, secret := range secrets {
		for _, fingerprint := range s.fingerprinter.allFingerprints(secret) {
			memories = append(memories, Memory{Kind: secretKind, Name: fingerprint})
		}
	}
	return memories
}

// OfCall returns what to remember of the files that a call writes, once it is sure to run.
func (s *Session) OfCall(e *engine.Engine, call verdict.Call, judged verdict.Verdict) []Memory {
	// Reading the call again costs time, which most calls can be spared.
	touchesFile := func(it verdict.Intent) bool { return changesFile(it.Path, intent.Operation(it.Operation)) }
	if !slices.ContainsFunc(judged.Intents, touchesFile) {
		return nil
	}
	analysis := e.Analyze(call, s)
	var memories []Memory
	for _, it := range analysis.Intents {
		if !changesFile(it.Path, it.Operation) {
			continue
		}
		if m, ok := s.ofFile(it, analysis); ok {
			memories = append(memories, m)
		}
	}
	return memories
}

func changesFile(path string, operation intent.Operation) bool {
	return path != "" && operation != intent.Read && operation != intent.Execute
}

// runnable are the types of file whose content is worth remembering.
var runnable = []string{
	"", ".sh", ".bash", ".zsh", ".command", ".py", ".js", ".mjs", ".cjs", ".ts",
	".rb", ".pl", ".php", ".ps1", ".bat", ".cmd", ".txt", ".tmp",
}

// ofFile returns what to remember of the file that one intent changes, if anything.
func (s *Session) ofFile(it intent.Intent, analysis intent.Analysis) (Memory, bool) {
	name := it.Path
	if it.Link != "" {
		name = it.Link
	}
	file, contentIsKnown := analysis.Files[name]
	if contentIsKnown && file.Downloaded {
		return Memory{Kind: downloadKind, Name: name}, true
	}
	if !slices.Contains(runnable, strings.ToLower(path.Ext(name))) || it.Target == intent.Secret {
		return Memory{}, false
	}
	if contentIsKnown {
		return Memory{Kind: scriptKind, Name: name, Content: s.concealText(scan.Mask(file.Content))}, true
	}
	// What the file holds after this call can only be read from the disk. But a change of
	// mode leaves its content alone, and a download stays one until it is deleted.
	_, downloaded, isRemembered := s.Written(name)
	staysDownload := downloaded && it.Operation != intent.Delete
	if !isRemembered || staysDownload || strings.HasPrefix(it.Text, "chmod ") {
		return Memory{}, false
	}
	return Memory{Kind: forgetKind, Name: name}, true
}
