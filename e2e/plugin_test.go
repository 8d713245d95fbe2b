package e2e

import (
	"path/filepath"
	"testing"
)

const pluginPath = ".config/opencode/plugins/mcpguard.js"

func TestOpencodesPluginObeysItsHookAndFailsClosed(t *testing.T) {
	needProgram(t, "node")
	u := newUser(t, "")
	u.mcpguard("install", "--yes", "--hooks", "opencode")
	host, err := filepath.Abs("testdata/plugin-host.mjs")
	check(t, err)
	if out, err := u.command("node", host, filepath.Join(u.home, pluginPath)).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%.3000s", err, out)
	}
}
