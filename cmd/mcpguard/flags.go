package main

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"mcpguard/internal/engine"
	"mcpguard/internal/guard"
	"mcpguard/internal/platform"
	"mcpguard/internal/policy"
)

// policyFlags are shared by the commands that classify.
type policyFlags struct {
	file    string
	roots   []string
	model   modelFlag
	mission string
}

func (f *policyFlags) register(command *cobra.Command) {
	flags := command.Flags()
	flags.StringVar(&f.file, "policy", "", "use this `file` in place of ~/.mcpguard/policy.yml")
	flags.StringArrayVar(&f.roots, "root", nil, "a `directory` of the project (repeatable)")
	flags.Var(&f.model, "model", `the model that judges, such as ollama:llama3.2, or "off"`)
	flags.StringVar(&f.mission, "mission", "", "what the agent is for, as `text`; the model holds calls that do not serve it")
}

// open loads the policy for the project in this directory.
func (f *policyFlags) open() (*engine.Engine, error) {
	options, _ := f.options(nil)
	return engine.Open(options)
}

// userFile is the user's layer, given the state directory.
func (f *policyFlags) userFile(dir string) string {
	if f.file == "" {
		return filepath.Join(dir, platform.PolicyFile)
	}
	return platform.Expand(f.file)
}

func (f *policyFlags) options(command []string) (engine.Options, *guard.Project) {
	for _, root := range f.roots {
		if _, err := os.Stat(platform.Expand(root)); err != nil {
			notice("--root " + root + " does not exist")
		}
	}
	project := guard.NewProject(f.roots, command)
	return engine.Options{PolicyFile: f.file, Roots: project.Roots(nil), Model: string(f.model), Mission: f.mission, Notice: notice}, project
}

type modelFlag string

func (m *modelFlag) String() string { return string(*m) }
func (*modelFlag) Type() string     { return "model" }

func (m *modelFlag) Set(name string) error {
	if *m = modelFlag(name); name == "off" {
		return nil
	}
	return new(policy.Model).UnmarshalText([]byte(name))
}

// parseID takes an id as the log or a refusal shows it.
func parseID(text string) (int64, error) {
	id, err := strconv.ParseInt(strings.TrimPrefix(text, "#"), 10, 64)
	if err != nil || id <= 0 {
		return 0, usagef("%q is not the id of a call\nhint: \"mcpguard log\" and \"mcpguard pending\" show the ids", text)
	}
	return id, nil
}
