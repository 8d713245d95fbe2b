package transcript

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/tidwall/gjson"

	"mcpguard/internal/platform"
)

// Gemini CLI writes tmp/PROJECT/chats/SESSION.jsonl, and a subagent's transcript in a folder beside
// that. A message is written anew each time that one of its calls moves on. Older versions kept
// SESSION.json, which is one object with all the messages.
var geminiCalls = only(members{"id": whole, "name": whole, "args": whole, "timestamp": whole, "displayName": whole})

func readGemini(r *reading) {
	r.project = geminiProject(r.file)
	r.Skipped.Lines += eachGeminiRecord(&r.sieve, r.file, func(record gjson.Result) {
		if added := record.Get("directories"); added.Exists() {
			r.added = textsOf(added)
		}
		for _, call := range record.Get("toolCalls").Array() {
			r.add(geminiRecord(call, record, r.project))
		}
	})
}

// eachGeminiRecord hands on each message and each change of settings, wherever the file has them.
// It returns the number of damaged lines.
func eachGeminiRecord(s *sieve, file File, use func(gjson.Result)) (damaged int) {
	messages := &shape{members: members{"timestamp": whole, "toolCalls": geminiCalls}, each: use}
	wanted := only(members{
		"timestamp":   whole,
		"toolCalls":   geminiCalls,
		"directories": whole,
		"messages":    messages,
		"$set":        only(members{"messages": messages, "directories": whole}),
	})
	useRecord := func(record gjson.Result) {
		if change := record.Get("$set"); change.Exists() {
			record = change
		}
		use(record)
	}
	if strings.HasSuffix(file.Path, ".jsonl") {
		return s.lines(wanted, useRecord)
	}
	if !s.document(wanted, useRecord) {
		return 1
	}
	return 0
}

// geminiServerTool matches the name that Gemini CLI shows for a server's tool. In the name that the
// model uses, nothing tells where the server's name ends.
var geminiServerTool = regexp.MustCompile(`^(\S+) \((.+) MCP Server\)$`)

func geminiRecord(call, message gjson.Result, project string) record {
	found := record{
		identity: call.Get("id").Str,
		time:     call.Get("timestamp"),
		tool:     call.Get("name").Str,
		input:    call.Get("args"),
		dir:      project,
	}
	if !found.time.Exists() {
		found.time = message.Get("timestamp")
	}
	if parts := geminiServerTool.FindStringSubmatch(call.Get("displayName").Str); parts != nil {
		found.tool = parts[1]
		found.server = parts[2]
	}
	return found
}

// geminiProject returns the folder that Gemini CLI was started in. If nothing tells that, a folder
// that does not exist stands in, so that relative paths still lie in a project.
func geminiProject(file File) string {
	if marked := readMarker(filepath.Join(file.group, ".project_root")); marked != "" {
		return marked
	}
	return cmp.Or(findHashedProject(file), filepath.Join(platform.Home(), "unknown-project"))
}

func readMarker(path string) string {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return ""
	}
	marker, err := os.Open(path)
	if err != nil {
		return ""
	}
	defer marker.Close()
	text, _ := io.ReadAll(io.LimitReader(marker, maxPath))
	return strings.TrimSpace(string(text))
}

// findHashedProject is for older versions, which named a project only by the hash of its path. It
// tries the folders around the paths in the transcript's calls.
func findHashedProject(file File) (project string) {
	opened, err := os.Open(file.Path)
	if err != nil {
		return ""
	}
	defer opened.Close()
	hasTheHash := func(folder string) bool {
		hash := sha256.Sum256([]byte(folder))
		return hex.EncodeToString(hash[:]) == filepath.Base(file.group)
	}
	var s sieve
	s.start(opened)
	eachGeminiRecord(&s, file, func(record gjson.Result) {
		const paths = "toolCalls.#.args.[file_path,absolute_path,path,dir_path,directory]|@flatten"
		for _, path := range textsOf(record.Get(paths)) {
			if project == "" {
				project = folderAround(path, hasTheHash)
			}
		}
	})
	return project
}
