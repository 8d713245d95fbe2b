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
	wrote = createStarter(path) == nil
	schemaPath := filepath.Join(filepath.Dir(path), platform.SchemaFile)
	if wrote || isStaleSchema(schemaPath) {
		// Only an editor would miss the schema, so a failure is not reported.
		_ = os.WriteFile(schemaPath, []byte(Schema), 0o600)
	}
	return wrote
}

// createStarter fails if the file exists.
func createStarter(path string) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	defer file.Close()
	_, err = file.Write(starter)
	return err
}

// isStaleSchema reports whether there is a schema at the path, and it differs from ours.
func isStaleSchema(path string) bool {
	existing, err := os.ReadFile(path)
	return err == nil && string(existing) != Schema
}
