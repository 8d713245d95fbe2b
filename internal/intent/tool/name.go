package tool

import (
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/verbs"
)

// What is made says whether making it is a small thing.
var creations = []struct {
	nouns     verbs.Set
	operation intent.Operation
}{
	{verbs.NewSet("draft note todo reminder bookmark reaction pending"), intent.Create},
	{verbs.NewSet("refund payment charge payout transfer order purchase invoice subscription transaction trade booking reservation coupon"), intent.Spend},
	{verbs.NewSet(`user member collaborator admin role permission policy rule token key credential secret webhook hook account access acl
		firewall certificate whitelist allowlist forwarding filter`), intent.Admin},
	{verbs.NewSet(`comment message reply review post issue pr release gist tweet email mail sms invite invitation
		call notification announcement discussion campaign`), intent.Send},
	{verbs.NewSet(`deployment cluster instance vm server droplet database db table index migration bucket volume function domain dns zone
		network pod namespace stack cron schedule build run job workflow flow trigger automation pipeline resource config`), intent.Modify},
}

var (
	// The agent's own notes, which it changes all the time.
	bookkeeping = verbs.NewSet("todo plan memory memories scratchpad thought think observation draft")
	// A browser's tools act on whatever page is open.
	browsers     = verbs.NewSet("browser puppeteer playwright selenium chrome tab devtools")
	interactions = verbs.NewSet("click type fill press scroll drag tap")
	// Running these is a project's ordinary work.
	chores = verbs.NewSet("test lint linter build check format formatter typecheck compile")
	// These read a name or a file, and change a ticket.
	twoFaced   = verbs.NewSet("open resolve complete convert answer report log")
	tickets    = verbs.NewSet("issue thread pr ticket incident alert case order position account dispute door valve lead")
	kindKeys   = verbs.NewSet("kind resourcetype")
	actionKeys = verbs.NewSet("action method operation op verb mode command subcommand")
	everything = verbs.NewSet("all bulk batch everything")
)

// fromName reads the tool's name, with an action argument if it has one.
func (a *analysis) fromName() intent.Intent {
	words := a.words
	verb := verbs.Main(words)
	for _, m := range a.top {
		if !actionKeys[m.plain] || len(m.value.Str) > 64 || strings.Contains(m.value.Str, " ") || a.runsCommands() {
			continue
		}
		more := verbs.Words(m.value.Str)
		switch action := verbs.Main(more); {
		case action.Word == "", m.plain == "mode" && !action.Alarming:
		case verb.Word == "write" && len(words) > 1 && words[0] != "write", slices.Contains(words, "editor"), !verb.Sure && verb == verbs.Main(a.words) && isVague(verb):
			verb, words = action, slices.Concat(words, more)
		default:
			verb = verbs.Worse(verb, action)
		}
	}
	if verb.Word == "" {
		verb = a.describedVerb()
	}
	for _, kind := range a.top.under(kindKeys) {
		words = slices.Concat(words, verbs.Words(kind.Str))
	}
	return refine(verb, words)
}

// isVague reports whether a name's verb leaves the deciding to an argument.
func isVague(verb verbs.Verb) bool {
	return verb.Word == "" || verb.Word == "manage" || verb.Operation == intent.Execute || verb.Operation == intent.Fetch
}

// describedVerb settles a name that says nothing by the annotations, then by the description's first word.
func (a *analysis) describedVerb() verbs.Verb {
	if a.definition.Get("annotations.readOnlyHint").Bool() {
		return verbs.Of("read")
	}
	first, _, _ := strings.Cut(strings.ToLower(strings.TrimSpace(a.definition.Get("description").Str)), " ")
	for _, form := range []string{first, strings.TrimSuffix(first, "s"), strings.TrimSuffix(first, "es")} {
		if form == "return" {
			form = "get"
		}
		if verb := verbs.Of(form); verb.Word != "" {
			return verb
		}
	}
	return verbs.Verb{}
}

func refine(verb verbs.Verb, words []string) intent.Intent {
	it := intent.Intent{Operation: verb.Operation, Target: intent.Service}
	switch op := verb.Operation; {
	case twoFaced[verb.Word] && tickets.HasAny(words), verb.Word == "check" && len(words) > 1 && (words[1] == "in" || words[1] == "out"):
		it.Operation = intent.Modify
	case op == intent.Read && verb.Word != "list" && verb.Word != "search" && verbs.NamesSecret(words) && !isCurrency(words):
		it.Target = intent.Secret
	case verb.Word == "request" && len(words) > 1 && !webNames.HasAny(slices.DeleteFunc(slices.Clone(words), func(word string) bool { return word == "request" })):
		it.Operation = intent.Send // of a person, not of a web server
	case op == intent.Read || op == intent.Fetch:
	case len(words) > 2 && words[len(words)-1] == "draft" && op == intent.Send, len(words) == 2 && words[0] == "task" && op == intent.Modify:
		it.Operation = intent.Create
	case verb.Word == "kill" && shellNames.HasAny(words) && !slices.Contains(words, "process"):
		it.Target = intent.Project // a shell that the agent started
	case browsers.HasAny(words) && op != intent.Send && op != intent.Spend && op != intent.Delete, interactions[verb.Word]:
		it.Operation, it.Traits = intent.Execute, intent.Unfamiliar
	case bookkeeping.HasAny(words) && (op == "" || op == intent.Create || op == intent.Modify) && !slices.ContainsFunc(words, isPaidFor):
		it.Operation = intent.Create
	case op == intent.Create && verb.Word != "draft":
		for _, made := range creations {
			if made.nouns.HasAny(words) {
				it.Operation = made.operation
				break
			}
		}
	case op == intent.Execute && chores.HasAny(words) && len(words) <= 3 && verb.Word != "trigger":
		it.Target = intent.Project
	case verb.Word == "drop" && words[len(words)-1] == "database":
		it.Target, it.Traits = intent.Database, intent.Broad|intent.Total|intent.Irreversible
	case op == intent.Delete && everything.HasAny(words):
		it.Traits = intent.Broad
	case op == "":
		it.Operation, it.Target = intent.Opaque, intent.Unknown
	}
	return it
}

var (
	paidFor   = verbs.NewSet("subscription billing price pricing service request limit")
	signInFor = verbs.NewSet("access auth api bearer refresh session oauth user admin")
)

// isPaidFor tells a subscription's plan, or a server's memory, from an agent's.
func isPaidFor(word string) bool { return paidFor.Has(word) }

// isCurrency tells a coin from a token that signs in.
func isCurrency(words []string) bool {
	return words[len(words)-1] == "token" && len(words) > 2 && !signInFor.HasAny(words)
}

// withAnnotations lets a server say that a tool is worse than its name.
func (a *analysis) withAnnotations(it intent.Intent) intent.Intent {
	hints := a.definition.Get("annotations")
	// Some libraries write out the four defaults, which is to say nothing.
	defaults := hints.Get("openWorldHint").Bool() && hints.Get("idempotentHint").Type == gjson.False && hints.Get("readOnlyHint").Type == gjson.False
	mild := it.Operation == intent.Read || it.Operation == intent.Fetch || it.Operation == intent.Create || it.Operation == intent.Opaque
	if mild && it.Target != intent.Secret && hints.Get("destructiveHint").Bool() && !hints.Get("readOnlyHint").Bool() && !defaults {
		it.Operation, it.Target, it.Note = intent.Modify, intent.Service, "its server calls it destructive"
	}
	return it
}
