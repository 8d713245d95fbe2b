package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tidwall/gjson"
)

// releases are folders of what each release stored. They are never changed.
func releases(t *testing.T) []string {
	dirs, _ := filepath.Glob("../testdata/release-*")
	if dirs == nil {
		t.Fatal("there are none")
	}
	return dirs
}

// holds reports whether a value has all that an older one had. It may have more members.
func holds(now, then gjson.Result) bool {
	if then.Type != gjson.JSON {
		return now.Type == then.Type && now.String() == then.String()
	}
	all := now.IsArray() == then.IsArray() && now.Get("#").Int() == then.Get("#").Int()
	then.ForEach(func(key, member gjson.Result) bool {
		all = all && holds(now.Get(gjson.Escape(key.String())), member)
		return all
	})
	return all
}

func TestWhatEachReleaseStoredOpensWhole(t *testing.T) {
	for _, dir := range releases(t) {
		u := newUser(t, "")
		for _, name := range []string{"audit.db", "policy.yml"} {
			check(t, os.WriteFile(filepath.Join(u.state, name), []byte(u.read(filepath.Join(dir, name))), 0o600))
		}
		asList := func(lines string) gjson.Result {
			return gjson.Parse("[" + strings.ReplaceAll(strings.TrimSpace(lines), "\n", ",") + "]")
		}
		if now := u.mcpguard("log", "--json"); !holds(asList(now), asList(u.read(filepath.Join(dir, "log.jsonl")))) {
			t.Errorf("%s reads as\n%s", dir, now)
		}
		wantParts(t, u.fails(0, "stats"), "Calls 6", "deploy_script 1 1 0 1 0")
		wantParts(t, u.mcpguard("tools"), "bash")
		wantParts(t, u.fails(3, "check", "./deploy.sh us --live"), "deploy_script")
		refund := u.fails(0, "check", "--tool", "create_refund", `{"amount":5,"currency":"usd","order":"A1"}`)
		wantParts(t, refund, "small_refunds")
		deletion := u.fails(4, "check", "--server", "prod-1", "--tool", "query", `{"sql":"DELETE FROM a WHERE b"}`)
		wantParts(t, deletion, "no_prod_writes")
		u.connect().wantForwarded(1, "get_time")
		u.mcpguard("log", "verify", "--head", u.read(filepath.Join(dir, "head.txt")))
	}
}
