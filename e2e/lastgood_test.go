package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/tidwall/gjson"
)

// These tests are of starting while a policy file does not load.

const (
	quietPolicy  = basePolicy + "llm_classification: {enabled: false}\n"
	typo         = "rules: [{name: r, acton: block}]"
	projectRules = "[{name: ours, action: block, tools: [get_ours]}]"
)

// startAndStop runs a proxy that gets no call.
func (u *user) startAndStop(flags ...string) {
	s := u.connect(flags...)
	s.quiet()
	check(u, s.client.Close())
	s.status()
}

// failsToStart returns what a proxy says as it stops.
func (u *user) failsToStart(flags ...string) string {
	u.Helper()
	args := append([]string{"run", "--model", "off"}, flags...)
	return u.fails(1, append(args, "--", self, "answer")...)
}

// savedCopy returns the file in which the history keeps a text.
func (u *user) savedCopy(text string) string {
	u.Helper()
	copies, _ := filepath.Glob(filepath.Join(u.state, "history", "*"))
	for _, path := range copies {
		if strings.HasPrefix(u.read(path), text) {
			return path
		}
	}
	u.Fatalf("no copy has %q", text)
	return ""
}

func TestAProxyStartsOnTheLastGoodPolicyAndTakesTheMendedOne(t *testing.T) {
	for name, spoil := range map[string]func(u *user, file string){
		"a typo":    func(u *user, _ string) { u.setPolicy(typo) },
		"too large": func(u *user, _ string) { u.setPolicy(strings.Repeat("#\n", 1<<20)) },
		"a folder": func(u *user, file string) {
			check(u, os.Remove(file))
			check(u, os.Mkdir(file, 0o700))
		},
	} {
		t.Run(name, func(t *testing.T) {
			u := newUser(t, "# An older version, which blocks nothing.")
			file := filepath.Join(u.state, "policy.yml")
			u.startAndStop()
			u.setPolicy(quietPolicy)
			u.startAndStop()
			spoil(u, file)

			s := u.connect()
			s.wantForwarded(1, "fine")
			s.wantBlocked(2, "awful")
			version := "version " + u.entries("log")[0].Policy
			eventually(t, "a notice", func() bool { return strings.Contains(s.stderr.String(), version) })
			wantParts(t, u.fails(0, "log"), "does not load, so the last good policy ("+version)
			wantParts(t, u.fails(0, "stats"), "Calls 2", "1 safe, 0 held, 1 blocked")
			wantParts(t, u.fails(1, "doctor"), "FAIL Policy The last good policy, "+version, "was blocked")
			u.fails(1, "check", "--model", "off", "ls")
			u.fails(1, "policy", "replay")

			check(t, os.Remove(file))
			u.setPolicy(quietPolicy)
			s.wantForwarded(3, "fine")
			if warnings := u.entries("log", "-n", "1")[0].Warnings; warnings != nil {
				t.Errorf("the mended file still gives %q", warnings)
			}
			u.setPolicy(strings.Replace(quietPolicy, "action: safe", "action: block", 1))
			s.wantBlocked(4, "fine")
		})
	}
}

func TestAHookRunsOnTheLastGoodPolicy(t *testing.T) {
	u := newUser(t, "rules: [{name: mine, action: block, patterns: [whoami]}]")
	u.hook(use(claudeCode, "Bash", `{"command":"ls"}`))
	u.setPolicy(typo)
	for event, want := range map[string]string{
		use(claudeCode, "Bash", `{"command":"ls"}`): "^$",
		use(codex, "Bash", `{"command":"whoami"}`):  `"deny".*mine`,
		// Gemini CLI would read stderr in place of an empty stdout.
		use(gemini, "run_shell_command", `{"command":"ls"}`): "^{}$",
	} {
		s := u.startHook(event)
		answer := s.client.next()
		if s.status() != 0 || !regexp.MustCompile(want).MatchString(answer) {
			t.Errorf("%s: got %q", event, answer)
		}
		wantParts(t, s.stderr.String(), "the last good policy", `unknown key "acton"`)
	}
	if entries := u.entries("log"); len(entries) != 4 || len(entries[3].Warnings) != 1 {
		t.Errorf("the log has %+v", entries)
	}
}

func TestAProjectsFileGivesWayToItsLastGoodVersion(t *testing.T) {
	u := newUser(t, quietPolicy)
	u.writeFile(".mcpguard/policy.yml", typo)
	wantParts(t, u.failsToStart(), "acton")
	u.writeFile(".mcpguard/policy.yml", projectRules)
	u.startAndStop()
	u.writeFile(".mcpguard/policy.yml", typo)
	u.setPolicy(typo)
	s := u.connect()
	s.wantBlocked(1, "get_ours")
	s.wantBlocked(2, "awful")
	if warnings := u.entries("log")[0].Warnings; len(warnings) != 2 {
		t.Errorf("got %q", warnings)
	}
}

func TestAProjectThatIsNamedLaterGetsItsLastGoodVersion(t *testing.T) {
	u := newUser(t, quietPolicy)
	u.writeFile(".mcpguard/policy.yml", projectRules)
	u.startAndStop()
	u.writeFile(".mcpguard/policy.yml", typo)
	root := "file:///" + strings.TrimPrefix(filepath.ToSlash(u.project), "/")
	u.project = t.TempDir()
	s := u.connect()
	s.server.send(request(9, "roots/list", "{}"))
	id := gjson.Get(s.client.next(), "id").Raw
	s.client.send(fmt.Sprintf(`{"jsonrpc":"2.0","id":%s,"result":{"roots":[{"uri":%q}]}}`, id, root))
	s.server.next()
	s.wantBlocked(1, "get_ours")
	s.wantForwarded(2, "fine")
}

func TestANamedPolicyThatIsGoneGivesWayToItsLastGoodVersion(t *testing.T) {
	u := newUser(t, "")
	file := u.writeHome("named.yml", quietPolicy)
	u.startAndStop("--policy", file)
	check(t, os.Remove(file))
	u.connect("--policy", file).wantBlocked(1, "awful")
	wantParts(t, u.failsToStart("--policy", file+".misspelt"), "cannot read the policy")
}

func TestWithNoGoodVersionAProxyStops(t *testing.T) {
	u := newUser(t, typo)
	u.startAndStop("--policy", u.writeHome("another.yml", quietPolicy))
	wantParts(t, u.failsToStart(), `unknown key "acton"`)
	if shown := u.fails(1, "doctor"); strings.Contains(shown, "last good") {
		t.Errorf("got %s", shown)
	}
}

func TestAChangedCopyIsNotUsedAndIsReplaced(t *testing.T) {
	u := newUser(t, "# An older version, which blocks nothing.")
	u.startAndStop()
	u.setPolicy(quietPolicy)
	u.startAndStop()
	check(t, os.WriteFile(u.savedCopy(quietPolicy), []byte("mode: monitor"), 0o600))
	u.setPolicy(typo)
	wantParts(t, u.failsToStart(), "last good version cannot be used", "was changed", "acton")
	wantParts(t, u.fails(1, "doctor"), "last good version cannot be used")

	u.setPolicy(quietPolicy)
	u.startAndStop()
	u.setPolicy(typo)
	u.connect().wantBlocked(1, "awful")
}

func TestALastGoodVersionThatNoLongerLoadsIsNotUsed(t *testing.T) {
	u := newUser(t, "llm_classification: {prompt_file: ~/prompt.txt}")
	prompt := u.writeHome("prompt.txt", "Judge {{.Call}}")
	u.startAndStop()
	check(t, os.Remove(prompt))
	wantParts(t, u.failsToStart(), "last good version cannot be used", "prompt_file")
}
