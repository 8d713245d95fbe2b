package policy

import (
	"fmt"
	"strings"
	"testing"
)

func lint(t *testing.T, text string) (found []string) {
	for _, p := range Lint("p.yml", []byte(text), User) {
		found = append(found, fmt.Sprint(p.Line, " ", p.Fatal, " ", p.Text, " / ", p.Hint))
		if p.Hint == "" {
			t.Errorf("%s has no hint", p.Text)
		}
	}
	return found
}

func TestLintReportsEveryFaultAtOnce(t *testing.T) {
	found := lint(t, `mode: loud
rules:
  - {name: a, acton: warn}
  - {name: b, action: warn, patterns: ['(']}
  - {name: c, action: warn, patterns: ["\brm\b"]}
  - {name: d, action: warn, patterns: [x], examples: {match: [y]}}
  - {name: e, action: safe, patterns: [ls]}
`)
	want := []string{
		"1 true mode",
		`3 true unknown key "acton" in a rule / did you mean "action"?`,
		"4 true patterns: bad pattern",
		"5 true patterns",
		"6 true",
		"7 false",
	}
	if len(found) != len(want) || !strings.Contains(found[3], "single quotes") {
		t.Fatalf("%q", found)
	}
	for i := range want {
		if !strings.HasPrefix(found[i], want[i]) {
			t.Errorf("got %s, want %s", found[i], want[i])
		}
	}
}

func TestLintWarnsOfWhatIsNotMeant(t *testing.T) {
	for rules, want := range map[string]string{
		`{action: block, patterns: ['rm -rf $HOME']}`:      "never decide: its pattern has a ^ or $",
		`{action: block, hosts: ['https://example.com']}`:  "never decide: hosts are names",
		`{action: block, tools: [mcp__fs__rm]}`:            "never decide: a tool's name",
		`{action: warn, arguments: {n: {min: 2, max: 1}}}`: "never decide: the min of n",

		`{action: safe, tools: [send_a]}, {name: b, action: warn, tools: [send*]}`: "add overrides: [b]",

		`{action: warn, targets: [metadata], servers: [web]}`: `never decide: the block rule "cloud_metadata"`,

		`{action: warn, paths: [/a/b]}, {name: b, action: block, paths: [/a]}`: `never decide: the block rule "b"`,

		`{action: safe, patterns: [ls]}`:             "start the pattern with ^",
		`{action: safe, patterns: ['^ls|cat']}`:      "start the pattern with ^",
		`{action: safe, patterns: ['^git ']}`:        "also allows git reset --hard",
		`{action: safe, patterns: ['^git push']}`:    "also allows git push --force",
		`{action: safe, tools: [run_command]}`:       "also allows rm -rf",
		`{action: safe, tools: ['*']}`:               "dangerously broad",
		`{action: safe, servers: [github]}`:          "dangerously broad",
		`{action: safe, tools: [write_file]}`:        "authorized_keys",
		`{action: safe, paths: ['~'], shadow: true}`: "dangerously broad",

		`{action: safe, scope: mcp, patterns: [get_]}`:     "any tool whose name holds it",
		`{action: safe, scope: mcp, patterns: ['^get_a']}`: "",

		`{action: safe, patterns: ['^git push$', '^(make|just) deploy$']}`:                          "",
		`{action: safe, patterns: ['^npm publish$']}`:                                               "",
		`{action: safe, tools: [delete_repository], servers: [sandbox]}`:                            "",
		`{action: safe, tools: [write_file], paths: ['~/notes']}`:                                   "",
		`{action: block, patterns: ['(^|;)a$', 'b\$']}`:                                             "",
		`{action: safe, tools: [send_a], overrides: [b]}, {name: b, action: block, tools: [send*]}`: "",

		`{action: warn, tools: ['send*']}, ` +
			`{name: b, action: block, tools: ['send*'], arguments: {to: {matches: x}}}`: "",
	} {
		found := strings.Join(lint(t, "rules: [{name: a, "+rules[1:]+"]"), "\n")
		if !strings.Contains(found, want) || (found == "") != (want == "") {
			t.Errorf("%s: got %q, want %q", rules, found, want)
		}
	}
}

func TestLintWarnsOfABuiltInBlockThatIsWeakened(t *testing.T) {
	for rule, want := range map[string]string{
		`{name: leak_secret, enabled: false}`:                `3 false the built-in block "leak_secret" is turned off`,
		`{name: fork_bomb, action: warn}`:                    `3 false the built-in block "fork_bomb" is made a warn`,
		`{name: leak_secret, action: block, tools: [a]}`:     `3 false the built-in block "leak_secret" is replaced`,
		`{name: leak_secret, description: In my own words.}`: "",
		`{name: leak_secret, action: warn, shadow: true}`:    "",
		`{name: send, action: block}`:                        "",
		`{name: elevated, enabled: false}`:                   "",
	} {
		found := strings.Join(lint(t, "# name: leak_secret\nrules:\n  - "+rule), "\n")
		if !strings.HasPrefix(found, want) || (found == "") != (want == "") {
			t.Errorf("%s: got %q, want %q", rule, found, want)
		}
	}
}

func TestLintWantsAModelForPoliciesInEnglish(t *testing.T) {
	for enabled, want := range map[string]string{
		"false": "2 false llm_policies are never applied",
		"auto":  "2 false llm_policies need a model",
		"true":  "",
	} {
		text := "# no llm_policies here\nllm_policies: Be kind.\nllm_classification: {enabled: " + enabled + "}"
		found := strings.Join(lint(t, text), "")
		if !strings.HasPrefix(found, want) || (found == "") != (want == "") {
			t.Errorf("%s: %q", enabled, found)
		}
	}
}
