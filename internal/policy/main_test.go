package policy

import (
	"os"
	"testing"
)

// TestMain keeps every test away from the user's own state, which may hold a team's policy.
func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "policy")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(dir)
	_ = os.Setenv("MCPGUARD_HOME", dir)
	m.Run()
}
