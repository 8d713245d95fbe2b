package shell

import (
	"errors"
	"io"
	"runtime"
	"strings"
	"sync"

	"mvdan.cc/sh/v3/syntax"

	"mcpguard/internal/intent"
)

// run reads a text as a shell program, and returns what it prints.
func (sh *shell) run(text string, stdin value) value {
	return sh.nested(func() value {
		// The parser may take only half the budget, so that what it got through can still be read.
		parserBudget := sh.budget.Half()
		statements, err := parseBashOrZsh(text, parserBudget)
		sh.budget.Absorb(parserBudget)

		outerSource := sh.source
		sh.source = text
		defer func() { sh.source = outerSource }()

		// A shell runs the statements that stand before a syntax error.
		out := sh.runStatements(statements, stdin)
		sh.budget.Stop(parserBudget.Exhausted)
		if err == nil || sh.budget.Exhausted != "" {
			return out
		}

		// Another shell may accept the rest too, so it is split into commands as far as that goes.
		sh.record(intent.Unclear("", err.Error()), text)
		rest := unparsedRest(text, statements)
		sh.withoutDoubts(func() { sh.runWindows(rest) })
		return unknown
	})
}

// unparsedRest returns the text that follows the parsed statements, up to the first here-document.
func unparsedRest(text string, parsed []*syntax.Stmt) string {
	if len(parsed) > 0 {
		last := parsed[len(parsed)-1]
		text = text[last.End().Offset():]
	}
	rest, _, _ := strings.Cut(text, "<<")
	return rest
}

// parseBashOrZsh parses a text as bash, and failing that as zsh. If neither takes it, the result is bash's.
func parseBashOrZsh(text string, budget *intent.Budget) ([]*syntax.Stmt, error) {
	statements, err := parse(text, syntax.LangBash, budget)
	if err == nil || budget.Exhausted != "" {
		return statements, err
	}
	zshStatements, zshErr := parse(text, syntax.LangZsh, budget)
	if zshErr != nil {
		return statements, err
	}
	return zshStatements, nil
}

var parsers = sync.Pool{New: func() any { return syntax.NewParser() }}

// parse returns the statements before the first error, and that error.
func parse(text string, language syntax.LangVariant, budget *intent.Budget) ([]*syntax.Stmt, error) {
	parser := parsers.Get().(*syntax.Parser)
	defer parsers.Put(parser)
	syntax.Variant(language)(parser)

	var statements []*syntax.Stmt
	var firstErr error
	reader := &meteredReader{text: text, budget: budget}
	for statement, err := range parser.StmtsSeq(reader) {
		if firstErr == nil {
			firstErr = err
		}
		if firstErr == nil && statement != nil {
			statements = append(statements, statement)
		}
	}
	return statements, firstErr
}

// A meteredReader feeds the parser, and stops it when it has gone too deep or used up the budget.
type meteredReader struct {
	text   string
	offset int
	budget *intent.Budget
}

func (r *meteredReader) Read(buffer []byte) (int, error) {
	if r.offset == len(r.text) {
		return 0, io.EOF
	}
	n := copy(buffer, r.text[r.offset:])
	// The parser cannot have gone deep before its first read, so a short text never pays for this check.
	if r.offset > 0 && stackIsTooDeep() {
		r.budget.Stop(tooDeep)
	}
	r.offset += n
	if !r.budget.Spend(n / parsedBytesPerStep) {
		return 0, errors.New(r.budget.Exhausted)
	}
	return n, nil
}

// stackIsTooDeep reports whether any frame is left on the stack after skipping maxFrames of them.
func stackIsTooDeep() bool {
	return runtime.Callers(maxFrames, make([]uintptr, 1)) > 0
}

// sourceOf returns a node as it was written, or nothing if its position is not within the source.
func (sh *shell) sourceOf(node syntax.Node) string {
	start := int(node.Pos().Offset())
	end := int(node.End().Offset())
	if start > end || end > len(sh.source) {
		return ""
	}
	return sh.source[start:end]
}
