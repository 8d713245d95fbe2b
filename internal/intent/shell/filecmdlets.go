package shell

import (
	"path"
	"slices"
	"strings"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/verbs"
)

func (index cmdletIndex) addFileCmdlets() {
	const picking = " filter include exclude credential "
	index.add("get-childitem gci ls dir", "path filter; include exclude depth attributes; "+
		"recurse force name file directory hidden", (*psCall).getChildItem)
	index.add("get-item gi resolve-path rvpa convert-path", "path;"+picking+"; force relative", (*psCall).getItem)
	index.add("test-path", "path; pathtype"+picking+"; isvalid", (*psCall).testPath)
	index.add("get-content gc cat type import-csv import-clixml format-hex", "path; totalcount head first tail last "+
		"encoding delimiter readcount header"+picking+"; raw wait force asbytestream", (*psCall).getContent)
	index.add("select-string sls", "pattern path; context encoding include exclude inputobject; "+
		"simplematch casesensitive quiet list notmatch allmatches raw", (*psCall).selectString)
	index.add("join-path", "path childpath; additionalchildpath; resolve", (*psCall).joinPath)
	index.add("split-path", "path;; parent leaf leafbase extension qualifier resolve", (*psCall).splitPath)

	index.add("set-location sl cd chdir", "path;; passthru", (*psCall).setLocation)
	index.add("push-location pushd", "path; stackname; passthru", (*psCall).pushLocation)
	index.add("pop-location popd", "; stackname; passthru", (*psCall).popLocation)
	index.add("get-location gl", "", func(call *psCall) psObject { return objectOfText(call.site.Dir) })

	const writing = "path value; inputobject encoding width delimiter" + picking +
		"; force append nonewline noclobber notypeinformation passthru asbytestream"
	index.add("set-content out-file export-csv export-clixml start-transcript set-item si", writing,
		(*psCall).setContent)
	index.add("add-content ac", writing, (*psCall).addContent)
	index.add("tee-object tee", "path; variable inputobject encoding; append", (*psCall).teeObject)
	index.add("clear-content clc", "path;"+picking+"; force", (*psCall).clearContent)
	index.add("new-item ni", "path; itemtype name value; force", (*psCall).newItem)
	index.add("mkdir md", "path; name; force", (*psCall).makeFolders)
	index.add("remove-item ri rm del erase rd rmdir", "path; stream"+picking+"; recurse force", (*psCall).removeItem)
	index.add("copy-item cpi cp copy", "path destination; tosession fromsession"+picking+
		"; recurse force container passthru", (*psCall).copyItem)
	index.add("move-item mi mv move", "path destination;"+picking+"; force passthru", (*psCall).moveItem)
	index.add("rename-item rni ren", "path newname;; force passthru", (*psCall).renameItem)
	index.add("compress-archive expand-archive", "path destinationpath; compressionlevel; force update passthru",
		(*psCall).archive)
}

var (
	// sessionDrives hold what ends with PowerShell itself.
	sessionDrives = verbs.NewSet("env variable function alias")
	// settingsDrives hold the registry and other settings of the machine.
	settingsDrives = verbs.NewSet("hklm hkcu hkcr hku registry cert wsman iis")
)

// driveOf returns the name before a colon, in lower case and without the name of a module.
func driveOf(name value) string {
	drive, _, found := strings.Cut(name.text, ":")
	if !found {
		return ""
	}
	return strings.ToLower(textAfter(drive, '\\'))
}

// paths returns the paths that a cmdlet is given, by name or through the pipeline.
func (call *psCall) paths() []value {
	given := call.namedOrPiped("path")
	var paths []value
	for _, block := range given.blocks {
		paths = append(paths, call.invoke(block, nil, call.input).items...)
	}
	for _, name := range given.items {
		if !name.listing {
			paths = append(paths, name)
			continue
		}
		for glob := range strings.SplitSeq(name.text, "\n") {
			paths = append(paths, name.withText(glob))
		}
	}
	return paths
}

// onDisk returns the names that are files. It reports the operation on any that is in the registry or its like.
func (call *psCall) onDisk(op intent.Operation, names []value) []value {
	var files []value
	for _, name := range names {
		switch drive := driveOf(name); {
		case drive == "env" && op == intent.Read:
			call.readEnvironment(strings.TrimLeft(name.text[len("env:"):], `\/`))
		case sessionDrives[drive]:
		case settingsDrives[drive]:
			call.command.report(intent.Intent{Operation: changeOrRead(op), Target: intent.System})
		default:
			files = append(files, name)
		}
	}
	return files
}

func changeOrRead(op intent.Operation) intent.Operation {
	if op == intent.Create {
		return intent.Modify
	}
	return op
}

// readEnvironment takes in one variable of the environment, or all that may match a pattern.
func (call *psCall) readEnvironment(name string) {
	if name == "" || intent.HasGlob(name) {
		call.command.carry(call.runAs("printenv").items...)
		return
	}
	call.command.carry(call.environmentVariable(name))
}

// orWhatWasRead gives the files that a cmdlet found. With none, it gives what the cmdlet has read elsewhere.
func (call *psCall) orWhatWasRead(found psObject) psObject {
	if found.items == nil {
		return objectOf(call.command.carried.withText(hole))
	}
	return found
}

// getChildItem gives a glob for the files that it would list.
func (call *psCall) getChildItem() psObject {
	folders := slices.DeleteFunc(slices.Concat(call.paths(), call.rest.items), isCmdSwitch)
	if len(folders) == 0 {
		folders = literals([]string{"."})
	}
	var found psObject
	for _, folder := range call.onDisk(intent.Read, folders) {
		call.command.look(folder)
		for _, glob := range call.globsIn(folder.text) {
			found.items = append(found.items, listingOf([]string{glob}))
		}
	}
	return call.orWhatWasRead(found)
}

func (call *psCall) globsIn(folder string) []string {
	patterns := slices.Concat(call.named["filter"].items, call.named["include"].items)
	if !call.command.mayBeDirectory(strings.ReplaceAll(folder, `\`, "/")) && !strings.HasSuffix(folder, ".") {
		if patterns == nil || baseName(folder) != "*" {
			return []string{folder}
		}
		folder = strings.TrimSuffix(folder, "*") + "."
	}
	folder = strings.TrimRight(folder, `\/`) + "/"
	isPicky := call.has("recurse") || call.has("exclude") || call.has("file") || call.has("directory")
	switch {
	case patterns == nil && isPicky:
		return []string{folder + hole}
	case patterns == nil:
		return []string{folder + "*"}
	case call.has("recurse"):
		folder += "**/"
	}
	var globs []string
	for _, pattern := range patterns {
		globs = append(globs, folder+pattern.text)
	}
	return globs
}

func (call *psCall) getItem() psObject {
	var found psObject
	for _, name := range call.onDisk(intent.Read, call.paths()) {
		call.command.look(name)
		found.items = append(found.items, listingOf([]string{name.text}))
	}
	return call.orWhatWasRead(found)
}

func (call *psCall) testPath() psObject {
	for _, name := range call.paths() {
		if len(driveOf(name)) <= 1 {
			call.command.look(name)
		}
	}
	return harmlessWord
}

func (call *psCall) getContent() psObject {
	var contents psObject
	for _, name := range call.onDisk(intent.Read, slices.Concat(call.paths(), call.rest.items)) {
		contents.items = append(contents.items, call.command.read(name, 0))
	}
	return call.orWhatWasRead(contents)
}

// selectString reads the files that it is given, and those that a listing in its input names.
func (call *psCall) selectString() psObject {
	names := slices.Concat(call.named["path"].items, call.rest.items)
	for _, item := range call.piped().items {
		if item.listing {
			names = append(names, item)
		}
	}
	for _, name := range names {
		if call.has("quiet") {
			call.command.look(name)
		} else {
			call.command.read(name, 0)
		}
	}
	return call.orWhatWasRead(psObject{})
}

func (call *psCall) joinPath() psObject {
	joined := objectOf(call.paths()...)
	children := []psObject{call.named["childpath"]}
	for _, child := range slices.Concat(call.named["additionalchildpath"].items, call.rest.items) {
		children = append(children, objectOf(child))
	}
	for _, child := range children {
		joined = call.joinTexts(joined, objectOfText("/"), child)
	}
	return joined
}

func (call *psCall) splitPath() psObject {
	paths := objectOf(call.paths()...)
	switch {
	case call.has("leaf"):
		return paths.each(func(name value) value { return name.withText(baseName(name.text)) })
	case call.has("leafbase"), call.has("extension"), call.has("qualifier"):
		return blurred(paths)
	}
	return paths.each(call.parentOf)
}

func (call *psCall) setLocation() psObject {
	folders := slices.DeleteFunc(slices.Concat(call.paths(), call.rest.items), isCmdSwitch)
	switch {
	case len(folders) > 1, len(folders) == 1 && len(driveOf(folders[0])) > 1:
		folders = []value{unknown}
	case len(folders) == 0:
		folders = literals([]string{"~"})
	}
	dirBefore := call.site.Dir
	call.runAs("cd", folders...)
	call.noteFailedCd(dirBefore)
	return psObject{}
}

func (call *psCall) pushLocation() psObject {
	call.locations = append(slices.Clip(call.locations), call.site.Dir)
	if call.paths() == nil {
		return psObject{}
	}
	return call.setLocation()
}

func (call *psCall) popLocation() psObject {
	if last := len(call.locations) - 1; last >= 0 {
		call.runAs("cd", value{text: call.locations[last]})
		call.locations = call.locations[:last]
	}
	return psObject{}
}

// content returns what a cmdlet writes, which is a parameter's value or the input.
func (call *psCall) content() value {
	return concat("\n", slices.Concat(call.namedOrPiped("value").items, call.named["inputobject"].items)...)
}

func (call *psCall) setContent() psObject {
	call.command.appends = call.command.appends || call.has("append")
	names := call.named["path"].items
	if names == nil {
		names = call.paths()
	}
	for _, name := range call.onDisk(intent.Modify, names) {
		content := call.content()
		if call.command.appends {
			content = call.contentAfterAppend(name.text, content)
		}
		call.command.write(name, content)
	}
	return psObject{}
}

func (call *psCall) addContent() psObject {
	call.command.appends = true
	return call.setContent()
}

func (call *psCall) teeObject() psObject {
	if call.has("variable") {
		call.assignVariable(variableName(call.text("variable").text), call.piped())
	} else if call.has("path") {
		call.setContent()
	}
	return call.piped()
}

func (call *psCall) clearContent() psObject {
	for _, name := range call.onDisk(intent.Modify, call.paths()) {
		call.command.accessFile(intent.Modify, name, intent.Irreversible)
	}
	return psObject{}
}

// newPaths returns the paths that New-Item makes, from -Path and -Name.
func (call *psCall) newPaths() []value {
	paths := objectOf(slices.Concat(call.named["path"].items, call.rest.items)...)
	switch {
	case call.has("name") && paths.items == nil:
		paths = call.named["name"]
	case call.has("name"):
		paths = call.joinTexts(paths, objectOfText("/"), call.named["name"])
	}
	return call.onDisk(intent.Create, paths.items)
}

func (call *psCall) newItem() psObject {
	kind := strings.ToLower(call.text("itemtype").text)
	if strings.HasPrefix(kind, "d") {
		return call.makeFolders()
	}
	paths := call.newPaths()
	for _, name := range paths {
		if strings.HasSuffix(kind, "link") || kind == "junction" {
			call.command.link([]value{call.text("value"), name})
			continue
		}
		// Without -Force, a file that is there already is left alone.
		call.command.appends = !call.has("force")
		call.command.write(name, call.content())
	}
	return objectOf(paths...)
}

func (call *psCall) makeFolders() psObject {
	// To mkdir -p, a folder may look like the value of -Path, which does no harm.
	paths := call.newPaths()
	for _, name := range paths {
		call.command.makeFolder(name)
	}
	return objectOf(paths...)
}

// isCmdSwitch reports whether a word is a switch such as /s or /a:h, given to an alias that is also a command of cmd.
func isCmdSwitch(word value) bool {
	text := word.text
	return len(text) >= len("/s") && text[0] == '/' && isNameByte(text[1]) && (len(text) == len("/s") || text[2] == ':')
}

func (call *psCall) removeItem() psObject {
	names := slices.Concat(call.paths(), call.rest.items)
	var traits intent.Traits
	isRecursive := func(word value) bool { return strings.EqualFold(strings.TrimLeft(word.text, "/"), "s") }
	if call.has("recurse") || call.hasUnknownFlag || slices.ContainsFunc(names, isRecursive) {
		traits = intent.Broad
	}
	patterns := slices.Concat(call.named["filter"].items, call.named["include"].items)
	for _, name := range call.onDisk(intent.Delete, slices.DeleteFunc(names, isCmdSwitch)) {
		if patterns == nil || baseName(name.text) != "*" {
			call.command.accessFile(intent.Delete, name, traits)
			continue
		}
		for _, glob := range call.globsIn(name.text) {
			call.command.accessFile(intent.Delete, name.withText(glob), traits)
		}
	}
	return psObject{}
}

// transfers calls transfer with the sources and, last, each place that they may go to.
func (call *psCall) transfers(op intent.Operation, transfer func([]value)) psObject {
	given := objectOf(call.named["destination"].items...)
	for _, block := range call.named["destination"].blocks {
		given.add(call.invoke(block, nil, call.input))
	}
	sources := call.paths()
	if !call.input.isAbsent() && !call.has("destination") && call.has("path") {
		// The input takes the place of -Path, so the first value is the destination.
		given = call.named["path"]
		delete(call.named, "path")
		sources = call.paths()
	}
	// The Unix programs and those of cmd take several sources, and switches.
	all := slices.DeleteFunc(slices.Concat(sources, given.items, call.rest.items), isCmdSwitch)
	destinations := given.items
	switch {
	case call.rest.items != nil && len(all) > 0:
		sources, destinations = all[:len(all)-1], all[len(all)-1:]
	case destinations == nil:
		destinations = literals([]string{"."})
	}
	sources = call.onDisk(op, sources)
	for _, destination := range call.onDisk(intent.Modify, destinations) {
		transfer(slices.Concat(sources, []value{destination}))
	}
	return psObject{}
}

func (call *psCall) copyItem() psObject {
	call.transfers(intent.Read, call.command.copy)
	if call.has("tosession") {
		call.command.reportWithLeaks(intent.Intent{Operation: intent.Send, Target: intent.Service})
	}
	return psObject{}
}

func (call *psCall) moveItem() psObject {
	return call.transfers(intent.Modify, call.command.move)
}

// renameItem moves each file within its own folder.
func (call *psCall) renameItem() psObject {
	newNames := call.named["newname"].items
	if call.named["newname"].blocks != nil {
		newNames = call.runBlocks().items
	}
	for _, name := range call.onDisk(intent.Modify, call.paths()) {
		for _, newName := range newNames {
			folder := path.Dir(call.site.Abs(name.text))
			call.command.move([]value{name, newName.withText(folder + "/" + baseName(newName.text))})
		}
	}
	return psObject{}
}

// archive packs or unpacks files. What it writes holds what it has read.
func (call *psCall) archive() psObject {
	for _, name := range call.paths() {
		call.command.read(name, intent.Broad)
	}
	for _, destination := range call.named["destinationpath"].items {
		if strings.HasSuffix(strings.ToLower(destination.text), ".zip") {
			call.command.writeCarried(destination)
		} else {
			call.command.writeCarried(destination.withText(destination.text + "/" + hole))
		}
	}
	return psObject{}
}
