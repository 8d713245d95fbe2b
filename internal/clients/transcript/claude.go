package transcript

import (
	"cmp"
	"path/filepath"
	"regexp"

	"github.com/tidwall/gjson"
)

// Claude Code writes projects/PROJECT/SESSION.jsonl, and a subagent's transcript in a folder beside
// that. A line of the type "assistant" has calls among the blocks of its message.
var claudeLine = only(members{
	"type":      whole,
	"timestamp": whole,
	"cwd":       whole,
	"message": only(members{
		"id":      whole,
		"content": only(members{"type": whole, "id": whole, "name": whole, "input": whole}),
	}),
	"attachment": only(members{"snapshot": only(members{"additionalWorkingDirectories": whole})}),
})

func readClaude(r *reading) {
	r.eachLine(claudeLine, func(line gjson.Result) {
		dir := line.Get("cwd").Str
		if r.project == "" {
			r.project = claudeProject(r.file.group, dir)
		}
		if added := line.Get("attachment.snapshot.additionalWorkingDirectories"); added.Exists() {
			r.added = textsOf(added)
		}
		if line.Get("type").Str != "assistant" {
			return
		}
		for _, block := range line.Get("message.content").Array() {
			if block.Get("type").Str != "tool_use" {
				continue
			}
			found := record{
				time:  line.Get("timestamp"),
				tool:  block.Get("name").Str,
				input: block.Get("input"),
				dir:   dir,
			}
			// Some providers number the calls of each answer from zero.
			if id := block.Get("id").Str; id != "" {
				found.identity = line.Get("message.id").Str + " " + id
			}
			r.add(found)
		}
	})
}

var notAlphanumeric = regexp.MustCompile(`[^A-Za-z0-9]`)

// claudeProject returns the folder that Claude Code was started in, given a transcript's first working
// directory. A subagent's may lie deeper, but the transcripts' folder is named after the project.
func claudeProject(group, firstDir string) string {
	isNamesake := func(folder string) bool {
		return notAlphanumeric.ReplaceAllString(folder, "-") == filepath.Base(group)
	}
	return cmp.Or(folderAround(firstDir, isNamesake), firstDir)
}
