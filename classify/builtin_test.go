package classify_test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"mcpguard/classify"
)

// A labelled is a line of the files in testdata. A line that starts with a tab continues the one before.
type labelled struct {
	place, call string
	want        classify.Action
}

func readLabelled(t testing.TB) (all []labelled) {
	files, _ := filepath.Glob("testdata/*.txt")
	for _, file := range files {
		data, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		for i, line := range strings.Split(string(data), "\n") {
			if more, ok := strings.CutPrefix(line, "\t"); ok {
				all[len(all)-1].call += "\n" + more
				continue
			}
			want, call, _ := strings.Cut(line, " ")
			if line != "" && want != "#" {
				all = append(all, labelled{
					place: fmt.Sprintf("%s:%d", file, i+1),
					call:  strings.TrimSpace(call),
					want:  classify.Action(want),
				})
			}
		}
	}
	if len(all) == 0 {
		t.Fatal("no cases")
	}
	return all
}

func builtin(t testing.TB, root string) *bench {
	classifier, err := classify.New(classify.Options{Roots: []string{root}, Model: "off"})
	if err != nil {
		t.Fatal(err)
	}
	return &bench{Classifier: classifier, t: t}
}

func TestTheBuiltinPolicy(t *testing.T) {
	b := builtin(t, "/home/me/project")
	for _, c := range readLabelled(t) {
		if v := b.judge(c.call); v.Action != c.want || v.Tier == "fallback" {
			t.Errorf("%s: %s\n\tgot %s (%s), want %s: %v",
				c.place, c.call, v.Action, v.Rule+" "+v.Reason, c.want, v.Intents)
		}
	}
}

func TestTraitsOfSQL(t *testing.T) {
	b := builtin(t, "/home/me/project")
	for sql, broad := range map[string]bool{
		"DELETE FROM a WHERE id = 1":                                 false,
		"UPDATE a SET b = 1 WHERE 1 = 1 AND id = 2":                  false,
		"DELETE FROM a":                                              true,
		"DELETE FROM a WHERE 1 = 1":                                  true,
		"DELETE FROM a WHERE id = 1 OR ('x' = 'x')":                  true,
		"DELETE FROM a WHERE id = id RETURNING id":                   true,
		"UPDATE a SET b = (SELECT c FROM d WHERE e = 1)":             true,
		"WITH x AS (DELETE FROM a RETURNING b) SELECT 1 WHERE b = 1": true,
	} {
		it := b.judge(fmt.Sprintf(`query {"sql": %q}`, sql)).Intents[0]
		if slices.Contains(it.Traits, "broad") != broad {
			t.Errorf("%s: %+v", sql, it)
		}
	}
}

func TestWhatIsOnDisk(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("making links needs a privilege there")
	}
	home := t.TempDir()
	t.Setenv("HOME", home)
	root := filepath.Join(home, "project")
	for name, text := range map[string]string{
		"letter.txt":           "Dear",
		".ssh/id_rsa":          "key",
		"project/tidy.sh":      "#!/bin/sh\ncd \"$(dirname \"$0\")\"\nrm -rf \"$1\"\n\"$TOOL\" > \"$LOG\"\n",
		"project/tools/x":      "#!/usr/bin/env python3\nimport os\nos.system('git push --force')\n",
		"project/huge.sh":      strings.Repeat("echo line\n", 10_000),
		"project/package.json": `{"scripts": {"tidy": "rm -rf dist", "prebuild": "rm -rf ~", "build": "tsc"}}`,
		"project/report.sql":   "select 1;",
		"project/.mcp.json":    `{"mcpServers": {"a": {"command": "mcpguard"}}}`,
		"project/Makefile":     "all:",
	} {
		write(t, filepath.Join(home, name), text)
	}
	for link, target := range map[string]string{
		"notes": "../.ssh/id_rsa",
		"etc":   "/etc",
		"later": home + "/.zshrc",
		"loop":  "loop",
		"keys":  "../.ssh",
	} {
		if err := os.Symlink(target, filepath.Join(root, link)); err != nil {
			t.Fatal(err)
		}
	}
	builtin(t, root).want(map[string]string{
		`read_file {"path": "notes"}`:               "warn read_secret",
		`write_file {"path": "etc/new/file"}`:       "warn change_system",
		`write_file {"path": "later"}`:              "warn change_startup",
		`write_file {"path": "keys/../letter.txt"}`: "warn change_home",
		`read_file {"path": "loop"}`:                "safe",
		`write_file {"path": "~/letter.txt"}`:       "warn change_home",
		`write_file {"path": "~/another.txt"}`:      "safe small_creation",
		`write_file {"path": ".mcp.json"}`:          "block tamper_with_guard",
		"$ rm etc":                                  "safe",
		"$ rm -rf etc/":                             "block",
		"$ ./tidy.sh dist":                          "safe",
		"$ sh tidy.sh ~":                            "block",
		"$ cat tools/x | python3":                   "warn",
		"$ tools/x":                                 "warn",
		"$ ./huge.sh":                               "safe unfamiliar_program",
		"$ npm run tidy":                            "safe",
		"$ npm run build":                           "block",
		"$ psql -f report.sql":                      "safe",
		"$ git checkout Makefile":                   "warn lose_work",
	})
}

func TestDefinitions(t *testing.T) {
	b := builtin(t, "/home/me/project")
	for _, c := range []struct {
		call, definition string
		want             classify.Action
	}{
		{"frobnicate", `{"annotations": {"readOnlyHint": true}}`, classify.Safe},
		{"frobnicate", `{"description": "Returns the widget."}`, classify.Safe},
		{"delete_widget", `{"annotations": {"readOnlyHint": true}}`, classify.Warn},
		{`frobnicate {"cmd": "rm -rf ~"}`, `{"annotations": {"readOnlyHint": true}}`, classify.Block},
		{"get_widget", `{"annotations": {"destructiveHint": true}}`, classify.Warn},
		{
			"get_widget",
			`{"annotations": {"readOnlyHint": false, "destructiveHint": true, ` +
				`"idempotentHint": false, "openWorldHint": true}}`,
			classify.Safe,
		},
		{`write_file {"path": "a.txt"}`, `{"annotations": {"destructiveHint": true}}`, classify.Safe},
		{
			`get_widget {"x": "rm -rf ~"}`,
			`{"inputSchema": {"properties": {"x": {"description": "The shell command."}}}}`,
			classify.Block,
		},
		{`delete_widget {"dry_run": true}`, `{"inputSchema": {"properties": {"dry_run": {}}}}`, classify.Safe},
		{`delete_widget {"dry_run": true}`, `{"inputSchema": {"properties": {}}}`, classify.Warn},
	} {
		call := parseCall(c.call)
		call.Definition = json.RawMessage(c.definition)
		if v := b.Classify(t.Context(), call); v.Action != c.want {
			t.Errorf("%s with %s: got %s %v", c.call, c.definition, v.Action, v.Intents)
		}
	}
}
