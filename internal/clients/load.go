package clients

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"mcpguard/internal/clients/config"
	"mcpguard/internal/platform/textfile"
)

// load reads a config. One that is missing or blank is an empty one.
func load(path string) (*config.Document, error) {
	data, err := readIfExists(path)
	if err != nil {
		return nil, err
	}
	return parse(path, data)
}

// readIfExists returns nil, and no error, for a file that is missing.
func readIfExists(path string) ([]byte, error) {
	data, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	return data, nil
}

// parse reads a config's content, as TOML or as JSON by the extension of its path.
func parse(path string, data []byte) (*config.Document, error) {
	text, err := decode(data)
	if err != nil {
		return nil, err
	}
	isTOML := filepath.Ext(path) == ".toml"
	if !isTOML && strings.TrimSpace(text) == "" {
		text = "{}\n"
	}
	return config.Parse(text, isTOML)
}

// decode returns a file's text. It makes an edit that changes nothing, to be sure that the
// text can be written back in the file's encoding without the loss of a byte.
func decode(data []byte) (string, error) {
	var text string
	rewritten, err := textfile.Edit(data, func(decoded string) string {
		text = decoded
		return decoded
	})
	if err != nil || !bytes.Equal(rewritten, data) {
		return "", errors.New("it is not in UTF-8, UTF-16 or Windows-1252")
	}
	return text, nil
}
