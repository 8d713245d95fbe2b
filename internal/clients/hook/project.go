package hook

import (
	"bufio"
	"cmp"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"mcpguard/internal/clients"
	"mcpguard/internal/platform"
)

// Project returns the directory that the client was started in. The event's own directory is the
// last resort, since the agent can choose that. The place's project is the hook's working directory.
func (e Event) Project(place clients.Place) string {
	if len(e.roots) > 0 {
		return e.roots[0]
	}
	// One client may run inside another, so each is believed only on its own variable.
	switch e.Client {
	case Codex:
		return place.Project
	case Gemini:
		return cmp.Or(place.Getenv("GEMINI_PROJECT_DIR"), e.Dir, place.Project)
	case Copilot:
		return cmp.Or(place.Getenv("COPILOT_PROJECT_DIR"), e.Dir, place.Project)
	}
	return cmp.Or(place.Getenv("CLAUDE_PROJECT_DIR"), e.Dir, place.Project)
}

// Folders returns the project, and then the folders that the user has added to it. No event names
// those, so they are read from the client's command line, its settings or its transcript.
func (e Event) Folders(client clients.Client, project string, commandLine []string) []string {
	added := slices.Concat(e.roots, client.AddedFolders())
	switch e.Client {
	case ClaudeCode:
		added = append(added, valuesOf("--add-dir", commandLine, true)...)
	case Copilot:
		added = append(added, valuesOf("--add-dir", commandLine, false)...)
	case Gemini:
		for _, list := range valuesOf("--include-directories", commandLine, false) {
			added = append(added, strings.Split(list, ",")...)
		}
	case Codex:
		// The process is a daemon that all windows share, so its command line says nothing of this one.
		added = append(added, codexWorkspace(e.transcript)...)
	}
	folders := []string{project}
	for _, folder := range added {
		folder = strings.TrimSpace(folder)
		if folder != "" {
			folders = append(folders, absolute(folder, project))
		}
	}
	return folders
}

// valuesOf returns the values of an option, wherever it stands before a "--". If it takes many,
// they run up to the next option.
func valuesOf(option string, commandLine []string, takesMany bool) []string {
	var values []string
	expectsValue := false
	for _, word := range commandLine {
		joined, isJoined := strings.CutPrefix(word, option+"=")
		switch {
		case word == "--":
			return values
		case isJoined:
			values = append(values, joined)
			expectsValue = false
		case strings.HasPrefix(word, "-"):
			expectsValue = word == option
		case expectsValue:
			values = append(values, word)
			expectsValue = takesMany
		}
	}
	return values
}

func absolute(folder, project string) string {
	if filepath.IsAbs(folder) || strings.HasPrefix(folder, "~") {
		return platform.Expand(folder)
	}
	return filepath.Join(project, folder)
}

// maxTranscriptHead is far more than the first line of a transcript, which holds the model's instructions.
const maxTranscriptHead = 1 << 20

// codexWorkspace returns the folders of a conversation, which the first line of its transcript lists.
func codexWorkspace(transcript string) []string {
	if info, err := os.Stat(transcript); err != nil || !info.Mode().IsRegular() {
		return nil
	}
	file, err := os.Open(transcript)
	if err != nil {
		return nil
	}
	defer file.Close()
	firstLine, _ := bufio.NewReader(io.LimitReader(file, maxTranscriptHead)).ReadBytes('\n')
	var folders []string
	for _, root := range gjson.GetBytes(firstLine, "payload.runtime_workspace_roots").Array() {
		folders = append(folders, root.Str)
	}
	return folders
}
