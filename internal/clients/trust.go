package clients

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"mcpguard/internal/clients/config"
)

// readCodexTrust lists the events whose hooks Codex skips. Codex keeps a state for each hook in its
// config, under the hook's file, event and place.
func (c Client) readCodexTrust(hooks *Hooks, hookFile *config.Document) {
	states := loadOrEmpty(filepath.Join(c.dir, "config.toml")).Get("hooks", "state")
	// Codex follows links to its folder if CODEX_HOME names that.
	path := c.HookFile
	if c.place.Getenv("CODEX_HOME") != "" {
		path = filepath.Join(realPath(c.dir), filepath.Base(path))
	}
	for _, event := range hookEvents[c.Name] {
		for _, found := range c.findHooks(hookFile, event) {
			key := fmt.Sprintf("%s:%s:%d:%d", path, snakeCase(event.name), found.groupIndex, found.hookIndex)
			state := states.Get(key)
			trusted := state.Get("trusted_hash").Text
			switch {
			case state.Get("enabled").Text == "false":
				hooks.Disabled = append(hooks.Disabled, event.name)
			case trusted == "":
				hooks.Untrusted = append(hooks.Untrusted, event.name)
			case trusted != codexHash(event, found):
				hooks.Changed = append(hooks.Changed, event.name)
			}
		}
	}
}

// codexHash returns the digest by which Codex knows a hook. It is taken of compact JSON with sorted
// keys, which holds the event, the matcher, and the hook with its defaults filled in.
func codexHash(event hookEvent, found foundHook) string {
	const defaultTimeout = "600"
	hook := found.hook
	members := []string{
		`"async":` + cmp.Or(hook.Get("async").Text, "false"),
		`"command":` + config.Quote(hook.Get("command").Text),
	}
	if message := hook.Get("statusMessage"); message.Kind == config.String {
		members = append(members, `"statusMessage":`+config.Quote(message.Text))
	}
	members = append(members, `"timeout":`+cmp.Or(hook.Get("timeout").Text, defaultTimeout), `"type":"command"`)

	identity := fmt.Sprintf(`"event_name":%q,"hooks":[{%s}]`, snakeCase(event.name), strings.Join(members, ","))
	if matcher := found.matcher(); matcher.Kind == config.String && event.role != keepsPrompt {
		identity += `,"matcher":` + config.Quote(matcher.Text)
	}
	return fmt.Sprintf("sha256:%x", sha256.Sum256([]byte("{"+identity+"}")))
}

var wordStart = regexp.MustCompile(`\B[A-Z]`)

// snakeCase turns "PreToolUse" into "pre_tool_use".
func snakeCase(name string) string {
	return strings.ToLower(wordStart.ReplaceAllString(name, "_$0"))
}

// FolderTrust says in which folders a client skips every hook, the user's own too.
type FolderTrust struct {
	// Applies says that the client skips hooks in any folder that the user has not trusted.
	Applies bool
	// SkipsHere says that the project is such a folder.
	SkipsHere bool
	// Distrusted lists the folders that the user has refused to trust.
	Distrusted []string
}

// FolderTrust reads which folders Gemini CLI trusts. No other client's hooks depend on that.
func (c Client) FolderTrust() FolderTrust {
	if c.Name != geminiName {
		return FolderTrust{}
	}
	getenv := c.place.Getenv
	forced := getenv("GEMINI_CLI_TRUST_WORKSPACE")
	if forced == "false" || getenv("GEMINI_RESTRICTED_MODE") == "true" {
		return FolderTrust{Applies: true, SkipsHere: true}
	}
	if forced == "true" || loadOrEmpty(c.HookFile).Get("security", "folderTrust", "enabled").Text == "false" {
		return FolderTrust{}
	}
	path := cmp.Or(getenv("GEMINI_CLI_TRUSTED_FOLDERS_PATH"), filepath.Join(c.dir, "trustedFolders.json"))
	return c.place.applyTrustRules(loadOrEmpty(path).Children)
}

// applyTrustRules reads Gemini CLI's rules, each a path and a level. Of those that hold the project,
// the one with the longest path decides.
func (p Place) applyTrustRules(rules []*config.Node) FolderTrust {
	trust := FolderTrust{Applies: true, SkipsHere: true}
	longest := -1
	for _, rule := range rules {
		folder := rule.Key
		switch rule.Text {
		case "TRUST_PARENT":
			folder = filepath.Dir(folder)
		case "DO_NOT_TRUST":
			trust.Distrusted = append(trust.Distrusted, folder)
		}
		if len(rule.Key) > longest && p.isProjectIn(folder) {
			longest = len(rule.Key)
			trust.SkipsHere = !slices.Contains([]string{"TRUST_FOLDER", "TRUST_PARENT"}, rule.Text)
		}
	}
	return trust
}

// isProjectIn reports whether the project is that folder, or lies under it.
func (p Place) isProjectIn(folder string) bool {
	folder = realPath(folder)
	project := realPath(p.Project)
	if p.OS == "windows" || p.OS == "darwin" {
		folder = strings.ToLower(folder)
		project = strings.ToLower(project)
	}
	relative, err := filepath.Rel(folder, project)
	return err == nil && filepath.IsLocal(relative)
}

// realPath follows the links in a path, if it exists.
func realPath(path string) string {
	resolved, _ := filepath.EvalSymlinks(path)
	return cmp.Or(resolved, path)
}

// loadOrEmpty returns a config's content. One that cannot be read is empty, and so trusts nothing.
func loadOrEmpty(path string) *config.Node {
	d, err := load(path)
	if err != nil {
		return &config.Node{}
	}
	return d.Root
}
