package shell

import (
	"cmp"
	"path"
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

	// These are kubectl's short names for kinds and for flags.
	fullKinds = map[string]string{"po": "pod", "deploy": "deployment", "svc": "service", "cm": "configmap"}
	fullFlags = map[string]string{"-n": "--namespace", "-l": "--selector", "-f": "--filename", "-k": "--kustomize"}

	// A variable whose name starts or ends in one of these ways tells programs where to go.
	settingPrefixes = strings.Fields(`AWS_ AZURE_ CLOUDSDK_ GOOGLE_ GH_ GITLAB_ GIT_DIR GIT_CONFIG GIT_SSH KUBE HELM_
		DOCKER_ COMPOSE_ PG MYSQL_ TF_ VAULT_ NPM_CONFIG_ FLY_ HEROKU_ VERCEL_`)
	settingSuffixes = strings.Fields("ENV STAGE HOST PROFILE CONTEXT REGION REGISTRY DATABASE_URL _PROXY")
)

// describe sets an intent's Command and Destination, unless an action that knows better has.
func (c *command) describe(it *intent.Intent) {
	if it.Command != "" {
		it.Destination = alike.Destination(it.Destination, c.lineSettings())
		return
	}
	it.Destination = cmp.Or(it.Destination, it.Host)
	if len(c.words) == 0 || c.program == nil {
		it.Command = c.nameWithoutProgram()
		return
	}
	if c.program.attributes["forge"] && it.Path == "" {
		it.Command, it.Destination = c.describeForge(*it)
		it.Destination = alike.Destination(it.Destination, c.lineSettings())
		return
	}
	name, operands := c.actionName(*it)
	it.Command = name
	// A path says all that there is to say of where, and most intents are such.
	if strings.Contains(it.Path, "*") {
		it.Destination = "pattern"
	}
	isEveryday := it.Traits&intent.Irreversible == 0 && (it.Target == intent.Project || it.Target == intent.History)
	if it.Path != "" || isEveryday || it.Traits&intent.Unfamiliar != 0 {
		return
	}

	parts := c.sortArguments(*it, operands)
	it.Command = strings.Join(append([]string{name}, parts.switches...), " ")
	if it.Target == intent.History {
		// The files and branches may differ, unless they are all or the default one.
		if slices.ContainsFunc(operands, c.namesMuchWork) {
			it.Traits |= intent.Broad
		}
		it.Destination = alike.Destination(c.repositorySetting(c.repository()), c.lineSettings())
		return
	}
	place := c.place()
	if it.Destination != "" {
		place = ""
	}
	it.Destination = alike.Destination(
		it.Destination, strings.Join(parts.operands, " "), strings.Join(parts.settings, " "),
		c.lineSettings(), place,
	)
}

// namesMuchWork reports whether an operand of git's stands for a whole folder, or deletes the default branch.
func (c *command) namesMuchWork(o operand) bool {
	if slices.Contains(c.subcommands, "branch") {
		return alike.IsUsualDefaultBranch(o.text) || !o.known()
	}
	return strings.Contains(o.text, "*") || strings.HasPrefix(o.text, ":/") || c.site.IsDir(o.text)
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
	if c.program.attributes["kinds"] && len(rest) > 0 && c.namedByRule < 2 {
		kind, name, _ := strings.Cut(strings.ToLower(rest[0].text), "/")
		kind = strings.TrimSuffix(kind, "s")
		words = append(words, alike.Word(cmp.Or(fullKinds[kind], kind)))
		if name == "" {
			rest = rest[1:]
		}
	}
	return strings.Join(words, " "), rest
}

// actionLength returns how many of the first operands name the action: those that the entry's rule
// names, or else those up to the verb.
func (c *command) actionLength(it intent.Intent) int {
	if c.namedByRule > 0 {
		return c.namedByRule
	}
	// The first operand of such a program is a file, a host or a command to run.
	isRemote := c.program.attributes["remote"]
	if !isRemote && (it.Path != "" || it.Host != "" || it.Target == intent.History || it.Target == intent.Database ||
		c.program.attributes["wrapper"]) {
		return 0
	}
	first := atMost(c.operands, maxActionWords)
	verbAt := slices.IndexFunc(first, func(o operand) bool { return isVerb(o.text) })
	switch {
	case verbAt >= 0:
		return verbAt + 1
	case isRemote:
		return min(len(first), 2)
	case c.destinationFlags != nil || it.Operation == intent.Install:
		// The other operands may differ, so the one that says what is done has to be in the name.
		return 1
	}
	return 0
}

// sortedArguments are the arguments of a command that another must have too, to be like it.
type sortedArguments struct {
	switches []string // flags without a value
	settings []string // flags with one
	operands []string
}

func (c *command) sortArguments(it intent.Intent, operands []operand) sortedArguments {
	var sorted sortedArguments
	flags := slices.Concat(c.outerFlags, c.flags)
	if it.Target != intent.History {
		flags, operands = pairUnlistedFlags(flags, operands)
	}
	maskedText := scan.Mask(c.text)
	for _, f := range flags {
		switch {
		case !c.flagMatters(it, f):
		case f.text == "":
			sorted.switches = append(sorted.switches, alike.Word(f.name))
		default:
			f.text = alike.MaskedAsIn(maskedText, c.lastingText(it, f.value))
			sorted.settings = append(sorted.settings, c.settingOf(f))
		}
	}
	for _, o := range operands {
		if c.operandMatters(it, o.text) {
			text := alike.MaskedAsIn(maskedText, c.lastingText(it, o.value))
			if strings.HasSuffix(it.Command, " push") {
				text = withoutTag(text)
			}
			sorted.operands = append(sorted.operands, alike.Word(text))
		}
	}
	slices.Sort(sorted.switches)
	sorted.switches = slices.Compact(sorted.switches)
	slices.Sort(sorted.settings)
	return sorted
}

// lastingText returns a value's text. A database's address in a variable from outside the line is known by
// that variable's name, as a remote is by its own.
func (c *command) lastingText(it intent.Intent, v value) string {
	name := strings.Trim(v.spelling, `"${}`)
	_, isSetInLine := c.vars[name]
	isAddress := strings.HasSuffix(name, "_URL") && strings.Trim(name, "ABCDEFGHIJKLMNOPQRSTUVWXYZ_") == ""
	if it.Target == intent.Database && v.text == hole && isAddress && !isSetInLine {
		return "$" + name
	}
	return v.text
}

// settingOf spells a flag with its value, less the parts of that which change from one time to the next.
func (c *command) settingOf(f flag) string {
	if c.program.attributes["kinds"] {
		f.name = cmp.Or(fullFlags[f.name], f.name)
	}
	// A manifest says where it goes, and those for one place are mostly in one folder or named after it.
	isManifest := f.name == "--filename" && f.text != "-" && !deploymentWords.HasAny(verbs.Words(path.Base(f.text)))
	switch {
	case isManifest:
		f.text = path.Dir(f.text) + "/"
	case f.name == "--image":
		f.text = withoutTag(f.text)
	}
	return alike.Setting(strings.TrimLeft(f.name, "-"), f.text)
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
	case isGraveFlag(f.name), it.Traits&intent.Broad != 0 && f.text == "":
		return true
	case it.Target == intent.Database && (f.name == "-f" || f.name == "--file"):
		// The statements in the file are judged one by one.
		return it.Note != ""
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
	case it.Host != "" && it.Operation == intent.Send:
		// The address is in the destination already, and the other operands are what is sent.
		return false
	case c.program.name == "redis-cli":
		return intent.IsURL(text)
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

// withoutTag cuts the tag off an image's name, as it is a version. A tag that others follow stays.
func withoutTag(image string) string {
	colon := strings.LastIndexByte(image, ':')
	tag := image[colon+1:]
	switch {
	case colon <= strings.LastIndexByte(image, '/'):
		return image + ":latest"
	case tag == "latest" || tag == "stable" || deploymentWords[tag]:
		return image
	}
	return image[:colon]
}

// place names the folder that a command runs in, unless that is the usual one, since many programs take
// their destination from its files. For a cluster's client it is the cluster that is chosen on this disk.
func (c *command) place() string {
	if c.program.attributes["kubeconfig"] {
		return c.currentCluster()
	}
	folder := c.folderSetting(c.site.Dir)
	if c.program.name != "terraform" {
		return folder
	}
	const maxNameBytes = 256
	if workspace, isChosen := c.site.ReadFile(c.site.Abs(".terraform/environment"), maxNameBytes); isChosen {
		return alike.Destination(folder, alike.Setting("workspace", string(workspace)))
	}
	return folder
}

// choose remembers a cluster or a workspace that the line switches to, for the commands after it.
func (c *command) choose(name value) {
	c.chosen = append(c.chosen, alike.Setting(commandName(c.words[0].text), name.text))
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

// lineSettings spells what the line has done to tell programs where to go: set a variable, or switch.
func (c *command) lineSettings() string {
	settings := slices.Clone(c.chosen)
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
