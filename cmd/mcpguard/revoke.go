package main

import (
	"errors"
	"os"

	"github.com/spf13/cobra"

	"mcpguard/internal/approval"
	"mcpguard/internal/platform/display"
)

func revokeCommand() *cobra.Command {
	var files policyFiles
	return &cobra.Command{
		Use:               "revoke NAME",
		Short:             "Take a standing answer back",
		Example:           "  mcpguard revoke allow_git_push_9e5fc8",
		SuggestFor:        []string{"forget", "disallow", "untrust"},
		Args:              requireOneName,
		ValidArgsFunction: completeAnswers,
		RunE: func(_ *cobra.Command, args []string) error {
			return files.withAnswers(func(answers approval.Answers) error {
				revoked, err := answers.Revoke(args[0])
				if err != nil {
					return err
				}
				text := "Revoked " + revoked.Name + ". You will be asked again about " + revoked.Sentence + "."
				display.NewScreen(os.Stdout).Paragraph(display.Plain, text)
				return nil
			})
		},
	}
}

func requireOneName(_ *cobra.Command, args []string) error {
	if len(args) != 1 {
		return errors.New("revoke takes the name of one standing answer\n" + `hint: "mcpguard allowed" lists them`)
	}
	return nil
}

// completeAnswers offers the names of the standing answers.
func completeAnswers(_ *cobra.Command, _ []string, typed string) ([]string, cobra.ShellCompDirective) {
	var names []string
	var files policyFiles
	_ = files.withAnswers(func(answers approval.Answers) error {
		all, err := answers.List()
		for _, answer := range all {
			names = append(names, answer.Name)
		}
		return err
	})
	return offer(names, typed)
}
