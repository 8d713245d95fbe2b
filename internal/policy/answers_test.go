package policy_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"mcpguard/internal/policy"
)

func fileWith(t *testing.T, text string) string {
	file := filepath.Join(t.TempDir(), "policy.yml")
	must(t, os.WriteFile(file, []byte(text), 0o600))
	return file
}

func textOf(t *testing.T, file string) string {
	data, err := os.ReadFile(file)
	must(t, err)
	return string(data)
}

func TestRemovingARuleChangesNothingElse(t *testing.T) {
	const (
		kept     = "{name: old, action: warn, tools: [b]}"
		indented = "  - name: new\n    action: safe\n    # why\n    tools: [a]\n"
	)
	// What stands between ‹ and › is removed.
	for _, layout := range []string{
		"rules:\n‹" + indented + "›",
		"# é\nrules:  # mine\n‹" + indented + "›\n  # About the next\n  - " + kept + "\nmode: enforce\n",
		"rules:\n  - " + kept + "\n‹" + indented + "›\n# The model\nllm_classification: {enabled: false}\n",
		"---\n- " + kept + "\n‹-\n  name: new\n  action: safe\n  tools:\n  - a\n›...\n",
		"# a\u2028# b\nrules:\n‹" + indented + "›",
		"rules: [‹{name: new, action: safe, tools: [a]}, ›" + kept + "] # é\n",
	} {
		for _, ending := range []string{"\n", "\r\n", "\r"} {
			layout := strings.ReplaceAll(layout, "\n", ending)
			file := fileWith(t, strings.NewReplacer("‹", "", "›", "").Replace(layout))
			err := policy.RemoveRule(file, "new")
			if got, want := textOf(t, file), without(layout, "‹", "›"); err != nil || got != want {
				t.Errorf("%v: got\n%q\nwant\n%q", err, got, want)
			}
		}
	}
}

func TestARuleThatAnotherNeedsIsNotRemoved(t *testing.T) {
	const text = "- &base {name: new, action: safe, tools: [a]}\n- {<<: *base, name: other}\n"
	file := fileWith(t, text)
	if err := policy.RemoveRule(file, "new"); err == nil || textOf(t, file) != text {
		t.Errorf("%v:\n%s", err, textOf(t, file))
	}
}

func TestSavingAnAnswerAgain(t *testing.T) {
	const answer = "- name: allow_a\n  action: safe\n  width: exact\n  tools: [a]\n"
	file := fileWith(t, "- {name: allow_old, action: safe, width: exact, tools: [b], until: 2020-01-01}\n")
	save := func(until time.Time) []*policy.Rule {
		_, err := policy.SaveAnswer(file, answer, until)
		must(t, err)
		rules, err := policy.ParseRules(textOf(t, file))
		must(t, err)
		return rules
	}
	if rules := save(time.Now().Add(time.Hour)); len(rules) != 1 || rules[0].Until.IsZero() || rules[0].Given.IsZero() {
		t.Errorf("an answer that has run out should make way for the new one:\n%s", textOf(t, file))
	}
	if rules := save(time.Time{}); len(rules) != 1 || !rules[0].Until.IsZero() {
		t.Errorf("always should replace an answer for a time:\n%s", textOf(t, file))
	}
	must(t, os.WriteFile(file, []byte(strings.Replace(textOf(t, file), "[a]", "[edited]", 1)), 0o600))
	if rules := save(time.Time{}); len(rules) != 2 || rules[1].Name != "allow_a_2" {
		t.Errorf("an edited rule should stay, beside the new one:\n%s", textOf(t, file))
	}
}

func TestSettingTheStanceChangesNothingElse(t *testing.T) {
	for before, after := range map[string]string{
		"":                                  "stance: strict\n",
		"# Mine\nmode: enforce":             "# Mine\nmode: enforce\nstance: strict\n",
		"stance: relaxed # why\n\nrules:\n": "stance: strict # why\n\nrules:\n",
	} {
		file := fileWith(t, before)
		if err := policy.SetStance(file, policy.Strict); err != nil || textOf(t, file) != after {
			t.Errorf("%v: %q became %q", err, before, textOf(t, file))
		}
	}
}
