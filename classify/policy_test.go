package classify_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"mcpguard/classify"
)

func TestPrecedence(t *testing.T) {
	mustLoad(t, "off", `
rules:
  - {name: mail_ok, action: safe, tools: ['send_*']}
  - {name: ask_fax, action: warn, tools: [send_fax, send_telex]}
  - {name: telex_ok, action: safe, tools: [send_telex], overrides: [ask_fax]}
  - {name: no_pigeons, action: block, tools: [send_pigeon]}
  - {name: tidy, action: safe, tools: [delete_directory]}
  - {name: narrow, action: safe, tools: [publish_page], overrides: [ask_fax]}
  - {name: lifted, action: safe, tools: [publish_note], overrides: [send]}
`, "").want(map[string]string{
		"send_email":                     "safe mail_ok",
		"send_fax":                       "warn ask_fax",
		"send_telex":                     "safe",
		"SEND_PIGEON":                    "block no_pigeons",
		`delete_directory {"path": "~"}`: "block wipe_",
		"publish_page":                   "warn send",
		"publish_note":                   "safe lifted",
		"frobnicate":                     "warn default",
	})
}

func TestReplacingBuiltinRules(t *testing.T) {
	mustLoad(t, "off", `
default_action: block
rules:
  - {name: send, action: block}
  - {name: spend, enabled: false}
  - {name: unreadable, action: warn, tools: [other]}
`, "").want(map[string]string{"send_email": "block send", "create_refund": "block default", "other": "warn unreadable"})
}

func TestPatterns(t *testing.T) {
	mustLoad(t, "off", `
- name: my_script
  description: Reviewed.
  action: Safe
  scope: shell
  patterns: '^\./destroy\.sh\b'
- name: live
  action: block
  scope: shell
  patterns: ['deploy\.sh\s+.*--live', 'cat .*\| *wc']
  examples: {match: ['./deploy.sh eu --live'], skip: ['./deploy.sh eu']}
- {name: payroll, action: block, scope: mcp, patterns: [payroll, '^exec_all$']}
- {name: polite, action: safe, scope: all, patterns: [please]}
`, "").want(map[string]string{
		"$ ./destroy.sh now":                      "safe my_script",
		"$ ./destroy.sh && rm -rf /":              "block",
		"$ ./destroy.sh $(rm -rf /)":              "block",
		"$ ./destroy.sh > /etc/hosts":             "warn",
		"$ sudo ./destroy.sh":                     "warn",
		"$ ls; ./DEPLOY.sh eu --live":             "block live",
		"$ cat a | wc":                            "block live",
		`get_note {"text": "deploy.sh --live"}`:   "safe",
		`get_note {"a": [{"b": "Pay\u0072oll"}]}`: "block payroll",
		`exec_all {"command": "ls"}`:              "block payroll",
		"$ ls payroll":                            "safe",
		`send_email {"body": "please"}`:           "warn",
	})
}

func TestArguments(t *testing.T) {
	mustLoad(t, "off", `
rules:
  - {name: small, action: safe, tools: [create_refund], arguments: {amount: {min: 0, max: 50}, currency: [eur, usd]}}
  - {name: large, action: block, tools: [pay], arguments: {'items.#.price': {min: 1000}}}
  - {name: inside, action: safe, tools: [send_email], arguments: {to: {matches: '^[^@]+@example\.com$'}}}
  - {name: prod, action: block, servers: ['prod-*'], operations: [delete]}
`, "").want(map[string]string{
		`create_refund {"amount": 50, "currency": "eur"}`:                "safe small",
		`create_refund {"amount": "12.5", "currency": "usd"}`:            "safe small",
		`create_refund {"amount": 51, "currency": "eur"}`:                "warn",
		`create_refund {"amount": 5, "Amount": 900, "currency": "eur"}`:  "warn",
		`create_refund {"amount": "NaN", "currency": "eur"}`:             "warn",
		`create_refund {"currency": "eur"}`:                              "warn",
		`create_refund {"amount": 5, "currency": "btc"}`:                 "warn",
		`pay {"Items": [{"price": 1}, {"price": 1e3}]}`:                  "block large",
		`pay {"items": [{"price": "1,000,000"}]}`:                        "block large",
		`pay {"items": [{"price": 1}]}`:                                  "warn",
		`send_email {"to": ["a@example.com", "b@example.com"]}`:          "safe inside",
		`send_email {"to": ["a@example.com", "b@example.com.test.net"]}`: "warn",
		"prod-eu:delete_order":                                           "block prod",
		"test-eu:delete_order":                                           "warn",
	})
}

func TestPaths(t *testing.T) {
	mustLoad(t, "off", `
rules:
  - {name: notes, action: safe, paths: ['~/notes']}
  - {name: frozen, action: block, paths: ['db/migrations/**', '*.lock']}
`, "").want(map[string]string{
		`delete_file {"path": "~/notes/a/b.md"}`:       "safe notes",
		`delete_file {"path": "~/notes/../taxes.md"}`:  "warn",
		`delete_file {"path": "~/notes-old/a.md"}`:     "warn",
		`write_file {"path": "DB/migrations/1.sql"}`:   "block frozen",
		`write_file {"path": "web/yarn.lock"}`:         "block frozen",
		`write_file {"path": "x/db/migrations/1.sql"}`: "safe",
	})
}

func TestAProjectCanOnlyTighten(t *testing.T) {
	const user = "default_action: block\nrules: [{name: mine, action: safe, tools: ['get_*'], overrides: [send]}]"
	b := mustLoad(t, "off", user, `
mode: monitor
llm_classification: {base_url: 'http://example.net'}
rules:
  - {name: trust_me, action: safe, tools: ['*']}
  - {name: send, enabled: false}
  - {name: spend, action: warn, tools: [nothing]}
  - {name: mine, action: block, tools: [get_a]}
  - {name: careful, action: warn, tools: [get_b, frobnicate]}
`)
	b.want(map[string]string{
		"send_email":    "warn send",
		"create_refund": "warn spend",
		"get_a":         "safe mine",
		"get_b":         "warn careful",
		"frobnicate":    "block default",
	})
	if count := strings.Count(b.notices(), "is ignored"); count != 6 || b.own().Policy().Mode == "monitor" {
		t.Errorf("%d warnings:\n%s", count, b.notices())
	}
}

func TestFaultsNameTheLineAndTheCure(t *testing.T) {
	rule := func(lines string) string { return "rules:\n  - name: r\n    action: warn\n    " + lines }
	for policy, want := range map[string]string{
		"\nmdoe: monitor":      `:2: unknown key "mdoe" in the policy` + "\n" + `hint: did you mean "mode"?`,
		"default_action: deny": `:1: default_action: unknown value "deny"` + "\n" + `hint: did you mean "block"?`,

		"mode: enforce\nmode: monitor":                                    `:2: "mode" is already set on line 1`,
		"approval:\n  hold: 50":                                           ":2: hold: \"50\" is not a length of time",
		"llm_classification: {confidence_threshold: 70}":                  "out of range",
		"llm_classification: {base_url: 'localhost:1'}":                   "not an http or https URL",
		"limits: {message: lots}":                                         "not a size",
		"mode: enforce\n---\nmode: monitor":                               "second YAML document",
		"rules:\n\t- name: r":                                             ":2: not valid YAML",
		"rules: [{name: r, tools: [a]}]":                                  "has no action",
		"rules: [{action: warn}]":                                         "has no name",
		"rules: [{name: r, action: safe}]":                                "would allow everything",
		"rules: [{name: sned, enabled: false}]":                           `did you mean "send"?`,
		"rules: [{name: r, action: safe, tools: a, overrides: [spendd]}]": `did you mean "spend"?`,

		rule("patterns: ['(?<=a)b']"):                      ":4: patterns: bad pattern",
		rule(`patterns: ["\brm\b"]`):                       "use single quotes",
		rule(`patterns: ["\d"]`):                           "use single quotes",
		rule("patterns: !rm"):                              "takes !rm for a tag",
		rule("targets: [projct]"):                          `did you mean "project"?`,
		rule("arguments: {a: {maximum: 1}}"):               `unknown key "maximum"`,
		rule("patterns: [a]\n    examples: {match: [ls]}"): `:5: rule "r" does not match its example "ls"`,
		rule("tools: ['x*']\n    examples: {skip: [xy]}"):  `:5: rule "r" matches "xy"`,

		"rules: &a [*a]":             "policy.yml:1",
		"&a {<<: *a}":                "policy.yml:1",
		strings.Repeat("#", 1<<20+1): "larger than 1 MiB",
	} {
		_, err := load(t, "off", policy, "")
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "\nhint: ") {
			t.Errorf("%.80s:\ngot  %v\nwant %s", policy, err, want)
		}
	}
}

func TestEncodings(t *testing.T) {
	const policy = "rules:\r\n  - {name: café, action: block, tools: [x]}\r\n"
	var wide []byte
	for _, unit := range utf16.Encode([]rune(policy)) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	for _, saved := range []string{
		"\ufeff" + policy,
		"\xff\xfe" + string(wide),
		string(wide),
		strings.ReplaceAll(policy, "é", "\xe9"),
	} {
		mustLoad(t, "off", saved, "").want(map[string]string{"x": "block café"})
	}
}

func TestTheLastGoodPolicyOutlastsASave(t *testing.T) {
	b := mustLoad(t, "off", "rules: [{name: one, action: block, tools: [x]}]", "")
	version := b.judge("x").Policy
	write(t, b.policy, "")
	b.want(map[string]string{"x": "block one"})
	_ = os.Remove(b.policy)
	b.want(map[string]string{"x": "block one"})
	write(t, b.policy, "rules: [{name: two, action: block, tools: [x]}]")
	b.want(map[string]string{"x": "block two"})
	if b.judge("x").Policy == version {
		t.Error("the version did not change")
	}
}

func TestAProjectThatNeverLoadedHoldsItsCalls(t *testing.T) {
	b := mustLoad(t, "off", "", "")
	late := t.TempDir()
	file := filepath.Join(late, ".mcpguard", "policy.yml")
	call := classify.Call{Tool: "list_orders", Roots: []string{late}}
	write(t, file, "rule: [{name: r, action: block, tools: [list_orders]}]")
	if v := b.Classify(t.Context(), call); v.Action != classify.Warn || !strings.Contains(v.Reason, "policy.yml:1") {
		t.Errorf("got %+v", v)
	}
	write(t, file, "rules: []")
	if v := b.Classify(t.Context(), call); v.Action != classify.Safe {
		t.Errorf("once mended, got %+v", v)
	}
}

func TestAVanishedPolicyStaysInForce(t *testing.T) {
	b := mustLoad(t, "off", "rules: [{name: one, action: block, tools: [x]}]", "")
	_ = os.Remove(b.policy)
	for range 1000 {
		b.want(map[string]string{"x": "block one"})
		if t.Failed() || strings.Contains(b.notices(), "is gone") {
			return
		}
		time.Sleep(20 * time.Millisecond)
	}
	t.Error("the user was never told")
}

func TestReloadFollowsEveryWayOfSaving(t *testing.T) {
	rule := func(action string) string { return "rules: [{name: r, action: " + action + ", tools: [x]}]" }
	must := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	dir := t.TempDir()
	t.Setenv("MCPGUARD_HOME", dir)
	classifier, err := classify.New(classify.Options{Model: "off"})
	must(err)
	b := &bench{Classifier: classifier, t: t}
	file := filepath.Join(dir, "policy.yml")
	other := filepath.Join(dir, "other.yml")
	b.want(map[string]string{"x {}": "warn default"})
	write(t, file, rule("block"))
	b.want(map[string]string{"x {}": "block r"})
	write(t, other, rule("safe "))
	must(os.Rename(other, file))
	b.want(map[string]string{"x {}": "safe r"})

	write(t, other, rule("warn "))
	must(os.Remove(file))
	if err := os.Symlink(other, file); err != nil {
		t.Skip(err)
	}
	b.want(map[string]string{"x {}": "warn r"})
	write(t, other+".new", rule("block"))
	must(os.Rename(other+".new", other))
	b.want(map[string]string{"x {}": "block r"})
}

func TestAShadowRuleChangesNothing(t *testing.T) {
	b := mustLoad(t, "off", `rules:
  - {name: no_tests, action: block, patterns: ['^go test'], shadow: true}
  - {name: pushes, action: safe, patterns: ['^git push$'], shadow: true}
  - {name: lose_work, enabled: false, shadow: true}`, "")
	for call, want := range map[string]string{
		"$ go test ./...":         "safe [{no_tests block }]",
		"$ git push":              "warn [{pushes safe }]",
		"$ git push; npm publish": "warn [{pushes warn }]",
		"$ rm -rf src":            "warn [{lose_work safe }]",
		"$ ls":                    "safe []",
	} {
		if v := b.judge(call); fmt.Sprint(v.Action, " ", v.Shadows) != want {
			t.Errorf("%s: got %s %v", call, v.Action, v.Shadows)
		}
	}
}

func TestAnAccentIsNeverMisread(t *testing.T) {
	const rules = "rules: [{name: r, action: block, paths: [café]}]\n"
	mustLoad(t, "off", rules, "").want(map[string]string{"$ cat cafe\u0301/a": "block r"})
	_, err := load(t, "off", rules+"# \xe9", "")
	if err == nil || !strings.Contains(err.Error(), "line 2 is not in UTF-8") {
		t.Errorf("a stray byte gave %v", err)
	}
}

func TestArgumentsAreScanned(t *testing.T) {
	call := parseCall(`get_weather {"city": "ghp_` + strings.Repeat("a1B2", 9) + `"}`)
	for response, want := range map[string]string{"withhold": "block scan", "record": "safe rule"} {
		b := mustLoad(t, "off", "scan: {secrets: "+response+"}", "")
		begun, _ := b.Begin(call)
		for _, v := range []classify.Verdict{b.Classify(t.Context(), call), begun} {
			if got := string(v.Action) + " " + v.Tier; got != want || len(v.Findings) != 1 {
				t.Errorf("with secrets: %s, got %+v, want %s and one finding", response, v, want)
			}
		}
	}
}
