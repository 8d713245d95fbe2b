package e2e

import (
	"fmt"
	"strings"
	"testing"
)

// The limits on a message are in wire_test.go.

func TestAPolicyPastItsLimitIsRefused(t *testing.T) {
	u := newUser(t, strings.Repeat("# padding\n", 110_000))
	wantParts(t, u.fails(1, "check", "--model", "off", "ls"), "larger than 1 MiB", "hint:")
}

func TestAHooksInputPastItsLimitIsDenied(t *testing.T) {
	s := newUser(t, "").start(binary, "hook", "--model", "off")
	_, _ = fmt.Fprint(s.client, "{"+use(claudeCode, "Write", `{"content":"`+strings.Repeat("x", 64<<20)))
	if s.status() != 2 {
		t.Errorf("the status is %d", s.status())
	}
	wantParts(t, s.stderr.String(), "longer than 64 MiB")
}
