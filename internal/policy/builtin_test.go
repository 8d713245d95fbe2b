package policy

import (
	"testing"
)

func TestBuiltinRulesAreSound(t *testing.T) {
	d := decoder{file: "policy.yml"}
	for _, rule := range builtin().Rules {
		if err := d.checkRule(rule); err != nil || rule.Description == "" {
			t.Errorf("%s: description %q, %v", rule.Name, rule.Description, err)
		}
	}
	if d.warnings != nil {
		t.Error(d.warnings)
	}
}
