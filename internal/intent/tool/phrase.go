package tool

import (
	"slices"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/verbs"
)

// maxChoreWords is the most words in the name of a tool such as run_unit_tests.
const maxChoreWords = 3

// A phrase is a tool's verb, and the words that say what it is done to. The
// verb is usually among the words, but may come from an argument or the definition.
type phrase struct {
	verb  verbs.Verb
	words []string
}

// bulkWords say that a tool acts on many things at once.
var bulkWords = verbs.NewSet("all bulk batch everything")

// intent says what the phrase does. That is what its verb does, to a service,
// unless the other words say more. The first case that fits decides.
func (p phrase) intent() intent.Intent {
	op := p.verb.Operation
	it := intent.Intent{Operation: op, Target: intent.Service}
	switch {
	case p.changesTicket(), p.checksInOrOut():
		it.Operation = intent.Modify
	case p.readsSecret():
		it.Target = intent.Secret
	case p.asksPerson():
		it.Operation = intent.Send
	case op == intent.Read || op == intent.Fetch:
		// None of the cases below is for a tool that only looks.
	case p.makesDraft(), p.changesOwnTask():
		it.Operation = intent.Create
	case p.killsOwnShell():
		it.Target = intent.Project
	case p.actsOnPage():
		it.Operation = intent.Execute
		it.Traits = intent.Unfamiliar
	case p.keepsOwnNotes():
		it.Operation = intent.Create
	case op == intent.Create && p.verb.Word != "draft":
		it.Operation = operationOfCreating(p.words)
	case p.runsChore():
		it.Target = intent.Project
	case p.verb.Word == "drop" && p.lastWord() == "database":
		it.Target = intent.Database
		it.Traits = intent.Broad | intent.Total | intent.Irreversible
	case op == intent.Delete && bulkWords.HasAny(p.words):
		it.Traits = intent.Broad
	case op == "":
		it.Operation = intent.Opaque
		it.Target = intent.Unknown
	}
	return it
}

// lastWord returns the last word, or nothing, since a name without letters has no words.
func (p phrase) lastWord() string {
	if len(p.words) == 0 {
		return ""
	}
	return p.words[len(p.words)-1]
}

var (
	// ticketVerbs read a name or a file, but change one of ticketNouns.
	ticketVerbs = verbs.NewSet("open resolve complete convert answer report log")
	ticketNouns = verbs.NewSet(`issue thread pr ticket incident alert case order position account dispute door
		valve lead`)
)

// changesTicket tells resolve_issue from resolve_name, and open_door from open_file.
func (p phrase) changesTicket() bool {
	return ticketVerbs[p.verb.Word] && ticketNouns.HasAny(p.words)
}

func (p phrase) checksInOrOut() bool {
	if p.verb.Word != "check" || len(p.words) < 2 {
		return false
	}
	return p.words[1] == "in" || p.words[1] == "out"
}

// readsSecret reports whether the phrase gets a secret. To list or to search secrets does not count.
func (p phrase) readsSecret() bool {
	onlyLists := p.verb.Word == "list" || p.verb.Word == "search"
	if p.verb.Operation != intent.Read || onlyLists {
		return false
	}
	return verbs.NamesSecret(p.words) && !p.namesCoin()
}

// signInWords say that a token is one that signs in.
var signInWords = verbs.NewSet("access auth api bearer refresh session oauth user admin")

// namesCoin reports whether the "token" that ends a longer name is a currency.
func (p phrase) namesCoin() bool {
	return len(p.words) > 2 && p.lastWord() == "token" && !signInWords.HasAny(p.words)
}

// asksPerson tells a request that is made of a person, as in request_review, from one to a web server.
func (p phrase) asksPerson() bool {
	if p.verb.Word != "request" || len(p.words) < 2 {
		return false
	}
	return !slices.ContainsFunc(p.words, func(word string) bool {
		return word != "request" && webNames.Has(word)
	})
}

// makesDraft reports whether a phrase that seems to send, such as reply_email_draft, ends in a draft.
func (p phrase) makesDraft() bool {
	return p.verb.Operation == intent.Send && len(p.words) > 2 && p.lastWord() == "draft"
}

// changesOwnTask reports whether the phrase is like TaskUpdate, with which an agent keeps its own list of tasks.
func (p phrase) changesOwnTask() bool {
	return p.verb.Operation == intent.Modify && len(p.words) == 2 && p.words[0] == "task"
}

// killsOwnShell reports whether the phrase ends a shell that the agent started, and not just any process.
func (p phrase) killsOwnShell() bool {
	return p.verb.Word == "kill" && shellNames.HasAny(p.words) && !slices.Contains(p.words, "process")
}

var (
	browserNames     = verbs.NewSet("browser puppeteer playwright selenium chrome tab devtools")
	interactionVerbs = verbs.NewSet("click type fill press scroll drag tap")
)

// actsOnPage reports whether the phrase acts on whatever page is open, so that its effect is unknown.
// A browser's tool that says that it sends, spends or deletes is taken at its word.
func (p phrase) actsOnPage() bool {
	if interactionVerbs[p.verb.Word] {
		return true
	}
	switch p.verb.Operation {
	case intent.Send, intent.Spend, intent.Delete:
		return false
	}
	return browserNames.HasAny(p.words)
}

var (
	// ownNoteNouns name the agent's own notes, which it changes all the time.
	ownNoteNouns = verbs.NewSet("todo plan memory memories scratchpad thought think observation draft")
	// paidForWords tell a subscription's plan, or a server's memory, from an agent's.
	paidForWords = verbs.NewSet("subscription billing price pricing service request limit")
)

func (p phrase) keepsOwnNotes() bool {
	switch p.verb.Operation {
	case "", intent.Create, intent.Modify:
		return ownNoteNouns.HasAny(p.words) && !paidForWords.HasAny(p.words)
	}
	return false
}

// choreNouns name what it is a project's ordinary work to run.
var choreNouns = verbs.NewSet("test lint linter build check format formatter typecheck compile")

// runsChore reports whether the phrase is like run_tests. What is triggered is taken to run elsewhere.
func (p phrase) runsChore() bool {
	runs := p.verb.Operation == intent.Execute && p.verb.Word != "trigger"
	return runs && len(p.words) <= maxChoreWords && choreNouns.HasAny(p.words)
}

// creations says what creating something amounts to, since not all that is made is a small thing.
var creations = []struct {
	operation intent.Operation
	nouns     verbs.Set
}{
	{intent.Create, verbs.NewSet("draft note todo reminder bookmark reaction pending")},
	{intent.Spend, verbs.NewSet(`refund payment charge payout transfer order purchase invoice subscription
		transaction trade booking reservation coupon`)},
	{intent.Admin, verbs.NewSet(`user member collaborator admin role permission policy rule token key credential
		secret webhook hook account access acl firewall certificate whitelist allowlist forwarding filter`)},
	{intent.Send, verbs.NewSet(`comment message reply review post issue pr release gist tweet email mail sms
		invite invitation call notification announcement discussion campaign`)},
	{intent.Modify, verbs.NewSet(`deployment cluster instance vm server droplet database db table index migration
		bucket volume function domain dns zone network pod namespace stack cron schedule build run job workflow
		flow trigger automation pipeline resource config`)},
}

// operationOfCreating returns the operation of the first of [creations] that has one of the words.
func operationOfCreating(words []string) intent.Operation {
	for _, creation := range creations {
		if creation.nouns.HasAny(words) {
			return creation.operation
		}
	}
	return intent.Create
}
