package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"mcpguard/internal/engine"
	"mcpguard/internal/eval"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/ui/report"
	"mcpguard/internal/verdict"
)

type checkFlags struct {
	policyFlags
	server, tool  string
	asJSON, lines bool
}

const quoteTheLine = "quote the whole line, as in mcpguard check 'git push --force'"

func checkCommand() *cobra.Command {
	var f checkFlags
	command := &cobra.Command{
		Use:   "check 'SHELL LINE' | --tool NAME ['JSON'] | --jsonl",
		Short: "Explain the verdict on a call, without running or logging it",
		Long: "Explain the verdict on a call, without running or logging it.\nThe exit status is 0 for safe, 3 for warn and 4 for block.\n\n" +
			"With --jsonl, read a call a line from stdin, print a verdict a line, and exit 0.",
		Example: "  mcpguard check 'git push --force'\n  mcpguard check --tool write_file '{\"path\": \"~/.zshrc\"}'\n" +
			"  mcpguard check --jsonl < calls.jsonl",
		RunE: func(command *cobra.Command, args []string) error {
			if f.lines {
				return f.checkLines(command.Context(), args)
			}
			return f.checkOne(command.Context(), args)
		},
	}
	flags := command.Flags()
	flags.StringVar(&f.tool, "tool", "", "the tool's `name`; the argument is then its arguments, as JSON")
	flags.StringVar(&f.server, "server", "", "the server's `name`, for rules that ask")
	flags.BoolVar(&f.asJSON, "json", false, "print the verdict as JSON")
	flags.BoolVar(&f.lines, "jsonl", false, "read calls from stdin")
	f.register(command)
	command.SetFlagErrorFunc(func(_ *cobra.Command, err error) error {
		if strings.HasPrefix(err.Error(), "unknown") {
			return fmt.Errorf("%w\nhint: %s", err, quoteTheLine)
		}
		return err
	})
	return command
}

func (f *checkFlags) call(args []string) (verdict.Call, error) {
	call := verdict.Call{Server: f.server, Tool: f.tool}
	switch {
	case len(args) > 1, len(args) == 0 && f.tool == "":
		return call, usagef("check takes one argument\nhint: %s", quoteTheLine)
	case f.tool == "":
		call.Tool = "shell"
		call.Arguments, _ = json.Marshal(map[string]string{"command": args[0]})
	case len(args) == 1:
		if call.Arguments = []byte(args[0]); !json.Valid(call.Arguments) || !strings.HasPrefix(strings.TrimSpace(args[0]), "{") {
			return call, usagef("the arguments are not a JSON object\nhint: write them as '{\"path\": \"notes.txt\"}'")
		}
	}
	return call, nil
}

func (f *checkFlags) checkOne(ctx context.Context, args []string) error {
	call, err := f.call(args)
	if err != nil {
		return err
	}
	judge, err := f.open()
	if err != nil {
		return err
	}
	judged := judge.Judge(ctx, engine.Input{Call: call})
	if !f.asJSON {
		report.Verdict(display.NewScreen(os.Stdout), judged)
		if judge.Policy().Mode == "monitor" && judged.Action != verdict.Safe && judged.Team == nil {
			notice("your policy has mode: monitor, so this call would be logged and still run")
		}
	} else if err := report.JSON(os.Stdout, judged); err != nil {
		return err
	}
	switch judged.Action {
	case verdict.Safe:
		return nil
	case verdict.Warn:
		return exitStatus(3)
	}
	return exitStatus(4)
}

func (f *checkFlags) checkLines(ctx context.Context, args []string) error {
	if len(args) > 0 || f.tool != "" {
		return usagef("--jsonl reads its calls from stdin\nhint: mcpguard check --jsonl < calls.jsonl")
	}
	judge, err := f.open()
	if err != nil {
		return err
	}
	var failure error
	runner := eval.NewRunner(judge)
	for c, err := range eval.Read(os.Stdin) {
		// A bad line still gets a verdict, so that the output stays in step with the input.
		judged := verdict.Verdict{Action: verdict.Block, Tier: "fallback", Intents: []verdict.Intent{}}
		if err != nil {
			judged.Reason, _, _ = strings.Cut(err.Error(), "\n")
			notice(fmt.Sprintf("stdin:%d: %v", c.Line, err))
			failure = exitStatus(1)
		} else {
			judged = runner.Next(ctx, c.Call(f.server), c.Session, c.Result)
		}
		if err := report.JSON(os.Stdout, judged); err != nil {
			return err
		}
	}
	return failure
}
