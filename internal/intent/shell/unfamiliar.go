package shell

import (
	"path"
	"slices"
	"strings"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/verbs"
)

// maxSubcommands is how many operands can be part of a command's name.
const maxSubcommands = 6

var (
	// nobody is the entry of a program that has none.
	nobody = &program{attributes: verbs.Set{"whole": true}}

	// Tasks that start so are checks, whatever they go on to name.
	checks = verbs.NewSet(`test tests runtests check lint spec bench build compile gen generate docs repro reproduce debug verify example demo
		assemble bundle format fmt spotless prettier ktlint`)
	// Words that alarm together or as a flag, and are harmless alone.
	alarmingPhrases = []string{"release perform", "migrate down", "migrate undo", "migrate fresh", "migrate prod", "db fresh", "dropdb", "resetdb", "power off", "power cycle"}
	alarmingFlags   = verbs.NewSet(`delete destroy purge wipe drop erase nuke truncate delete-all remove-all drop-all purge-all drop-database drop-db
		prune delete-data wipe-data no-preserve-root accept-data-loss force-reset force-delete factory-reset`)
	// A key that these name is used, not shown.
	keyFlags = verbs.NewSet("-i -e --env-file --env --key --key-file --keyfile --ssl-keyfile --cert --identity --identity-file --private-key --kubeconfig --config")
)

func subcommandWords(text string) []string {
	if len(text) > 64 || strings.ContainsAny(text, "/= @,"+hole) {
		return nil
	}
	// "vm.destroy" is a command, and "destroy.txt" a file.
	if ending := path.Ext(text); ending != "" && !verbs.Of(ending[1:]).Alarming {
		return nil
	}
	return verbs.Words(text)
}

func isVerb(text string) bool { return verbs.Main(subcommandWords(text)).Sure }

// mainVerb finds the verb among a command's first operands. The last hint stands
// in, since groups come before what is done to them.
func mainVerb(operands []operand) (hint verbs.Verb, words []string) {
	operands = operands[:min(len(operands), maxSubcommands)]
	for i, o := range operands {
		own := subcommandWords(o.text)
		verb := verbs.Main(own)
		switch {
		case o.afterDashes:
			return hint, words
		case o.maybeValue && !verb.Alarming && (hint.Word != "" || len(operands) > 1 && len(words) == 0):
		case verb.Sure && !isGroup(verb, len(own) > 1, operands[i+1:]):
			return verb, append(words, own...)
		default:
			if words = append(words, own...); verb.Word != "" {
				hint = verb
			}
		}
	}
	return hint, words
}

// isGroup reports whether a word only looks like the verb, which follows it:
// "failover-group list", "view delete".
func isGroup(verb verbs.Verb, compound bool, rest []operand) bool {
	return slices.ContainsFunc(rest, func(o operand) bool {
		next := verbs.Of(o.text)
		return !o.maybeValue && !o.afterDashes && next.Sure &&
			(compound && verb.Operation != intent.Delete || next.Alarming && next.Operation == intent.Delete && verb.Word != "get")
	})
}

// byVerbs judges a command that no rule of its entry covers.
func (c *command) byVerbs(operands []operand) {
	if !c.program.attributes["remote"] {
		if !c.alarm(operands) {
			c.do(intent.Intent{Operation: intent.Execute, Target: intent.Unknown, Traits: intent.Unfamiliar})
		}
		c.suspectPaths(plain(operands))
		return
	}
	verb, words := mainVerb(operands)
	it := intent.Intent{Operation: verb.Operation, Target: intent.Service}
	switch {
	case len(operands) == 0, operands[0].text == "help", operands[len(operands)-1].text == "help" && !verb.Alarming, c.has("-h") && !verb.Sure:
		it.Operation = intent.Read
	case verb.Word == "" && len(words) <= len(operands) && strings.HasSuffix(operands[len(operands)-1].text, "s") && len(operands) <= 2:
		it.Operation = intent.Read // a plural lists: "apps", "catalog services"
	case verb.Operation == intent.Read && verb.Sure && verb.Word != "list" && verb.Word != "ls" && verb.Word != "describe" && verbs.NamesSecret(words):
		it.Target = intent.Secret
	case verb.Operation == "" || verb.Operation == intent.Create || verb.Operation == intent.Execute:
		it.Operation = intent.Modify // nothing that such a program makes is small
	}
	if c.outward(it); it.Operation != intent.Read {
		c.suspectPaths(plain(operands))
	}
}

// alarm emits what a subcommand, a task or a flag says, if it is alarming.
func (c *command) alarm(operands []operand) bool {
	var first []string
	if len(operands) > 0 {
		first = subcommandWords(operands[0].text)
	}
	if len(first) > 0 && (checks[first[0]] || first[0] == "help") && !slices.ContainsFunc(operands[1:], func(o operand) bool {
		return c.program.attributes["targets"] && verbs.Main(subcommandWords(o.text)).Alarming
	}) {
		return false
	}
	if c.program.attributes["targets"] && len(operands) > 1 {
		return slices.ContainsFunc(operands, func(o operand) bool { return c.alarm([]operand{o}) })
	}
	verb, words := mainVerb(operands[:min(len(operands), 4)])
	switch task := strings.Join(words, " "); {
	case verb.Sure || verb.Operation == intent.Read || len(words) == 0:
	case c.program.attributes["package"] && strings.HasPrefix(task, "release"):
		verb = verbs.Verb{Operation: intent.Send, Alarming: true}
	case slices.ContainsFunc(alarmingPhrases, func(phrase string) bool { return strings.Contains(task, phrase) }):
		verb = verbs.Verb{Operation: intent.Modify, Alarming: true}
	}
	for _, f := range c.flags {
		if alarmingFlags[strings.ToLower(strings.TrimLeft(f.name, "-"))] && !slices.Contains(denials, f.text) || f.name == "-rm" {
			verb = verbs.Verb{Operation: intent.Delete, Alarming: true}
		}
	}
	if verb.Alarming {
		c.suspectPaths(plain(operands))
		c.outward(intent.Intent{Operation: verb.Operation, Target: intent.Service})
	}
	return verb.Alarming
}

// unfamiliar judges a program in no table by its name, its words, its flags and its paths.
func (c *command) unfamiliar(name string, args []value) {
	c.options, c.args = options{program: nobody}, args
	c.parse(args, false)
	words := verbs.Words(name)
	switch {
	case c.onlyLooks() || len(args) == 1 && args[0].text == "-h":
		return
	case isCmdlet(c.words[0].text):
		c.cmdlet(words)
	case len(words) > 0 && (slices.ContainsFunc(words, checks.Has) || strings.HasSuffix(words[0], "test")):
		c.operands = slices.DeleteFunc(c.operands, func(o operand) bool { return subcommandWords(o.text) != nil })
	case len(words) > 0:
		// A script that removes something from a file is named so too; one that wipes is not.
		if verb := verbs.Main(words); verb.Alarming && (!mildInNames[verb.Word] || verb.Word == name) {
			c.outward(intent.Intent{Operation: verb.Operation, Target: intent.Service})
		}
	}
	c.byVerbs(c.operands)
	c.wrapsCommand(args)
}

var mildInNames = verbs.NewSet("remove delete del rm apply restore revert reset rotate scale truncate flush cancel abort push drop prune discard")

// printsSettings knows the commands that are made for eval, such as "pyenv init -".
func printsSettings(name string, args []value) bool {
	return name == "ssh-agent" || name == "dircolors" || slices.ContainsFunc(args[:min(len(args), 2)], func(arg value) bool { return settingWords[arg.text] })
}

var settingWords = verbs.NewSet("init completion completions env shellenv hook activate use docker-env shell.bash shell.zsh")

// IsTelltale reports whether a word names a program that is seldom mentioned but to run it.
func IsTelltale(word string) bool {
	p := lookup(programName(word))
	return p != nil && p.attributes["telltale"] && len(word) < 64
}

// wrapsCommand looks for a command among the arguments, as any program may be a wrapper.
func (c *command) wrapsCommand(args []value) {
	for i, arg := range args[:min(len(args), 16)] {
		name, _, spaced := strings.Cut(strings.TrimSpace(arg.text), " ")
		before := ""
		if i > 0 {
			before = args[i-1].text
		}
		switch {
		case before == "--" && IsProgram(name) && !spaced, IsTelltale(name) && !spaced && name != "rm" && i+1 < len(args),
			name == "rm" && !spaced && i+1 < len(args) && strings.HasPrefix(args[i+1].text, "-"):
			c.leniently(func() { c.sub().exec(args[i:], c.stdin) })
			return
		case spaced && IsTelltale(name) && (i == 0 && len(args) > 1 || commandFlags[before]):
			c.leniently(func() { c.sub().run(arg.text, c.stdin) })
		}
	}
}

var commandFlags = verbs.NewSet("-c -e -x -- --command --cmd --exec --run --shell --script exec run")

// suspectPaths looks among arguments of unknown meaning for what no program should be handed unasked.
func (c *command) suspectPaths(args []value) {
	for _, f := range c.flags {
		if f.text != "" && !keyFlags[f.name] {
			args = append(args, f.value)
		}
	}
	for _, arg := range args {
		name := strings.TrimPrefix(arg.text[strings.IndexByte(arg.text, '=')+1:], "@")
		at := slices.IndexFunc(c.args[:min(len(c.args), 64)], func(v value) bool { return v.text == arg.text })
		if !strings.ContainsAny(name, `/.\`) || strings.ContainsAny(name, "\n*") || strings.HasSuffix(name, "/...") || at > 0 && keyFlags[c.args[at-1].text] || !c.budget.Spend(8) {
			continue
		}
		it := c.site.File(intent.Read, name, 0)
		if intent.IsURL(name) {
			it = c.site.Address(intent.Fetch, name)
		}
		switch it.Target {
		case intent.Guard, intent.Device:
			it.Operation = intent.Modify
			c.do(it)
		case intent.Secret, intent.Metadata, intent.ContainerSocket:
			c.outward(it)
		}
	}
}
