// Package powershell parses PowerShell into a syntax tree. It runs nothing, and says nothing of what a script does.
//
// Start with [Parse]. It follows the grammar of PowerShell 7, in time that is linear in the length of the text.
//
//	tree.go         the nodes of the tree
//	parser.go       Parse, the limits, and moving through the text
//	statements.go   lists of statements, and those that start with a keyword
//	definitions.go  functions, their parameters, and classes
//	commands.go     pipelines, commands, their arguments and redirections
//	expressions.go  operators, members, types and brackets
//	strings.go      quotes, here-strings, bare words and variables
package powershell

// A Node is one part of a script. Its Kind says what Text and Children hold.
type Node struct {
	Kind     Kind
	Text     string
	Children []*Node
	// Source is the node as it was written. It is set for commands, their arguments, assignments and method calls.
	Source string
}

// A Kind is a kind of [Node].
type Kind byte

// These are the kinds of statement.
const (
	Block       Kind = iota // statements, one after another, also in ( ) or $( ); Text may be a word such as "break"
	Branches                // parts of which any may run or not: if, switch, try, and what follows && or ||
	Loop                    // the conditions and the body of for, while or do
	Foreach                 // Text is the variable, and the children are the items and the body
	Function                // Text is the name, and the child is a ScriptBlock
	Parameters              // each child is a Variable, whose own child is its default
	Pipeline                // commands, of which the first may be an expression
	Background              // the child is followed by &
	Assignment              // Text is the operator, and the children are the target and the value
	Command                 // Text is "&", "." or empty, and the children are the name and the arguments
	Flag                    // Text is -Name, and the child is the value in -Name:value
	Splat                   // Text is the name in @name
	Redirected              // the first child is a command or an expression, and the others are Redirections
	Redirection             // Text is the operator, and the child is the file, if there is one
)

// These are the kinds of expression.
const (
	Literal     Kind = iota + Redirection + 1 // Text is a number, a string or a bare word, without quotes and escapes
	Template                                  // a string or a word whose children are joined
	Variable                                  // Text is the name, with any scope or drive
	List                                      // items between commas, or the statements in @( )
	Table                                     // the keys and the values of @{ }, in turn
	ScriptBlock                               // the statements in { }
	Type                                      // Text is the name in [ ], and the children are an attribute's arguments
	Cast                                      // the children are a Type and a value
	Member                                    // the children are an object or a Type, and a name
	Call                                      // the children are those of a Member, and then the arguments
	Index                                     // the children are an object and an index
	Unary                                     // Text is the operator, and the child is the operand
	Operation                                 // operands with an Operator between each two, with no precedence
	Operator                                  // Text is the operator, in lower case
)

// Walk visits a node and all that are under it, in the order in which they are written.
func (n *Node) Walk(visit func(*Node)) {
	visit(n)
	for _, child := range n.Children {
		child.Walk(visit)
	}
}

func (n *Node) add(children ...*Node) {
	n.Children = append(n.Children, children...)
}
