// Package mcpguard holds the built-in policy. The program is cmd/mcpguard; the
// packages to import are proxy, classify and audit.
package mcpguard

import _ "embed"

//go:embed policy.yml
var builtinPolicy string

// BuiltinPolicy returns the text of the built-in policy.yml.
func BuiltinPolicy() string { return builtinPolicy }
