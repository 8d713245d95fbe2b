package tool

import (
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/verbs"
)

const maxDepth = 32

// An argument is a member of an object in the call.
type argument struct {
	key    string   // in lower case, without separators
	words  []string // of the key
	value  gjson.Result
	parent members
	schema gjson.Result
}

func (arg argument) last() string {
	if len(arg.words) == 0 {
		return ""
	}
	return arg.words[len(arg.words)-1]
}

// described reports whether the schema's description has one of the phrases.
func (arg argument) described(phrases ...string) bool {
	if !arg.schema.Exists() {
		return false
	}
	description := strings.ToLower(arg.schema.Get("description").Str)
	return slices.ContainsFunc(phrases, func(phrase string) bool { return strings.Contains(description, phrase) })
}

// siblings returns the values beside the argument that stand under one of the keys.
func (arg argument) siblings(keys verbs.Set) []gjson.Result { return arg.parent.under(keys) }

var separators = strings.NewReplacer("_", "", "-", "", " ", "")

func plainKey(key string) string { return separators.Replace(strings.ToLower(key[:min(len(key), 64)])) }

// members are an object's, in order. Keys may repeat once they are made plain.
type members []member

type member struct {
	key, plain string
	value      gjson.Result
}

func (a *analysis) membersOf(object gjson.Result) (all members) {
	object.ForEach(func(key, value gjson.Result) bool {
		all = append(all, member{key.Str, plainKey(key.Str), value})
		return a.budget.Spend(1 + len(all)/64) // each may look at all the others
	})
	return all
}

func (all members) under(keys verbs.Set) (values []gjson.Result) {
	for _, m := range all {
		if keys[m.plain] && m.value.Type != gjson.Null {
			values = append(values, m.value)
		}
	}
	return values
}

var (
	dirKeys = verbs.NewSet("cwd workdir workingdir workingdirectory execdir rundir")
	// These pick the files that a search reads.
	filterKeys = verbs.NewSet("include includes glob globs includepattern filepattern")
	// What stands under these is stored or shown, not acted on.
	dataKeys = verbs.NewSet(`content contents text body message description title comment note notes prompt pattern regex summary subject
		oldtext newtext oldstring newstring oldstr newstr filetext newsource replacement thought explanation reason todos`)
)

func (a *analysis) object(object members, schema gjson.Result, depth int) {
	if depth > maxDepth {
		a.budget.Stop("it nests too deep")
	}
	outer := a.site
	defer func() { a.site = outer }()
	dirs := object.under(dirKeys)
	if len(dirs) == 0 && a.runsCommands() {
		dirs = object.under(shellDirKeys)
	}
	var properties map[string]gjson.Result
	if schema.Exists() {
		properties = schema.Get("properties").Map()
	}
	for i := range max(len(dirs), 1) {
		if a.site = outer; dirs != nil && dirs[i].Str != "" {
			a.site.Dir = outer.Abs(dirs[i].Str)
		}
		for _, m := range object {
			if a.budget.Spend(1) && !dirKeys[m.plain] {
				a.argument(argument{m.plain, verbs.Words(m.key), m.value, object, properties[m.key]}, depth)
			}
		}
	}
}

var shellDirKeys = verbs.NewSet("dir directory dirpath path")

func (a *analysis) argument(arg argument, depth int) {
	switch value := arg.value; {
	case arg.key == "$out" || arg.key == "$merge": // the stages of a MongoDB pipeline that write
		a.add(intent.Intent{Operation: intent.Modify, Target: intent.Database})
	case value.IsArray() && a.argv(arg):
	case value.IsArray() && depth <= maxDepth:
		if items := arg.schema.Get("items"); items.Get("properties").Exists() {
			arg.schema = items
		}
		value.ForEach(func(_, item gjson.Result) bool {
			if arg.value = item; item.Type == gjson.String || item.Type == gjson.JSON {
				a.argument(arg, depth+1)
			}
			return item.Type != gjson.String && item.Type != gjson.JSON || a.budget.Spend(1+len(arg.parent)/64)
		})
	case value.Type == gjson.JSON:
		// Nesting is read again at each level.
		if a.budget.Spend(depth*len(value.Raw)/4096) && (!dataKeys[arg.key] || arg.key == "body") {
			a.object(a.membersOf(value), arg.schema, depth+1)
		}
	case value.Str != "":
		a.text(arg, depth)
	}
}

// text gives a string its role. The first that fits takes it.
func (a *analysis) text(arg argument, depth int) {
	for _, role := range []func(argument) bool{a.asDatabaseText, a.asCode, a.asCommand, a.asPatch} {
		if role(arg) {
			return
		}
	}
	text := arg.value.Str
	switch {
	case dataKeys[arg.key]:
	case filterKeys[arg.key] && a.own.Operation == intent.Read && !listsOnly(a.words) && !a.isRemote() && a.budget.Spend(8):
		a.read(text)
	case a.asAddress(arg), a.asPath(arg):
	case strings.ContainsAny(text[:1], "{[") && len(text) < 64<<10 && strings.Count(text, "[")+strings.Count(text, "{") < 1000 && gjson.Valid(text):
		// Python servers parse such a string a second time.
		arg.value = gjson.Parse(text)
		a.argument(arg, depth+1)
	case strings.ContainsAny(text[:1], "/~") && len(text) < 512 && !a.isRemote() && a.budget.Spend(8):
		if it := a.site.File(intent.Read, text, 0); it.Target == intent.Secret && arg.last() != "query" {
			a.add(it)
		}
	}
}
