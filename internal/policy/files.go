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
	return d.decodeScalar(node, field{name: "a file's name"}, func(name string) error {
		if name == "" {
			return nil
		}
		if scan.Mask(name) != name {
			return errors.New("this looks like a key (not shown)\nhint: put the key in a file, and name that file here")
		}
		if !filepath.IsAbs(name) && !strings.HasPrefix(name, "~") {
			name = filepath.Join(filepath.Dir(d.file), name)
		}
		*f = File(platform.Expand(name))
		return nil
	})
}

// A PromptFile names the user's own instructions for the model.
type PromptFile File

// decodeNode renders the file once, so that a fault in it shows when the policy loads.
func (p *PromptFile) decodeNode(d *decoder, node *yaml.Node) error {
	if err := (*File)(p).decodeNode(d, node); err != nil {
		return err
	}
	if *p == "" {
		return nil
	}
	if _, err := p.Render("", ""); err != nil {
		return d.fault(node.Line, err.Error())
	}
	return nil
}

// Render reads the file anew, and fills in {{.Call}} and {{.Policies}}.
func (p PromptFile) Render(call, policies string) (string, error) {
	text, err := p.read()
	if err != nil {
		return "", fmt.Errorf("cannot read prompt_file: %w\nhint: a relative path starts at the policy's folder", err)
	}
	// This avoids text/template, with which the linker would have to keep every method of every type.
	placeholders := regexp.MustCompile(`\{\{.*?\}\}`)
	values := map[string]string{".Call": call, ".Policies": policies}
	var fault error
	text = placeholders.ReplaceAllStringFunc(text, func(placeholder string) string {
		value, known := values[strings.Trim(placeholder, "{} ")]
		if !known {
			fault = fmt.Errorf("bad prompt_file: %s means nothing\n"+
				"hint: it may use {{.Call}} and {{.Policies}}", placeholder)
		}
		return value
	})
	return strings.TrimSpace(text), fault
}

func (p PromptFile) read() (string, error) {
	text, err := textfile.ReadSmall(string(p))
	if err != nil {
		return "", err
	}
	if strings.TrimSpace(text) == "" {
		return "", errors.New(string(p) + " is empty")
	}
	return text, nil
}
