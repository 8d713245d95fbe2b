package policy

import (
	"testing"

	"mcpguard/internal/intent"
)

var machine = intent.Machine{Roots: []string{"/home/me/project"}, Home: "/home/me", Guarding: []string{"/home/me/.mcpguard"}}

func TestBuiltinRulesAreSound(t *testing.T) {
	d := decoder{file: "policy.yml"}
	for _, rule := range builtin().Rules {
		if err := d.checkRule(rule, machine); err != nil || rule.Description == "" {
			t.Errorf("%s: description %q, %v", rule.Name, rule.Description, err)
		}
	}
	if d.warnings != nil {
		t.Error(d.warnings)
	}
}
