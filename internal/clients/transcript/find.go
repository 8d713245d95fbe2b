package transcript

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"mcpguard/internal/clients"
	"mcpguard/internal/clients/hook"
)

// Clients are the names of the clients whose transcripts can be read.
var Clients = []string{hook.ClaudeCode, hook.Codex, hook.Gemini}

// A format says where a client keeps its transcripts, and how to read one.
type format struct {
	// folders start at the folder of the client's settings.
	folders []string
	// within, if set, is the one folder of each project's that has transcripts.
	within  string
	endings []string
	read    func(*reading)
}

var formats = map[string]format{
	hook.ClaudeCode: {folders: []string{"projects"}, endings: []string{".jsonl"}, read: readClaude},
	hook.Codex: {
		folders: []string{"sessions", "archived_sessions"},
		endings: []string{".jsonl", ".jsonl.zst"},
		read:    readCodex,
	},
	hook.Gemini: {
		// Gemini CLI uses the second folder when it runs in the sandbox of macOS.
		folders: []string{"tmp", "../.cache/.gemini/tmp"},
		within:  "chats",
		endings: []string{".jsonl", ".json"},
		read:    readGemini,
	},
}

// A File is one transcript.
type File struct {
	Client, Path string
	Size         int64
	Changed      time.Time
	// group is the folder at the top of the search that holds the file. Two clients have one for each project.
	group string
}

// Found is the result of a search for transcripts.
type Found struct {
	// Files are those that may have calls which are wanted. The oldest is first, so that a call is met
	// in its own transcript before it is met in a copy.
	Files []File
	// Older counts the files that last changed before the oldest call that is wanted.
	Older int
	// Folders are where the search looked.
	Folders []string
}

// Find lists the clients' transcripts. It counts the folders that it cannot list.
func (r *Reader) Find(chosen []clients.Client) Found {
	s := search{Reader: r, visited: map[string]bool{}}
	for _, client := range chosen {
		s.client = client.Name
		s.format = formats[client.Name]
		for _, name := range s.format.folders {
			s.visitTop(filepath.Join(filepath.Dir(client.HookFile), name))
		}
	}
	slices.SortStableFunc(s.found.Files, func(a, b File) int { return a.Changed.Compare(b.Changed) })
	return s.found
}

type search struct {
	*Reader
	client string
	format format
	// visited has the real path of each folder, since links are followed and may form a circle.
	visited map[string]bool
	found   Found
}

func (s *search) visitTop(folder string) {
	if slices.Contains(s.found.Folders, folder) {
		return
	}
	s.found.Folders = append(s.found.Folders, folder)
	for _, group := range s.list(folder) {
		s.visit(filepath.Join(group, s.format.within), group)
	}
}

// visit takes in a transcript, or all those in a folder.
func (s *search) visit(path, group string) {
	isTranscript := slices.ContainsFunc(s.format.endings, func(end string) bool { return strings.HasSuffix(path, end) })
	info, err := os.Stat(path)
	switch {
	case err != nil:
		if isTranscript || errors.Is(err, fs.ErrPermission) {
			s.Skipped.addFile(path, err)
		}
	case info.IsDir():
		for _, entry := range s.list(path) {
			s.visit(entry, group)
		}
	case !isTranscript:
	case !info.Mode().IsRegular():
		// Opening a pipe would wait for ever.
		s.Skipped.addFile(path, errors.New("it is not a regular file"))
	case info.ModTime().Before(s.Since):
		s.found.Older++
	default:
		file := File{Client: s.client, Path: path, Size: info.Size(), Changed: info.ModTime(), group: group}
		s.found.Files = append(s.found.Files, file)
	}
}

// list returns the paths in a folder, unless it has done so before.
func (s *search) list(folder string) []string {
	if target, err := filepath.EvalSymlinks(folder); err == nil {
		if s.visited[target] {
			return nil
		}
		s.visited[target] = true
	}
	entries, err := os.ReadDir(folder)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		s.Skipped.addFile(folder, err)
	}
	var paths []string
	for _, entry := range entries {
		paths = append(paths, filepath.Join(folder, entry.Name()))
	}
	return paths
}

// maxPath is the most bytes that a folder's path has.
const maxPath = 4096

// folderAround returns the nearest of a path and the folders above it that fits, or nothing.
func folderAround(path string, fits func(folder string) bool) string {
	for filepath.IsAbs(path) && len(path) <= maxPath {
		if fits(path) {
			return path
		}
		parent := filepath.Dir(path)
		if parent == path {
			break
		}
		path = parent
	}
	return ""
}
