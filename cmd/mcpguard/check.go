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

const quotingHint = "quote the whole line, as in mcpguard check 'git push --force'"

// shellTool is the tool that a shell line is taken to be sent to.
const shellTool = "shell"

type checkFlags struct {
	engine    engineFlags
	server    string
	tool      string
	asJSON    bool
	jsonLines bool
}

func checkCommand() *cobra.Command {
	var f checkFlags
	command := &cobra.Command{
		Use:   "check 'SHELL LINE' | --tool NAME ['JSON'] | --jsonl",
		Short: "Explain the verdict on a call, without running or logging it",
		Long: "Explain the verdict on a call, without running or logging it.\n" +
			"The exit status is 0 for safe, 3 for warn and 4 for block.\n\n" +
			"With --jsonl, read a call a line from stdin, print a verdict a line, and exit 0.",
		Example: "  mcpguard check 'git push --force'\n" +
			"  mcpguard check --tool write_file '{\"path\": \"~/.zshrc\"}'\n" +
			"  mcpguard check --jsonl < calls.jsonl",
		RunE: f.run,
	}
	flags := command.Flags()
	flags.StringVar(&f.tool, "tool", "", "the tool's `name`; the argument is then its arguments, as JSON")
	flags.StringVar(&f.server, "server", "", "the server's `name`, for rules that ask")
	flags.BoolVar(&f.asJSON, "json", false, "print the verdict as JSON")
	flags.BoolVar(&f.jsonLines, "jsonl", false, "read calls from stdin")
	f.engine.register(command)
	f.engine.registerStance(command)
	command.SetFlagErrorFunc(addQuotingHint)
	return command
}

// addQuotingHint explains an unknown flag, which is likely part of a shell line that lacks quotes.
func addQuotingHint(_ *cobra.Command, err error) error {
	if strings.HasPrefix(err.Error(), "unknown") {
		return fmt.Errorf("%w\nhint: %s", err, quotingHint)
	}
	return err
}

func (f *checkFlags) run(command *cobra.Command, args []string) error {
	if f.jsonLines {
		return f.checkLines(command.Context(), args)
	}
	return f.checkOne(command.Context(), args)
}

// checkOne judges the call on the command line. The exit status tells the verdict.
func (f *checkFlags) checkOne(ctx context.Context, args []string) error {
	call, err := f.parseCall(args)
	if err != nil {
		return err
	}
	e, err := f.engine.open()
	if err != nil {
		return err
	}
	judged := e.Judge(ctx, engine.Input{Call: call})
	if err := f.print(e, judged); err != nil {
		return err
	}
	if judged.Action == verdict.Warn && !f.asJSON {
		noteAnswerElsewhere(ctx, e, call)
	}

	switch judged.Action {
	case verdict.Safe:
		return nil
	case verdict.Warn:
		return exitWarning
	default:
		return exitBlocked
	}
}

// noteAnswerElsewhere tells of a standing answer that would allow a held call on the server and the tool
// for which it was given, since the user may have left those out.
func noteAnswerElsewhere(ctx context.Context, e *engine.Engine, call verdict.Call) {
	for _, rule := range e.PolicyIn(nil).Rules {
		if !rule.IsAnswer() || len(rule.Servers) != 1 {
			continue
		}
		there := call
		there.Server = rule.Servers[0].String()
		if len(rule.Tools) == 1 && call.Tool == shellTool {
			there.Tool = rule.Tools[0].String()
		}
		if e.Judge(ctx, engine.Input{Call: there, NoModel: true}).Rule == rule.Name {
			notice(fmt.Sprintf("your answer %s allows this, but only with --server %s --tool %s",
				rule.Name, there.Server, there.Tool))
			return
		}
	}
}

// parseCall makes a call from the argument, which is a shell line or, with --tool, a JSON object.
// With --tool it may be left out.
func (f *checkFlags) parseCall(args []string) (verdict.Call, error) {
	isShellLine := f.tool == ""
	lacksLine := isShellLine && len(args) == 0
	if lacksLine || len(args) > 1 {
		return verdict.Call{}, usagef("check takes one argument\nhint: %s", quotingHint)
	}

	if isShellLine {
		// A map of strings always encodes.
		arguments, _ := json.Marshal(map[string]string{"command": args[0]})
		return verdict.Call{Server: f.server, Tool: shellTool, Arguments: arguments}, nil
	}

	call := verdict.Call{Server: f.server, Tool: f.tool}
	if len(args) == 0 {
		return call, nil
	}
	if !isJSONObject(args[0]) {
		return verdict.Call{}, usagef("the arguments are not a JSON object\n" +
			`hint: write them as '{"path": "notes.txt"}'`)
	}
	call.Arguments = []byte(args[0])
	return call, nil
}

func isJSONObject(text string) bool {
	return json.Valid([]byte(text)) && strings.HasPrefix(strings.TrimSpace(text), "{")
}

func (f *checkFlags) print(e *engine.Engine, judged verdict.Verdict) error {
	if f.asJSON {
		return report.JSON(os.Stdout, judged)
	}
	report.Verdict(display.NewScreen(os.Stdout), judged)

	// A team's rules stop a call in monitor mode too.
	monitors := e.Policy().Mode == "monitor"
	if monitors && judged.Action != verdict.Safe && judged.Team == nil {
		notice("your policy has mode: monitor, so this call would be logged and still run")
	}
	return nil
}

// checkLines judges a call for each line of stdin. It ends with a failure if any line is not a call.
func (f *checkFlags) checkLines(ctx context.Context, args []string) error {
	if len(args) > 0 || f.tool != "" {
		return usagef("--jsonl reads its calls from stdin\nhint: mcpguard check --jsonl < calls.jsonl")
	}
	e, err := f.engine.open()
	if err != nil {
		return err
	}

	var failure error
	runner := eval.NewRunner(e)
	runner.LooksAtDisk = true
	for c, err := range eval.Read(os.Stdin) {
		var judged verdict.Verdict
		if err != nil {
			notice(fmt.Sprintf("stdin:%d: %v", c.Line, err))
			failure = exitFailure
			judged = verdictOnBadLine(err)
		} else {
			judged = runner.Next(ctx, c.Call(f.server), c.Session, c.Result)
		}
		if err := report.JSON(os.Stdout, judged); err != nil {
			return err
		}
	}
	return failure
}

// verdictOnBadLine gives a line that is not a call a verdict all the same, so that the output
// stays in step with the input.
func verdictOnBadLine(err error) verdict.Verdict {
	reason, _, _ := strings.Cut(err.Error(), "\n")
	return verdict.Verdict{
		Action:  verdict.Block,
		Tier:    verdict.TierFallback,
		Reason:  reason,
		Intents: []verdict.Intent{},
	}
}
