package shell

import (
	"cmp"
	"slices"
	"strings"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/alike"
	"mcpguard/internal/intent/verbs"
	"mcpguard/internal/scan"
)

// This file gives an intent its Command and its Destination, which two commands that are alike share.
// A flag without a value belongs to the command, and one with a value to the destination.

// maxActionWords is how many operands can be part of a command's name.
const maxActionWords = 4

var (
	// cosmeticFlags take no value, and change neither what a command does nor where.
	cosmeticFlags = verbs.NewSet(`-- -q -v -y --quiet --silent --verbose --debug --progress --no-color --no-pager
		--yes --assume-yes --non-interactive --no-input --json --wait --watch --detach --draft --fill --web`)
	// graveWords are in the flags that make a command reach further, and so count for any program.
	graveWords = verbs.NewSet(`force all admin approve delete prune purge recursive global system public
		prod production live remote cascade`)

	// A variable whose name starts or ends in one of these ways tells programs where to go.
	settingPrefixes = strings.Fields(`AWS_ AZURE_ CLOUDSDK_ GOOGLE_ GH_ GITLAB_ GIT_DIR GIT_CONFIG GIT_SSH KUBE HELM_
		DOCKER_ COMPOSE_ PG MYSQL_ TF_ VAULT_ NPM_CONFIG_ FLY_ HEROKU_ VERCEL_`)
	settingSuffixes = strings.Fields("ENV STAGE HOST PROFILE CONTEXT REGION REGISTRY DATABASE_URL _PROXY")
)

// describe sets an intent's Command and Destination, unless an action that knows better has.
func (c *command) describe(it *intent.Intent) {
	if it.Command != "" {
		it.Destination = alike.Destination(it.Destination, c.variableSettings())
		return
	}
	it.Destination = cmp.Or(it.Destination, it.Host)
	if len(c.words) == 0 || c.program == nil {
		it.Command = c.nameWithoutProgram()
		return
	}
	if c.program.attributes["forge"] && it.Path == "" {
		it.Command, it.Destination = c.describeForge(*it)
		it.Destination = alike.Destination(it.Destination, c.variableSettings())
		return
	}
	name, operands := c.actionName(*it)
	it.Command = name
	// A path says all that there is to say of where, and most intents are such.
	isOfFile := it.Path != "" && it.Target != intent.History
	staysInProject := it.Target == intent.Project && it.Traits&intent.Irreversible == 0
	if isOfFile || staysInProject || it.Traits&intent.Unfamiliar != 0 {
		return
	}

	parts := c.sortArguments(*it, operands)
	it.Command = strings.Join(append([]string{name}, parts.switches...), " ")
	if it.Target == intent.History {
		// The files and branches may differ, and the intent's path names the repository.
		return
	}
	place := c.place()
	if it.Destination != "" {
		place = ""
	}
	it.Destination = alike.Destination(
		it.Destination, strings.Join(parts.operands, " "), strings.Join(parts.settings, " "),
		c.variableSettings(), place,
	)
}

// nameWithoutProgram names a redirection by its operator, and a script or an inline program by its first word.
func (c *command) nameWithoutProgram() string {
	first, _, _ := strings.Cut(c.text, " ")
	return alike.Word(first)
}

// actionName returns the program with the subcommands that say what it does, and the operands after those.
func (c *command) actionName(it intent.Intent) (name string, rest []operand) {
	words := append([]string{alike.Word(commandName(c.words[0].text))}, c.subcommands...)
	count := c.actionLength(it)
	if it.Traits&intent.Unfamiliar != 0 {
		count = 0
	}
	rest = c.operands
	for len(rest) > 0 && count > 0 && !rest[0].afterDashes && subcommandWords(rest[0].text) != nil {
		words = append(words, alike.Word(strings.ToLower(rest[0].text)))
		rest = rest[1:]
		count--
	}
	if c.program.attributes["kinds"] && len(rest) > 0 {
		kind, _, _ := strings.Cut(rest[0].text, "/")
		words = append(words, alike.Word(kind))
	}
	return strings.Join(words, " "), rest
}

// actionLength returns how many of the first operands name the action: those that the entry's rule
// names, or else those up to the verb.
func (c *command) actionLength(it intent.Intent) int {
	judgedByVerbs := c.program.attributes["remote"] || c.program == unfamiliarProgram
	switch {
	case c.namedByRule > 0:
		return c.namedByRule
	case !judgedByVerbs && c.destinationFlags != nil && !c.program.attributes["wrapper"] && it.Host == "":
		// The other operands may differ, so the one that says what is done has to be in the name.
		return 1
	case !judgedByVerbs:
		return 0
	}
	first := atMost(c.operands, maxActionWords)
	if at := slices.IndexFunc(first, func(o operand) bool { return isVerb(o.text) }); at >= 0 {
		return at + 1
	}
	return min(len(first), 2)
}

// sortedArguments are the arguments of a command that another must have too, to be like it.
type sortedArguments struct {
	switches []string // flags without a value
	settings []string // flags with one
	operands []string
}

func (c *command) sortArguments(it intent.Intent, operands []operand) sortedArguments {
	var sorted sortedArguments
	flags, operands := pairUnlistedFlags(slices.Concat(c.outerFlags, c.flags), operands)
	maskedText := scan.Mask(c.text)
	for _, f := range flags {
		switch {
		case !c.flagMatters(it, f):
		case f.text == "":
			sorted.switches = append(sorted.switches, alike.Word(f.name))
		default:
			setting := alike.Setting(strings.TrimLeft(f.name, "-"), alike.MaskedAsIn(maskedText, f.text))
			sorted.settings = append(sorted.settings, setting)
		}
	}
	for _, o := range operands {
		if c.operandMatters(it, o.text) {
			text := withoutTag(it, alike.MaskedAsIn(maskedText, o.text))
			sorted.operands = append(sorted.operands, alike.Word(text))
		}
	}
	slices.Sort(sorted.switches)
	sorted.switches = slices.Compact(sorted.switches)
	slices.Sort(sorted.settings)
	return sorted
}

// pairUnlistedFlags gives a long flag that the tables do not list the operand after it for its value.
func pairUnlistedFlags(flags []flag, operands []operand) ([]flag, []operand) {
	var rest []operand
	for _, o := range operands {
		at := slices.IndexFunc(flags, func(f flag) bool { return f.name == o.afterFlag && f.text == "" })
		if !o.maybeValue || at < 0 || cosmeticFlags[o.afterFlag] || isGraveFlag(o.afterFlag) {
			rest = append(rest, o)
			continue
		}
		flags[at].value = o.value
	}
	return flags, rest
}

func isGraveFlag(name string) bool {
	return graveWords.HasAny(verbs.Words(name))
}

// flagMatters reports whether a flag may change what a command does, or where.
func (c *command) flagMatters(it intent.Intent, f flag) bool {
	switch {
	case cosmeticFlags[f.name]:
		return false
	case isGraveFlag(f.name):
		return true
	case c.destinationFlags != nil:
		return c.destinationFlags[f.name] || (f.name == "-o" && redirectsSSH(f.text))
	case f.text == "":
		return true
	}
	return !alike.IsIncidental(f.name, f.text) && !isProse(it, f.text)
}

// redirectsSSH reports whether an option of ssh changes the machine or the user.
func redirectsSSH(option string) bool {
	name, _, _ := strings.Cut(strings.ToLower(strings.ReplaceAll(option, " ", "=")), "=")
	return slices.Contains([]string{"hostname", "user", "port", "proxyjump", hole}, name)
}

// operandMatters reports whether an operand may say where a command goes. What is deleted in bulk or
// for good is always named, since a person who gave up one such thing has not given up all.
func (c *command) operandMatters(it intent.Intent, text string) bool {
	isGrave := it.Traits&(intent.Broad|intent.Irreversible) != 0
	switch {
	case isProse(it, text):
		return false
	case isGrave, it.Target == intent.Secret, it.Operation == intent.Spend:
		return true
	case it.Operation == intent.Install:
		// A package from elsewhere than the registry has a slash in its name.
		return strings.ContainsAny(text, "/"+hole)
	case c.destinationFlags != nil:
		return it.Operation == intent.Send && it.Destination == ""
	}
	return !c.program.attributes["remote"] || !alike.LooksLikeID(text)
}

// isProse reports whether a text is a message that is sent or a statement that is run, and names no address.
func isProse(it intent.Intent, text string) bool {
	if !strings.ContainsAny(text, " \n") {
		return false
	}
	if it.Target == intent.Database {
		return !strings.Contains(text, "host=") && !strings.Contains(text, "dbname=")
	}
	return it.Operation == intent.Send && !strings.Contains(text, "@")
}

// withoutTag cuts the tag off the name of an image that is pushed, as it is a version.
func withoutTag(it intent.Intent, text string) string {
	colon := strings.LastIndexByte(text, ':')
	isImage := strings.HasSuffix(it.Command, " push") && colon > strings.LastIndexByte(text, '/')
	if !isImage {
		return text
	}
	return text[:colon]
}

// place names the folder that a command runs in, unless that is the usual one, since many programs take
// their destination from its files. For a cluster's client it is the cluster that is chosen on this disk.
func (c *command) place() string {
	if c.program.attributes["kubeconfig"] {
		return c.currentCluster()
	}
	return c.folderSetting(c.site.Dir)
}

// folderSetting spells a folder as a part of a destination. It is empty for the project itself.
func (c *command) folderSetting(dir string) string {
	project := c.projectDir()
	if dir == project || (c.site.Away && dir == awayDir) {
		return ""
	}
	return alike.Setting("in", strings.TrimPrefix(dir, project+"/"))
}

// currentCluster returns the context that kubectl uses if the line names none.
func (c *command) currentCluster() string {
	const maxConfigBytes = 1 << 20
	namesOne := slices.ContainsFunc(slices.Concat(c.outerFlags, c.flags), func(f flag) bool {
		return strings.HasSuffix(f.name, "context")
	})
	if namesOne {
		return ""
	}
	config, _ := c.site.ReadFile("~/.kube/config", maxConfigBytes)
	for line := range strings.Lines(string(config)) {
		if context, ok := strings.CutPrefix(line, "current-context:"); ok {
			return alike.Setting("context", strings.Trim(context, " \t\r\n\"'"))
		}
	}
	return ""
}

// variableSettings spells the variables that the line has set, and that tell programs where to go.
func (c *command) variableSettings() string {
	var settings []string
	for name, v := range c.vars {
		if isSettingVariable(name) {
			settings = append(settings, alike.Setting(name, v.text))
		}
	}
	slices.Sort(settings)
	return strings.Join(settings, " ")
}

func isSettingVariable(name string) bool {
	name = strings.ToUpper(name)
	startsSo := slices.ContainsFunc(settingPrefixes, func(start string) bool { return strings.HasPrefix(name, start) })
	endsSo := slices.ContainsFunc(settingSuffixes, func(end string) bool { return strings.HasSuffix(name, end) })
	isIncidental := strings.HasSuffix(name, "PAGER") || strings.HasSuffix(name, "PASSWORD")
	return (startsSo || endsSo) && !isIncidental && !verbs.NamesSecret(verbs.Words(name))
}

// wrapperName spells a wrapper such as "sudo" or "ssh host" as it stands in front of a Command. It keeps the
// operands before the wrapped words, and the flags that change where or as whom those run.
func (c *command) wrapperName(wrapped []value) string {
	it := intent.Intent{Operation: intent.Execute}
	own := c.operands
	for i, o := range own {
		if o.value == wrapped[0] && len(own)-i <= len(wrapped) {
			own = own[:i]
			break
		}
	}
	parts := c.sortArguments(it, nil)
	words := append([]string{alike.Word(commandName(c.words[0].text))}, c.subcommands...)
	words = slices.Concat(words, parts.switches, parts.settings)
	for _, o := range own {
		words = append(words, alike.Word(o.text))
	}
	return strings.Join(words, " ") + " "
}
