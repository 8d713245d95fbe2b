package policy

import (
	_ "embed"
	"os"
	"path/filepath"

	"mcpguard/internal/platform"
)

//go:embed starter.yml
var starter []byte

// Schema is the JSON Schema of a policy file.
//
//go:embed schema.json
var Schema string

// WriteStarter writes a short commented policy unless the file exists, and
// reports whether it did. The starter says only what the defaults say. It names
// the schema, which is put beside it and kept up to date.
func WriteStarter(path string) (wrote bool) {
	if file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600); err == nil {
		defer file.Close()
		_, err = file.Write(starter)
		wrote = err == nil
	}
	schema := filepath.Join(filepath.Dir(path), platform.SchemaFile)
	if old, err := os.ReadFile(schema); wrote || err == nil && string(old) != Schema {
		_ = os.WriteFile(schema, []byte(Schema), 0o600) // only an editor misses it
	}
	return wrote
}
