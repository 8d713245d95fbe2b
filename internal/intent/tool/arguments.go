package tool

import (
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/verbs"
)

const (
	// maxDepth is how deep the arguments may nest.
	maxDepth = 32
	// maxKey is the most bytes of a key that are compared with the lists of keys.
	maxKey = 64
	// A string is parsed as JSON only if it is shorter than maxInnerJSON, and has
	// fewer opening brackets than maxInnerBrackets.
	maxInnerJSON     = 64 << 10
	maxInnerBrackets = 1000
)

// These are what the work costs, in the steps of an [intent.Budget].
const (
	// lookupSteps is the cost of finding out what a path or a URL is.
	lookupSteps = 8
	// Any value may look at all the members beside it, which costs a step for every siblingsPerStep.
	siblingsPerStep = 64
	// Nested JSON is read again at each level, which costs a step for every rereadBytesPerStep.
	rereadBytesPerStep = 4096
)

// A member is one key of a JSON object, and its value.
type member struct {
	key      string
	plainKey string // see [plainKey]
	value    gjson.Result
}

// members are an object's, in order. Keys may repeat once they are made plain.
type members []member

var keySeparators = strings.NewReplacer("_", "", "-", "", " ", "")

// plainKey spells a key as the lists of keys do: in lower case, and without separators.
func plainKey(key string) string {
	key = key[:min(len(key), maxKey)]
	return keySeparators.Replace(strings.ToLower(key))
}

// membersOf returns the members of an object, as far as the budget lasts.
func (a *analysis) membersOf(object gjson.Result) (all members) {
	object.ForEach(func(key, value gjson.Result) bool {
		all = append(all, member{key: key.Str, plainKey: plainKey(key.Str), value: value})
		return a.budget.Spend(1 + len(all)/siblingsPerStep)
	})
	return all
}

// valuesOf returns the values, other than null, that stand under one of the plain keys.
func (all members) valuesOf(keys verbs.Set) (values []gjson.Result) {
	for _, m := range all {
		if keys[m.plainKey] && m.value.Type != gjson.Null {
			values = append(values, m.value)
		}
	}
	return values
}

// has reports whether a value other than null stands under one of the plain keys.
func (all members) has(keys verbs.Set) bool {
	return len(all.valuesOf(keys)) > 0
}

// An argument is a member of an object in the call, or one item of a member that is a list.
type argument struct {
	key      string   // see [plainKey]
	words    []string // of the key
	value    gjson.Result
	siblings members // all the members of its object, itself among them
	schema   gjson.Result
}

// lastWord returns the last word of the key, such as "path" of "output_path", or nothing.
func (arg argument) lastWord() string {
	if len(arg.words) == 0 {
		return ""
	}
	return arg.words[len(arg.words)-1]
}

// keyHas reports whether a word is in the key.
func (arg argument) keyHas(word string) bool {
	return slices.Contains(arg.words, word)
}

// isDescribedAs reports whether the schema's description has one of the phrases.
func (arg argument) isDescribedAs(phrases ...string) bool {
	if !arg.schema.Exists() {
		return false
	}
	description := strings.ToLower(arg.schema.Get("description").Str)
	return slices.ContainsFunc(phrases, func(phrase string) bool {
		return strings.Contains(description, phrase)
	})
}

var (
	// workDirKeys name the working directory in any tool, and shellDirKeys in one that runs commands.
	workDirKeys  = verbs.NewSet("cwd workdir workingdir workingdirectory execdir rundir")
	shellDirKeys = verbs.NewSet("dir directory dirpath path")
	// dataKeys hold what is stored or shown, and not acted on.
	dataKeys = verbs.NewSet(`content contents text body message description title comment note notes prompt pattern
		regex summary subject oldtext newtext oldstring newstring oldstr newstr filetext newsource replacement
		thought explanation reason todos`)
)

// visitObject visits an object's members, from the working directory that it names.
// If it names several, they are visited from each, as the server may use any.
func (a *analysis) visitObject(object members, schema gjson.Result, depth int) {
	if depth > maxDepth {
		a.budget.Stop("it nests too deep")
	}
	var properties map[string]gjson.Result
	if schema.Exists() {
		properties = schema.Get("properties").Map()
	}
	dirs := object.valuesOf(workDirKeys)
	if len(dirs) == 0 && a.runsCommands() {
		dirs = object.valuesOf(shellDirKeys)
	}
	if len(dirs) == 0 {
		a.visitMembers(object, properties, depth)
		return
	}
	outerDir := a.site.Dir
	for _, dir := range dirs {
		if dir.Str != "" {
			a.site.Dir = a.site.Abs(dir.Str)
		}
		a.visitMembers(object, properties, depth)
		a.site.Dir = outerDir
	}
}

// visitMembers visits all the members but the working directory. The properties are their schemas, by key.
func (a *analysis) visitMembers(object members, properties map[string]gjson.Result, depth int) {
	for _, m := range object {
		if !a.budget.Spend(1) || workDirKeys[m.plainKey] {
			continue
		}
		arg := argument{
			key:      m.plainKey,
			words:    verbs.Words(m.key),
			value:    m.value,
			siblings: object,
			schema:   properties[m.key],
		}
		a.visitArgument(arg, depth)
	}
}

func (a *analysis) visitArgument(arg argument, depth int) {
	// These are the stages of a MongoDB pipeline that write.
	if arg.key == "$out" || arg.key == "$merge" {
		a.add(intent.Intent{Operation: intent.Modify, Target: intent.Database})
		return
	}
	isList := arg.value.IsArray()
	if isList && a.asCommandWords(arg) {
		return
	}
	switch {
	case isList && depth <= maxDepth:
		a.visitList(arg, depth)
	case arg.value.Type == gjson.JSON:
		// A list that nests too deep comes here too, so that visitObject stops the budget.
		a.visitNested(arg, depth)
	case arg.value.Str != "":
		a.visitString(arg, depth)
	}
}

// visitList visits each string, list and object in a list as if it stood under the list's key.
func (a *analysis) visitList(list argument, depth int) {
	item := list
	if itemSchema := list.schema.Get("items"); itemSchema.Get("properties").Exists() {
		item.schema = itemSchema
	}
	list.value.ForEach(func(_, value gjson.Result) bool {
		if value.Type != gjson.String && value.Type != gjson.JSON {
			return true
		}
		item.value = value
		a.visitArgument(item, depth+1)
		return a.budget.Spend(1 + len(list.siblings)/siblingsPerStep)
	})
}

// visitNested visits an object inside the arguments, unless it is only data.
func (a *analysis) visitNested(arg argument, depth int) {
	if !a.budget.Spend(depth * len(arg.value.Raw) / rereadBytesPerStep) {
		return
	}
	// A body that is an object may hold the arguments of a request.
	if dataKeys[arg.key] && arg.key != "body" {
		return
	}
	a.visitObject(a.membersOf(arg.value), arg.schema, depth+1)
}

// visitString gives a string, which is not empty, its role. The first role that fits takes it.
func (a *analysis) visitString(arg argument, depth int) {
	// These roles come first, since a shell's input or a patch may stand under a key such as "text".
	if a.asQuery(arg) || a.asProgram(arg) || a.asCommand(arg) || a.asPatch(arg) {
		return
	}
	if dataKeys[arg.key] {
		return
	}
	if a.asFileFilter(arg) || a.asAddress(arg) || a.asPath(arg) {
		return
	}
	if holdsJSON(arg.value.Str) {
		// Python servers parse such a string a second time.
		arg.value = gjson.Parse(arg.value.Str)
		a.visitArgument(arg, depth+1)
		return
	}
	a.checkStrayPath(arg)
}

// holdsJSON reports whether a string is a JSON object or list that is small enough to parse.
func holdsJSON(text string) bool {
	if !startsWithAny(text, "{[") || len(text) >= maxInnerJSON {
		return false
	}
	brackets := strings.Count(text, "[") + strings.Count(text, "{")
	return brackets < maxInnerBrackets && gjson.Valid(text)
}

// startsWithAny reports whether a text, which is not empty, starts with one of the marks.
func startsWithAny(text, marks string) bool {
	return strings.ContainsAny(text[:1], marks)
}

// stringsOf returns the items of a list as strings. Any other value is a list of one.
func stringsOf(list gjson.Result) (items []string) {
	for _, item := range list.Array() {
		items = append(items, item.String())
	}
	return items
}
