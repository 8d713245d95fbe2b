package clients_test

import (
	"reflect"
	"strings"
	"testing"
	"unicode/utf8"
)

// FuzzConfig wants an install to be refused or to settle at once, and to be undone without its backup.
func FuzzConfig(f *testing.F) {
	for _, s := range samples("") {
		f.Add(s.before, strings.HasSuffix(s.name, ".toml"))
	}
	f.Fuzz(func(t *testing.T, text string, isTOML bool) {
		m := newMachine(t, "linux")
		name := map[bool]string{false: ".cursor/mcp.json", true: ".codex/config.toml"}[isTOML]
		m.write(name, text)
		changes := m.Install(m.Clients())
		if changes == nil || changes[0].IsEmpty() {
			return
		}
		if !utf8.ValidString(text) || strings.Contains(text, "mcpguard") || strings.ContainsAny(text, "\x00\ufeff") {
			return
		}
		m.write(name, string(changes[0].After))
		if again := m.Install(m.Clients()); again != nil && (again[0].Err != nil || !again[0].IsEmpty()) {
			t.Fatalf("a second install gives %s (%v)", again[0].After, again[0].Err)
		}
		undone := m.Uninstall(m.Clients())[0]
		if undone.Err != nil || undone.Unfinished {
			t.Fatalf("uninstall gives %s (%v)", undone.After, undone.Err)
		}
		// A remote entry's type and the name of its address may come back in their usual spelling.
		isRemote := strings.Contains(string(changes[0].After), `"--url"`)
		if !isRemote && !reflect.DeepEqual(meaning(name, string(undone.After)), meaning(name, text)) {
			t.Fatalf("uninstall gives %s (%v)", undone.After, undone.Err)
		}
	})
}
