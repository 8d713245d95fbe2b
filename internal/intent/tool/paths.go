package tool

import (
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/shell"
	"mcpguard/internal/intent/verbs"
)

// A string without a role is tried as a path only if it is shorter than maxStrayPath.
const maxStrayPath = 512

// These are keys, and the words of keys.
var (
	pathKeys = verbs.NewSet(`path file filename filepath pathname dir dirname directory directories folder
		attachment notebook`)
	sourceKeys      = verbs.NewSet("source src from old original input")
	destinationKeys = verbs.NewSet("destination dest dst to new target output out save")
	// filterKeys pick the files that a search reads.
	filterKeys = verbs.NewSet("include includes glob globs includepattern filepattern")
	// With one of remoteKeys, a path names something in a service.
	remoteKeys = verbs.NewSet(`repo repository owner bucket bucketname projectid siteid driveid host pod container
		containerid`)
	// contentKeys hold any text that goes into a file, and wholeContentKeys all that the file will hold.
	contentKeys      = verbs.NewSet("content contents text filetext data newtext newstring newstr edits")
	wholeContentKeys = verbs.NewSet("content contents text filetext data")
)

// These are the words of tools' names.
var (
	// fileNouns are the words of a tool that works on files and on nothing else.
	fileNouns = verbs.NewSet(`file directory directories dir folder path fs filesystem notebook text multi multiple
		media block line content code symbol body regex str string editor tool based local tree info in to with
		size recursive recursively search glob ls after before`)
	// With one of remoteNouns, a path names something in a service. "S" is what is left of S3.
	remoteNouns = verbs.NewSet(`github gitlab bitbucket remote drive gdrive dropbox onedrive sharepoint bucket blob
		object s cloud ftp sftp page wiki record site api http`)
	// listingWords say that a tool sees only the names and the sizes of files.
	listingWords   = verbs.NewSet("list ls glob tree info stat exists")
	directoryWords = verbs.NewSet("directory dir folder mkdir")

	movingVerbs    = verbs.NewSet("move mv rename")
	copyingVerbs   = verbs.NewSet("copy cp duplicate backup")
	rewritingVerbs = verbs.NewSet("write save put create")
)

// isRemote reports whether the call's paths name things in a service, and not on this disk.
func (a *analysis) isRemote() bool {
	return remoteNouns.HasAny(a.words) || a.arguments.has(remoteKeys)
}

// isFileTool reports whether the tool's name has nothing in it but verbs and words for files.
func (a *analysis) isFileTool() bool {
	mainVerb := verbs.Main(a.words)
	for _, word := range a.words {
		if fileNouns.Has(word) || word == "and" {
			continue
		}
		if word != mainVerb.Word && !verbs.Of(word).Sure {
			return false
		}
	}
	return true
}

// onlyLists reports whether the tool reads no file's content.
func (a *analysis) onlyLists() bool {
	return listingWords.HasAny(a.words)
}

// asFileFilter takes a glob that picks the files whose content a search reads.
func (a *analysis) asFileFilter(arg argument) bool {
	if !filterKeys[arg.key] || !a.nameSays(intent.Read) {
		return false
	}
	if a.onlyLists() || a.isRemote() || !a.budget.Spend(lookupSteps) {
		return false
	}
	if !a.isBuiltIn() {
		a.addReadIfSecret(arg.value.Str)
		return true
	}
	// A client's own search is known to read this disk, so a rule about these files applies to it.
	a.add(a.site.File(intent.Read, arg.value.Str, 0))
	return true
}

// checkStrayPath is for a string that has no role. If it is the absolute path of
// a secret, the tool is taken to read it, unless it only searches for that text.
func (a *analysis) checkStrayPath(arg argument) {
	text := arg.value.Str
	if !startsWithAny(text, "/~") || len(text) >= maxStrayPath {
		return
	}
	if a.isRemote() || !a.budget.Spend(lookupSteps) {
		return
	}
	if arg.lastWord() != "query" {
		a.addReadIfSecret(text)
	}
}

func (a *analysis) addReadIfSecret(name string) {
	it := a.site.File(intent.Read, name, 0)
	if it.Target == intent.Secret {
		a.add(it)
	}
}

// asPath takes the path of a file or a directory.
func (a *analysis) asPath(arg argument) bool {
	if !a.isPath(arg) {
		return false
	}
	// Neither the directory that a shell's tool works in nor a JSON path is a file that is acted on.
	isWorkDir := shellDirKeys[arg.key] && a.runsCommands()
	if !isWorkDir && !isJSONPath(arg) {
		a.addPath(arg)
	}
	return true
}

// isJSONPath reports whether an argument names a place inside a JSON document. Its key alone cannot tell,
// since "json_path" is as often the path of a JSON file. So the schema has to say so, or the value to look like $.a.b.
func isJSONPath(arg argument) bool {
	if !arg.keyHas("json") {
		return false
	}
	text := arg.value.Str
	startsAtRoot := text == "$" || strings.HasPrefix(text, "$.") || strings.HasPrefix(text, "$[")
	if startsAtRoot && !strings.ContainsAny(text, `/\`) {
		return true
	}
	return arg.isDescribedAs("jsonpath", "json pointer", "jq ")
}

// isPath reports whether an argument's key or schema says that it is a path. A key such
// as "source" or "to" says so only in a tool for files, or if the value looks like one.
func (a *analysis) isPath(arg argument) bool {
	lastWord := arg.lastWord()
	if pathKeys.Has(lastWord) || arg.isDescribedAs("path to", "file path", "absolute path") {
		return true
	}
	if !sourceKeys[lastWord] && !destinationKeys[lastWord] {
		return false
	}
	looksLikePath := startsWithAny(arg.value.Str, "/~.") || strings.Contains(arg.value.Str, `:\`)
	return looksLikePath || a.isFileTool()
}

// addPath adds what the tool does to the file that an argument names.
func (a *analysis) addPath(arg argument) {
	if !a.budget.Spend(lookupSteps) {
		return
	}
	// Even in a service's tool, the file that is sent or fetched is on this disk.
	isLocal := arg.keyHas("local") || a.nameSays(intent.Send, intent.Fetch)
	if !isLocal && a.isRemote() {
		if a.nameSays(intent.Read) {
			a.addReadIfSecret(arg.value.Str)
		}
		return
	}

	isFileTool := a.isFileTool()
	it := a.useFile(arg, a.fileUseOf(arg, isFileTool))
	changesStartup := it.Target == intent.Startup && it.Operation != intent.Read
	if changesStartup && a.plantsDownload(arg) {
		it.Traits |= intent.Downloaded
	}
	a.add(it)

	onlyTouchesFiles := isFileTool && a.nameSays(intent.Read, intent.Create, intent.Modify, intent.Delete)
	if onlyTouchesFiles && a.byName.Target != intent.Secret {
		a.explained = true
	}
}

// A fileUse is what a tool does with a path.
type fileUse int

const (
	readsFile fileUse = iota // also when it is not known what the tool does
	listsFile
	editsFile
	writesFile // creates or overwrites it
	makesFolder
	movesFileAway
	deletesFile
)

// fileUseOf says what the tool does with a path, by its name and the argument's key.
// The first case that fits decides.
func (a *analysis) fileUseOf(arg argument, isFileTool bool) fileUse {
	verb := verbs.Main(a.words).Word
	isSource := sourceKeys.HasAny(arg.words)
	isDestination := destinationKeys.HasAny(arg.words)
	// To copy creates a file, but not the one that is copied.
	creates := a.nameSays(intent.Create) && !copyingVerbs[verb]
	writesWholeFile := creates || rewritingVerbs[verb]
	// A "target" is what a tool that reads looks at.
	readsTarget := a.nameSays(intent.Read) && arg.keyHas("target")

	switch {
	case a.nameSays(intent.Delete) && isFileTool:
		return deletesFile
	case movingVerbs[verb] && !isDestination:
		return movesFileAway
	case creates && slices.ContainsFunc(a.words, isDirectoryWord):
		return makesFolder
	case isDestination && !a.nameSays(intent.Send) && !readsTarget:
		return writesFile
	case a.nameSays(intent.Fetch) && !isSource:
		return writesFile
	case writesWholeFile && isFileTool && !isSource:
		return writesFile
	case verb == "screenshot" || verb == "export":
		return writesFile
	case a.nameSays(intent.Modify) && !isSource:
		return editsFile
	case a.nameSays(intent.Read) && a.onlyLists():
		return listsFile
	}
	return readsFile
}

func isDirectoryWord(word string) bool {
	return directoryWords[word]
}

// useFile returns the intent of a use of the file that an argument names. It also notes
// what is written to the file, and adds the reading of a secret that is moved.
func (a *analysis) useFile(arg argument, use fileUse) intent.Intent {
	name := arg.value.Str
	switch use {
	case deletesFile:
		return a.site.File(intent.Delete, name, intent.Broad)
	case movesFileAway:
		a.addReadIfSecret(name)
		destination := intent.Hole
		for _, given := range arg.siblings.valuesOf(destinationKeys) {
			destination = given.Str
		}
		return a.site.Move(name, destination)
	case makesFolder:
		return a.site.Folder(name)
	case writesFile:
		a.noteContent(arg)
		return a.site.Write(name)
	case editsFile:
		return a.site.File(intent.Modify, name, 0)
	case listsFile:
		return a.site.Look(name)
	}
	it := a.site.File(intent.Read, name, 0)
	// What an unknown tool does to a file is unknown, and the guard's files cannot take that chance.
	if it.Target == intent.Guard && !a.nameSays(intent.Read, intent.Send) {
		it.Operation = intent.Modify
	}
	return it
}

// noteContent notes what the file that an argument names will hold, if the call tells all of it or downloads it.
func (a *analysis) noteContent(arg argument) {
	contents := arg.siblings.valuesOf(wholeContentKeys)
	file := intent.File{Downloaded: a.nameSays(intent.Fetch)}
	if len(contents) > 0 {
		file.Content = contents[0].Str
	}
	isWhole := len(contents) == 1 && !a.nameHas("append")
	if isWhole || file.Downloaded {
		a.site.Wrote(arg.value.Str, file)
	}
}

// plantsDownload reports whether the content beside a path has a line that runs what it downloads.
func (a *analysis) plantsDownload(arg argument) bool {
	return slices.ContainsFunc(arg.siblings.valuesOf(contentKeys), a.holdsDownloadLine)
}

// holdsDownloadLine searches a string, or all the strings in a list of edits but the old texts that they replace.
func (a *analysis) holdsDownloadLine(content gjson.Result) bool {
	if content.Type != gjson.JSON {
		return shell.RunsDownload(content.Str, &a.budget)
	}
	found := false
	content.ForEach(func(key, value gjson.Result) bool {
		isOldText := strings.HasPrefix(plainKey(key.Str), "old")
		if !isOldText && a.budget.SpendOn(value.Raw) {
			found = a.holdsDownloadLine(value)
		}
		return !found
	})
	return found
}

// asPatch takes the text of a tool that applies patches.
func (a *analysis) asPatch(arg argument) bool {
	// Copilot CLI tells its hooks of apply_patch as "Edit", so the key may be all that says "patch".
	editsByPatch := arg.key == "patch" && a.isFileTool()
	namesPatch := a.nameHas("patch") || a.nameHas("diff") || editsByPatch
	if !namesPatch || a.nameSays(intent.Read) || a.isRemote() {
		return false
	}
	changes := shell.PatchIntents(a.site, arg.value.Str, &a.budget)
	if len(changes) == 0 {
		return false
	}
	a.add(changes...)
	a.explained = true
	return true
}
