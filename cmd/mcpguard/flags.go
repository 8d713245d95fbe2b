package main

import (
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"mcpguard/internal/engine"
	"mcpguard/internal/guard"
	"mcpguard/internal/platform"
	"mcpguard/internal/policy"
)

// engineFlags are shared by the commands that judge calls. They choose the policy, the project
// and the model.
type engineFlags struct {
	policyFile string
	roots      []string
	model      modelFlag
	mission    string
	stance     stanceFlag
}

func (f *engineFlags) register(command *cobra.Command) {
	flags := command.Flags()
	flags.StringVar(&f.policyFile, "policy", "", "use this `file` in place of ~/.mcpguard/policy.yml")
	flags.StringArrayVar(&f.roots, "root", nil, "a `directory` of the project (repeatable)")
	flags.Var(&f.model, "model", `the model that judges, such as ollama:llama3.2, or "off"`)
	flags.StringVar(&f.mission, "mission", "",
		"what the agent is for, as `text`; the model holds calls that do not serve it")
}

// registerStance is for the commands that only try calls. A proxy or a hook takes its stance from the policy.
func (f *engineFlags) registerStance(command *cobra.Command) {
	command.Flags().Var(&f.stance, "stance", "try this stance in place of the policy's: relaxed, balanced or strict")
}

// open loads the policy for the project in the working directory, or the one that --root names.
func (f *engineFlags) open() (*engine.Engine, error) {
	options, _ := f.options(nil)
	return engine.Open(options)
}

// options returns the engine's options, and the project that their roots come from. It warns of
// a --root that does not exist. The server's command is nil if there is none.
func (f *engineFlags) options(serverCommand []string) (engine.Options, *guard.Project) {
	for _, root := range f.roots {
		if _, err := os.Stat(platform.Expand(root)); err != nil {
			notice("--root " + root + " does not exist")
		}
	}
	project := guard.NewProject(f.roots, serverCommand)
	options := engine.Options{
		PolicyFile: f.policyFile,
		Roots:      project.Roots(nil),
		Model:      string(f.model),
		Mission:    f.mission,
		Stance:     policy.Stance(f.stance),
		Notice:     notice,
	}
	return options, project
}

// userPolicyPath returns the file of the user's layer: the one that --policy gives, or else the
// one in the state directory.
func userPolicyPath(given, stateDir string) string {
	if given == "" {
		return filepath.Join(stateDir, platform.PolicyFile)
	}
	return platform.Expand(given)
}

// A modelFlag takes a model's name as a policy would have it, or "off".
type modelFlag string

func (m *modelFlag) String() string { return string(*m) }
func (*modelFlag) Type() string     { return "model" }

func (m *modelFlag) Set(name string) error {
	*m = modelFlag(name)
	if name == "off" {
		return nil
	}
	var model policy.Model
	return model.UnmarshalText([]byte(name))
}

// A stanceFlag takes the name of a stance.
type stanceFlag policy.Stance

func (s *stanceFlag) String() string { return string(*s) }
func (*stanceFlag) Type() string     { return "stance" }

func (s *stanceFlag) Set(name string) error {
	stance, err := policy.ParseStance(name)
	*s = stanceFlag(stance)
	return err
}
