package shell

import (
	"fmt"
	"strings"

	"mvdan.cc/sh/v3/syntax"
)

// redirectInput returns a command's standard input after a redirection.
func (sh *shell) redirectInput(r *syntax.Redirect, stdin value) value {
	switch r.Op {
	case syntax.Hdoc, syntax.DashHdoc:
		return sh.expandHereDoc(r)
	case syntax.WordHdoc:
		return concat("", sh.expandWord(r.Word), value{text: "\n"})
	case syntax.RdrIn, syntax.RdrInOut:
		c, name := sh.redirection(r)
		if name.text == "/dev/null" {
			return noInput
		}
		return c.read(name, 0)
	}
	return stdin
}

// redirectOutput writes the file that a redirection names, and returns what is left of a command's output.
func (sh *shell) redirectOutput(r *syntax.Redirect, out value) value {
	switch r.Op {
	case syntax.Hdoc, syntax.DashHdoc, syntax.WordHdoc, syntax.RdrIn, syntax.DplIn:
		return out
	}
	c, name := sh.redirection(r)
	// As in 2>&1 or >&-, the word is a descriptor and not a file.
	if r.Op == syntax.DplOut && strings.Trim(name.text, "0123456789-") == "" {
		return out
	}
	c.appends = r.Op == syntax.AppOut || r.Op == syntax.AppAll
	// Only standard output is followed, so what goes to another descriptor is unknown.
	if r.N != nil && r.N.Value != "1" {
		if name.text != "/dev/null" {
			c.write(name, unknown)
		}
		return out
	}
	if c.appends {
		out = sh.contentAfterAppend(name.text, out)
	}
	c.write(name, out)
	return value{}
}

// redirection returns a command that stands for a redirection in its intents, and the name of the file.
func (sh *shell) redirection(r *syntax.Redirect) (c *command, name value) {
	name = sh.expandWord(r.Word)
	return &command{shell: sh, words: []value{name}, text: r.Op.String() + " " + spell(name)}, name
}

// expandHereDoc returns the body of a here-document. Nothing in it is expanded if its delimiter is quoted.
func (sh *shell) expandHereDoc(r *syntax.Redirect) value {
	if r.Hdoc == nil {
		return value{}
	}
	if strings.ContainsAny(sh.sourceOf(r.Word), `'"\`) {
		return value{text: r.Hdoc.Lit()}
	}
	return sh.expandParts(r.Hdoc.Parts, true)
}

// An outputPipe is a >(…): a file name, and the commands that read what is written to it.
type outputPipe struct {
	name string
	feed func(stdin value) value
}

// firstPipeDescriptor is where the numbers in the names of process substitutions start.
const firstPipeDescriptor = 63

// expandProcessSubstitution gives <(…) a file name that reads as its output, and >(…) one that feeds its commands.
func (sh *shell) expandProcessSubstitution(part *syntax.ProcSubst) value {
	// Each substitution adds a file or a pipe, so the next one gets another name.
	name := fmt.Sprint("/dev/fd/", firstPipeDescriptor+len(sh.files)+len(sh.outputPipes))
	// The commands run whether or not anything uses the name.
	out := sh.runInSubshell(part.Stmts, noInput)
	if part.Op == syntax.CmdOut {
		feed := func(stdin value) value { return sh.runInSubshell(part.Stmts, stdin) }
		sh.outputPipes = append(sh.outputPipes, outputPipe{name: name, feed: feed})
	} else {
		sh.rememberFile(name, out)
	}
	return value{text: name}
}
