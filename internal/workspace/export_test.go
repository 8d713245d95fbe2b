package workspace

import "testing"

// SetTimeout changes how long the look may take, until the end of a test.
func SetTimeout(t testing.TB, length string) {
	before := timeout
	timeout = length
	t.Cleanup(func() { timeout = before })
}
