package shell

import (
	"slices"
	"strings"
	"sync"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/verbs"
)

// A cmdlet is one that needs more than a rule of the tables, because what it gives or what it runs is followed.
type cmdlet struct {
	signature psSignature
	run       func(*psCall) psObject
}

// cmdlets returns each such cmdlet under its name and its aliases.
var cmdlets func() map[string]*cmdlet

// The cmdlets lead back to the index, so Go does not let the declaration fill it.
func init() {
	cmdlets = sync.OnceValue(func() map[string]*cmdlet {
		index := cmdletIndex{}
		index.addFileCmdlets()
		index.addPipelineCmdlets()
		index.addRunningCmdlets()
		return index
	})
}

type cmdletIndex map[string]*cmdlet

// add takes a cmdlet's names, and its parameters in the form that [signatureOf] reads.
func (index cmdletIndex) add(names, parameters string, run func(*psCall) psObject) {
	entry := &cmdlet{signature: signatureOf(parameters), run: run}
	for _, name := range strings.Fields(names) {
		index[name] = entry
	}
}

func (index cmdletIndex) addPipelineCmdlets() {
	index.add("foreach-object foreach %", "process; begin end parallel membername argumentlist throttlelimit",
		(*psCall).forEachObject)
	index.add("where-object where ?", "", (*psCall).filter)
	index.add("select-object select", "property; expandproperty first last skip index; unique", (*psCall).selectObject)
	index.add("sort-object sort get-unique out-string", ";; descending unique", (*psCall).passOn)
	index.add("measure-object measure", "", (*psCall).measure)
	index.add("out-null", "", func(*psCall) psObject { return psObject{} })
	index.add("write-output write echo", "inputobject;; noenumerate", (*psCall).writeOutput)
	index.add("write-host write-warning write-error write-verbose write-information write-debug out-host",
		"; foregroundcolor backgroundcolor separator; nonewline", (*psCall).writeHost)
	index.add("set-variable new-variable sv nv", "name value; scope option; force", (*psCall).setVariable)
	index.add("set-alias new-alias sal nal", "name value; scope option; force", (*psCall).setAlias)
	index.add("get-command gcm", "name; commandtype module", (*psCall).getCommand)
	index.add("new-object", "typename argumentlist; comobject property", (*psCall).newObject)
	index.add("get-date new-guid get-random", "; format uformat", (*psCall).measure)
}

func (index cmdletIndex) addRunningCmdlets() {
	index.add("invoke-expression iex", "command", (*psCall).invokeExpression)
	index.add("invoke-command icm start-job sajb start-threadjob measure-command",
		"; scriptblock path computername session hostname argumentlist credential name expression",
		(*psCall).invokeCommand)
	index.add("start-process saps start invoke-item ii", `path argumentlist; workingdirectory verb windowstyle
		credential redirectstandardoutput redirectstandarderror redirectstandardinput environment;
		wait nonewwindow passthru`, (*psCall).startProcess)
	index.add("import-module ipmo", "name; prefix scope; force", (*psCall).importModule)
	index.add("get-process gps", "name; id", (*psCall).getProcess)
	index.add("stop-process spps kill", "id; name inputobject; force passthru", (*psCall).stopProcess)
	index.add("invoke-webrequest iwr invoke-restmethod irm curl wget", `uri; method custommethod body form infile
		outfile headers contenttype useragent timeoutsec proxy credential token authentication websession
		sessionvariable maximumredirection; usebasicparsing skipcertificatecheck skiphttperrorcheck`,
		(*psCall).webRequest)
}

// runAs runs a command of the tables, and returns what it prints.
func (call *psCall) runAs(name string, args ...value) psObject {
	words := slices.Concat([]value{{text: name}}, args)
	return objectOf(call.runCommand(words, call.command.stdin))
}

// piped returns the input, or nothing if there is none.
func (call *psCall) piped() psObject {
	if call.input.isAbsent() {
		return psObject{}
	}
	return call.input
}

// namedOrPiped returns a parameter's value. Without one, the input takes its place.
func (call *psCall) namedOrPiped(name string) psObject {
	if given, ok := call.named[name]; ok {
		return given
	}
	return call.piped()
}

// runBlocks runs every script block among the arguments for each item of the input.
func (call *psCall) runBlocks() psObject {
	var out psObject
	for _, arg := range call.args {
		for _, block := range arg.blocks {
			out.add(call.invoke(block, nil, call.input))
		}
	}
	return out
}

func (call *psCall) forEachObject() psObject {
	out := call.runBlocks()
	// Without a block, the argument names a member or a method of each item.
	for _, member := range slices.Concat(call.named["process"].items, call.named["membername"].items) {
		name := strings.ToLower(member.text)
		m := &methodCall{psSession: call.psSession, command: call.command, owner: call.piped(), name: name}
		m.args = []psObject{call.rest}
		m.run()
		out.add(call.memberOf(call.piped(), name))
	}
	return out
}

// filter gives some of the input. What was every file of a folder is then files that are picked as the line runs.
func (call *psCall) filter() psObject {
	call.runBlocks()
	some := call.piped().each(func(item value) value {
		if folder, isAll := strings.CutSuffix(item.text, "/*"); isAll && item.listing {
			item.text = folder + "/" + hole
		}
		return item
	})
	some.class = call.input.class
	return some
}

func (call *psCall) selectObject() psObject {
	some := call.filter()
	if call.has("expandproperty") {
		return call.memberOf(some, strings.ToLower(call.text("expandproperty").text))
	}
	return some
}

func (call *psCall) passOn() psObject {
	call.runBlocks()
	// As a program, sort reads the files that it is given.
	call.command.reportSensitivePaths(call.rest.items)
	return call.piped()
}

func (call *psCall) measure() psObject {
	call.runBlocks()
	return harmlessWord
}

func (call *psCall) writeOutput() psObject {
	var out psObject
	out.add(call.namedOrPiped("inputobject"))
	out.add(call.rest)
	return out
}

func (call *psCall) writeHost() psObject {
	call.command.show(call.command.carried)
	return psObject{}
}

func (call *psCall) setVariable() psObject {
	call.assignVariable(variableName(call.text("name").text), call.namedOrPiped("value"))
	return psObject{}
}

func (call *psCall) setAlias() psObject {
	call.aliases[strings.ToLower(call.text("name").text)] = call.text("value").text
	return psObject{}
}

// getCommand gives the names themselves, which & can run.
func (call *psCall) getCommand() psObject {
	return call.named["name"]
}

func (call *psCall) newObject() psObject {
	class := className(call.text("typename").text + call.text("comobject").text)
	m := &methodCall{psSession: call.psSession, command: call.command, owner: psObject{class: class}, name: "new"}
	m.args = call.named["argumentlist"].rounds()
	return m.run()
}

func (call *psCall) invokeExpression() psObject {
	line := call.namedOrPiped("command")
	for _, block := range line.blocks {
		call.invoke(block, nil, noObjects)
	}
	return call.runCode(call.command, line.joined("\n"))
}

// invokeCommand runs blocks or a script, here or on another machine.
func (call *psCall) invokeCommand() psObject {
	inner := call.child()
	if call.has("computername") || call.has("session") || call.has("hostname") || call.rest.items != nil {
		inner.remote = true
		inner.site.Away = true
		inner.site.Dir = awayDir
	}
	args := splatted(objectOf(call.named["argumentlist"].items...))
	var out psObject
	for _, arg := range call.args {
		for _, block := range arg.blocks {
			out.add(inner.invoke(block, args, call.input))
		}
	}
	for _, script := range call.named["path"].items {
		out.add(inner.runProgram(script, args, noObjects))
	}
	// A block that is in a variable of unknown value cannot be read.
	for _, unread := range slices.Concat(call.named["scriptblock"].items, call.rest.items) {
		if !unread.known() {
			call.command.reportUnreadCode(unread)
		}
	}
	return out
}

func (call *psCall) startProcess() psObject {
	inner := call.child()
	if call.has("workingdirectory") {
		inner.site.Dir = inner.site.Abs(call.text("workingdirectory").text)
	}
	if call.has("credential") || strings.HasPrefix(strings.ToLower(call.text("verb").text), "runas") {
		call.command.report(intent.Intent{Operation: intent.Admin, Target: intent.System, Traits: intent.Elevated})
	}
	arguments := concat(" ", slices.Concat(call.named["argumentlist"].items, call.rest.items)...)
	for _, program := range call.namedOrPiped("path").items {
		out := inner.startProgram(call.command, program, arguments)
		call.redirectTo(call.text("redirectstandardoutput"), out, false)
		call.redirectTo(call.text("redirectstandarderror"), out, false)
	}
	return objectOfText("4321")
}

// startProgram starts a program with its arguments in one text, as Windows does. An address opens in the browser.
func (ps *psSession) startProgram(c *command, program, arguments value) value {
	if intent.IsURL(program.text) {
		c.contact(intent.Fetch, program)
		return unknown
	}
	if isRelativeWindowsPath(program.text) {
		program.text = strings.ReplaceAll(program.text, `\`, "/")
	}
	words := []value{program}
	inQuotes := false
	endsWord := func(r rune) bool {
		inQuotes = inQuotes != (r == '"')
		return r == ' ' && !inQuotes
	}
	for word := range strings.FieldsFuncSeq(arguments.text, endsWord) {
		words = append(words, arguments.withText(strings.ReplaceAll(word, `"`, "")))
	}
	return ps.runCommand(words, noInput)
}

// importModule reads a module that is named by its file. One that is installed is taken to be harmless to load.
func (call *psCall) importModule() psObject {
	for _, name := range call.named["name"].items {
		if strings.ContainsAny(name.text, `\/`+hole) {
			call.command.runScript(windowsLanguage, name, nil)
		}
	}
	return psObject{}
}

// getProcess gives the names or the numbers of processes. With neither it gives them all.
func (call *psCall) getProcess() psObject {
	processes := objectOfText("*")
	switch {
	case call.has("name"):
		processes = objectOf(call.named["name"].items...)
	case call.has("id"):
		processes = objectOfText("4321")
	}
	processes.class = "process"
	return processes
}

func (call *psCall) stopProcess() psObject {
	for _, name := range call.named["name"].items {
		call.runAs("Stop-Process", value{text: "-Name"}, name)
	}
	for _, processes := range []psObject{call.named["id"], call.named["inputobject"], call.rest, call.piped()} {
		call.endProcesses(processes)
	}
	return psObject{}
}

// endProcesses ends processes, each by its number or, if it comes from Get-Process, by its name.
func (ps *psSession) endProcesses(processes psObject) {
	for _, process := range processes.items {
		flag := "-Id"
		if process.known() && !isPortRange(process.text) || processes.class == "process" && !process.known() {
			flag = "-Name"
		}
		ps.runCommand([]value{{text: "Stop-Process"}, {text: flag}, process}, noInput)
	}
}

// signInHeaders are the words in the names of headers that a request signs in with.
var signInHeaders = verbs.NewSet("authorization auth token key apikey cookie")

// webRequest spells a request out for the tables.
func (call *psCall) webRequest() psObject {
	words := slices.Concat(call.named["uri"].items, call.rest.items)
	add := func(flag string, given value) {
		words = append(words, value{text: flag}, given)
	}
	for _, name := range []string{"method", "infile", "outfile", "body", "useragent"} {
		if call.has(name) {
			add("-"+name, call.text(name))
		}
	}
	if call.has("custommethod") {
		add("-method", call.text("custommethod"))
	}
	for _, body := range []psObject{call.named["form"], call.piped()} {
		for _, item := range body.items {
			add("-body", item)
		}
	}
	for _, file := range call.named["form"].items {
		if file.listing {
			add("-infile", file)
		}
	}
	for _, header := range splatted(call.named["headers"]) {
		if !signInHeaders.HasAny(verbs.Words(header.flag)) {
			add("-headers", concat(": ", value{text: "header"}, header.joined(" ")))
		}
	}
	return call.runAs("Invoke-WebRequest", words...)
}
