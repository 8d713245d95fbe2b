package policy

import (
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"strings"

	"gopkg.in/yaml.v3"

	"mcpguard/internal/platform"
	"mcpguard/internal/platform/textfile"
	"mcpguard/internal/scan"
)

// A File is an absolute path, or empty. It may be written from ~, or from the policy's folder.
type File string

func (f *File) decodeNode(d *decoder, node *yaml.Node) error {
	return d.scalar(node, field{name: "a file's name"}, func(name string) error {
		if scan.Mask(name) != name {
			return errors.New("this looks like a key (not shown)\nhint: put the key in a file, and name that file here")
		}
		if name != "" && !filepath.IsAbs(name) && !strings.HasPrefix(name, "~") {
			name = filepath.Join(filepath.Dir(d.file), name)
		}
		if name != "" {
			*f = File(platform.Expand(name))
		}
		return nil
	})
}

// A PromptFile names the user's own instructions for the model.
type PromptFile File

func (p *PromptFile) decodeNode(d *decoder, node *yaml.Node) error {
	if err := (*File)(p).decodeNode(d, node); err != nil || *p == "" {
		return err
	}
	if _, err := p.Render("", ""); err != nil {
		return d.fault(node.Line, err.Error())
	}
	return nil
}

// Render reads the file anew, and fills it in.
func (p PromptFile) Render(call, policies string) (string, error) {
	text, err := textfile.ReadSmall(string(p))
	if err == nil && strings.TrimSpace(text) == "" {
		err = errors.New(string(p) + " is empty")
	}
	if err != nil {
		return "", fmt.Errorf("cannot read prompt_file: %w\nhint: a relative path starts at the policy's folder", err)
	}
	// With text/template in it, the linker would have to keep every method of every type.
	values := map[string]string{".Call": call, ".Policies": policies}
	text = regexp.MustCompile(`\{\{.*?\}\}`).ReplaceAllStringFunc(text, func(place string) string {
		value, known := values[strings.Trim(place, "{} ")]
		if !known {
			err = fmt.Errorf("bad prompt_file: %s means nothing\nhint: it may use {{.Call}} and {{.Policies}}", place)
		}
		return value
	})
	return strings.TrimSpace(text), err
}
