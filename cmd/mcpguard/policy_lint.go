package main

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"mcpguard/internal/platform"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/policy"
	"mcpguard/internal/ui/report"
)

func policyLintCommand(files *policyFiles) *cobra.Command {
	return &cobra.Command{
		Use:   "lint [FILE...]",
		Short: "Find faults and likely mistakes in policy files",
		Long: "Find faults and likely mistakes in these files, or in your policy and this project's.\n" +
			"The exit status is 1 if a file does not load, and 3 if there are only warnings.",
		Example: "  mcpguard policy lint\n" +
			"  mcpguard policy lint candidate.yml",
		RunE: files.lint,
	}
}

func (f *policyFiles) lint(_ *cobra.Command, paths []string) error {
	if len(paths) == 0 {
		paths = f.pathsInUse()
	}
	if len(paths) == 0 {
		fmt.Println(`You have no policy file, so the built-in rules apply. "mcpguard policy edit" starts one.`)
		return nil
	}

	var allProblems []policy.Problem
	for _, path := range paths {
		text, err := policy.ReadFile(path)
		if err != nil {
			return err
		}
		problems := policy.Lint(path, text, f.layerOf(path))
		if problems == nil {
			fmt.Println(display.Escape(path) + ": no problems")
		}
		report.Problems(display.NewScreen(os.Stdout), problems)
		allProblems = append(allProblems, problems...)
	}

	if !policy.Loads(allProblems) {
		return exitFailure
	}
	if len(allProblems) > 0 {
		return exitWarning
	}
	return nil
}

// pathsInUse returns those of the user's and the project's files that exist. A file that --policy
// gives is listed even if it is missing, so that reading it reports the mistake.
func (f *policyFiles) pathsInUse() []string {
	paths := []string{f.userFile()}
	for _, root := range rootsHere() {
		paths = append(paths, filepath.Join(root, policy.ProjectFile))
	}
	return slices.DeleteFunc(paths, func(path string) bool {
		isGiven := f.given != "" && path == f.userFile()
		_, err := os.Stat(path)
		return os.IsNotExist(err) && !isGiven
	})
}

// layerOf tells from a file's place which layer it is. A file in a .mcpguard folder is a project's,
// unless it is the user's own.
func (f *policyFiles) layerOf(path string) policy.Layer {
	path = platform.Expand(path)
	usualUserFile := filepath.Join(platform.Home(), policy.ProjectFile)
	if path == f.userFile() || path == usualUserFile {
		return policy.User
	}
	if filepath.Base(filepath.Dir(path)) == ".mcpguard" {
		return policy.Project
	}
	return policy.User
}
