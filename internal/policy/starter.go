package policy

import (
	_ "embed"
	"os"
)

//go:embed starter.yml
var starter []byte

// WriteStarter writes a short commented policy unless the file exists, and
// reports whether it did. The starter says only what the defaults say.
func WriteStarter(path string) bool {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return false
	}
	defer file.Close()
	_, err = file.Write(starter)
	return err == nil
}
