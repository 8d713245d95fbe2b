package e2e

import (
	"regexp"
	"strings"
	"testing"

	"github.com/tidwall/gjson"
	words "mvdan.cc/sh/v3/shell"
)

var recipe = regexp.MustCompile("(?s)```yaml\n(.*?)```\\s*```sh\n(.*?)```")

func TestTheRecipesDoWhatTheySay(t *testing.T) {
	page := newUser(t, "").read("../docs/recipes.md")
	recipes := recipe.FindAllStringSubmatch(page, -1)
	if len(recipes) != strings.Count(page, "\n## ") {
		t.Fatal("a recipe has no checks")
	}
	for _, parts := range recipes {
		u := newUser(t, parts[1])
		u.mcpguard("policy", "lint")
		for line := range strings.Lines(parts[2]) {
			command, want, _ := strings.Cut(strings.TrimSpace(line), " # ")
			argv, err := words.Fields(command, nil)
			check(t, err)
			// A home among the temporary folders would be judged as one of them.
			cmd := u.command(binary, append(argv[1:], "--json", "--model", "off")...)
			cmd.Env = append(cmd.Env, "HOME=/home/me", "USERPROFILE=/home/me")
			if out, _ := cmd.CombinedOutput(); gjson.GetBytes(out, "action").Str != want {
				t.Errorf("%s: %s", line, out)
			}
		}
	}
}
