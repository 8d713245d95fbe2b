package policy

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"text/template"

	"gopkg.in/yaml.v3"

	"mcpguard/internal/scan"
	"mcpguard/internal/state"
	"mcpguard/internal/textfile"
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
			*f = File(state.Expand(name))
		}
		return nil
	})
}

// A PromptFile names the user's own instructions for the model: a Go template.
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
	var out strings.Builder
	parsed, err := template.New(string(p)).Parse(text)
	if err == nil {
		err = parsed.Execute(&out, struct{ Call, Policies string }{call, policies})
	}
	if err != nil {
		return "", fmt.Errorf("bad prompt_file: %w\nhint: it may use {{.Call}} and {{.Policies}}", err)
	}
	return strings.TrimSpace(out.String()), nil
}
