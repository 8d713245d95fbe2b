// Package policy loads, layers and watches policy files, and says which rule
// decides each intent. Start with [Open], which gives the [Policy] in force, and
// [Policy.Judge]. A Policy never changes once it is built, so it is safe for
// concurrent use.
//
// The files, by job:
//
//   - What a policy holds: policy.go, rule.go, settings.go, stance.go, scanning.go, servers.go and describe.go.
//   - Reading YAML: parse.go, decode.go, scalars.go, values.go, files.go and suggest.go.
//   - Building and checking a layer: layers.go, validate.go and examples.go.
//   - Following the files on disk: source.go and watch.go.
//   - Judging a call: match.go, lifting.go, conditions.go, arguments.go, paths.go and shadow.go.
//   - Linting: lint.go, deadrules.go and broadrules.go.
//   - Drafting a standing answer: width.go, draft.go, exact.go, similar.go and sentence.go.
//   - Writing the user's file: starter.go, answers.go, append.go, setkeys.go and yamledit.go.
package policy

// An Action is a rule's verdict.
type Action string

// The actions forward a call, hold it for the user, or refuse it.
const (
	Safe  Action = "safe"
	Warn  Action = "warn"
	Block Action = "block"
)

// Severity orders actions. Anything but a known action counts as the strictest.
func (a Action) Severity() int {
	switch a {
	case Safe:
		return 0
	case Warn:
		return 1
	default:
		return 2
	}
}

// Stricter returns the stricter of two actions.
func Stricter(a, b Action) Action {
	if b.Severity() > a.Severity() {
		return b
	}
	return a
}

// A Layer is where a rule comes from.
type Layer string

// These are the layers.
const (
	Builtin Layer = "built-in"
	User    Layer = "user"
	Project Layer = "project"
	Team    Layer = "team"
)

// A Policy is the merged layers.
type Policy struct {
	Settings
	// Rules are the rules in force.
	Rules []*Rule
	// Shadows are the rules that only record what they would have done.
	Shadows []*Rule
	// Version is a digest of the Texts that the policy was built from.
	Version string
	Texts   []Text
}

// A Text is a layer's file, as it was read.
type Text struct {
	Layer Layer
	Path  string
	Data  []byte
}
