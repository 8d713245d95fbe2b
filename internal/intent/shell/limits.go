package shell

import "mcpguard/internal/intent"

const (
	// maxDepth is how deep wrappers, substitutions, scripts and functions may nest.
	maxDepth = 48
	// maxFrames is how deep the stack may grow under the parser, which has no limit of its own.
	maxFrames = 2000
	// tooDeep is the reason that is given when either limit is passed.
	tooDeep = "it nests too deep"

	// maxScript is the most bytes that are read of a script, or made by a replacement.
	maxScript = intent.MaxScript
)

// These say how many steps of the [intent.Budget] a piece of work costs. A word costs one.
const (
	stepsPerLevel     = 2 // one level of nesting
	stepsPerStatement = 2 // in a shell, in Redis or in a program's code
	stepsPerBraceItem = 2 // one of the words that {a,b} expands to
	stepsPerCommand   = 4 // besides its words and its text
	stepsPerEscape    = 4 // a line that starts with ! in an editor or a notebook
	stepsPerPath      = 8 // finding out what kind of file a path names
)

// These say how much of a cheaper kind of work one step pays for.
const (
	wordsPerStep        = 2  // of a command
	itemsPerStep        = 8  // variables, globs or literals that are copied
	matchedBytesPerStep = 4  // under a regular expression
	parsedBytesPerStep  = 16 // given to the parser
	commandBytesPerStep = 64 // of a command's text
)
