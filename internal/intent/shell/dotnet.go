package shell

import (
	"slices"
	"strings"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/powershell"
	"mcpguard/internal/intent/verbs"
)

// A methodCall is one call of a method of .NET or of a COM object.
type methodCall struct {
	*psSession
	command *command
	owner   psObject
	// name is in lower case.
	name string
	args []psObject
}

// className returns the last part of a type's name in lower case, so that [IO.File] and [System.IO.File] are "file".
func className(name string) string {
	return strings.ToLower(name[strings.LastIndexByte(name, '.')+1:])
}

func (ps *psSession) callMethod(node *powershell.Node) psObject {
	m := &methodCall{psSession: ps, owner: ps.evaluate(node.Children[0])}
	name := ps.evaluate(node.Children[1]).joined("")
	m.name = strings.ToLower(name.text)
	m.command = &command{shell: ps.shell, text: spellOwner(node.Children[0]) + node.Source, stdin: noInput}
	for _, argument := range node.Children[2:] {
		m.args = append(m.args, ps.evaluateArgument(argument))
	}
	if !name.known() {
		m.command.reportUnreadCode(name)
	}
	out := m.run()
	// A list keeps what is added to it.
	if node.Children[0].Kind == powershell.Variable && addingMethods[m.name] {
		ps.assign(node.Children[0], m.owner.or(m.arg(len(m.args)-1)))
	}
	return out
}

// spellOwner writes what stands before a method's name, as far as it is simple.
func spellOwner(owner *powershell.Node) string {
	switch owner.Kind {
	case powershell.Type:
		return "[" + owner.Text + "]::"
	case powershell.Variable:
		return "$" + owner.Text + "."
	default:
		return "(" + shownHole + ")."
	}
}

var (
	addingMethods = verbs.NewSet("add addrange append appendline insert push enqueue")
	// sameTextMethods give their owner's text, as far as a path or a command is concerned.
	sameTextMethods = verbs.NewSet("tostring trim tolower toupper tolowerinvariant getnewclosure getawaiter getresult")
	// fileClasses have static methods whose first argument is a path.
	fileClasses = verbs.NewSet("file directory filesystem filesystemobject zipfile")
	// specialFolders are what GetFolderPath gives.
	specialFolders = map[string]string{
		"userprofile": "~", "desktop": "~/Desktop", "mydocuments": "~/Documents", "personal": "~/Documents",
		"mypictures": "~/Pictures", "applicationdata": "~/AppData/Roaming", "localapplicationdata": "~/AppData/Local",
		"windows": "C:/Windows", "system": "C:/Windows/System32", "programfiles": "C:/Program Files",
		"startup": "~/AppData/Roaming/Microsoft/Windows/Start Menu/Programs/Startup",
	}
	// systemMethods change the registry, a service or the machine, whatever object they are called on.
	systemMethods = verbs.NewSet(`deletesubkey deletesubkeytree deletevalue createsubkey regwrite regdelete uninstall
		terminate stopservice changestartmode reboot win32shutdown setaccesscontrol setpassword`)
)

// arg returns an argument, or $null if there is no such.
func (m *methodCall) arg(index int) psObject {
	if index < 0 || index >= len(m.args) {
		return psObject{}
	}
	return m.args[index]
}

func (m *methodCall) text(index int) value {
	return m.arg(index).joined("\n")
}

// run reports what the method does, and returns what it gives.
func (m *methodCall) run() psObject {
	m.command.carry(m.owner.items...)
	var fromBlocks psObject
	for _, arg := range m.args {
		m.command.carry(arg.items...)
		for _, block := range arg.blocks {
			fromBlocks.add(m.invoke(block, nil, m.owner))
		}
	}
	kinds := []func() (psObject, bool){m.runningMethod, m.fileMethod, m.networkMethod, m.systemMethod, m.textMethod}
	for _, kind := range kinds {
		if out, isOfKind := kind(); isOfKind {
			return out
		}
	}
	if m.name == "new" {
		made := objectOf(m.arg(0).items...)
		made.class = m.owner.class
		return made
	}
	return blurred(m.taken(), fromBlocks)
}

// taken returns an unknown value with the taints of all that the method has taken in.
func (m *methodCall) taken() psObject {
	return objectOf(m.command.carried.withText(hole))
}

// runningMethod covers the methods that run code or start a process.
func (m *methodCall) runningMethod() (psObject, bool) {
	class := m.owner.class
	switch {
	case m.owner.blocks != nil && strings.HasPrefix(m.name, "invoke"):
		var out psObject
		for _, block := range m.owner.blocks {
			out.add(m.invoke(block, splatted(m.arg(0)), noObjects))
		}
		return out, true
	case class == "scriptblock" && m.name == "create", m.name == "newscriptblock":
		m.runCode(m.command, m.text(0))
		return psObject{}, true
	case m.name == "invokescript", m.name == "addscript":
		return m.runCode(m.command, m.text(0)), true
	case m.name == "invoke" && m.owner.items != nil, class == "assembly" && strings.HasPrefix(m.name, "load") &&
		m.name != "loadwithpartialname":
		m.command.reportUnreadCode(m.command.carried)
	case m.name == "start" && class == "process", m.name == "shellexecute":
		m.startProcess()
	case class == "shell" && (m.name == "run" || m.name == "exec"), class == "wmiclass" && m.name == "create":
		m.command.runText(m.text(0), m.subshell().runCmd)
	case m.name == "kill":
		m.endProcesses(m.owner)
	default:
		return psObject{}, false
	}
	return m.taken(), true
}

// startProcess takes the program and its arguments from the call, or from an object that was filled in before.
func (m *methodCall) startProcess() {
	program, arguments := m.arg(0), m.arg(1)
	for _, settings := range []psObject{m.arg(0), m.owner.fields["startinfo"]} {
		if name, ok := settings.fields["filename"]; ok {
			program, arguments = name, settings.fields["arguments"]
		}
	}
	if program.items == nil {
		program = unknownObject
	}
	m.child().startProgram(m.command, program.joined(" "), arguments.joined(" "))
}

// runCode runs a text as PowerShell in this session, so that it sees the variables.
func (ps *psSession) runCode(c *command, code value) psObject {
	out := unknownObject
	run := func(text string) value {
		script, err := powershell.Parse(text, ps.budget)
		if err != nil {
			return ps.runUnparsed(text, err)
		}
		out = ps.invoke(script, nil, noObjects)
		return unknown
	}
	if code.isUnreadFile() && code.taint&untrusted == 0 {
		c.runScript(windowsLanguage, value{text: code.file}, nil)
	} else {
		c.runText(code, run)
	}
	return out
}

// fileMethod covers both the static methods, which are given a path, and those of a file's own object.
func (m *methodCall) fileMethod() (psObject, bool) {
	c := m.command
	isStatic := fileClasses[m.owner.class]
	startsWith := func(prefixes ...string) bool {
		return slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(m.name, prefix) })
	}
	files, other := m.owner.items, m.text(0)
	if isStatic || m.name == "new" {
		files, other = m.arg(0).items, m.text(1)
	}
	var act func(name value)
	switch {
	case m.name == "delete", isStatic && startsWith("delete"):
		act = func(name value) { c.accessFile(intent.Delete, name, intent.Broad) }
	case m.name == "moveto", isStatic && startsWith("move", "rename", "replace"):
		act = func(name value) { c.move([]value{name, other}) }
	case m.name == "copyto" && m.owner.joined("").known(), isStatic && startsWith("copy", "extract", "createfrom"):
		act = func(name value) { c.copy([]value{name, other}) }
	case isStatic && startsWith("createdirectory", "createfolder"):
		act = c.makeFolder
	case isStatic && startsWith("append"):
		c.appends = true
		act = func(name value) { c.write(name, c.contentAfterAppend(name.text, other)) }
	case isStatic && startsWith("write"):
		act = func(name value) { c.write(name, other) }
	case isStatic && startsWith("read", "openread", "opentext"), m.name == "new" && m.owner.class == "streamreader":
		return objectOf(files...).each(func(name value) value { return c.read(name, 0) }), true
	case isStatic && startsWith("create", "open", "set", "encrypt"):
		act = c.writeCarried
	case m.name == "new" && (m.owner.class == "streamwriter" || m.owner.class == "filestream"):
		act = c.writeCarried
	case m.name == "save" && len(m.args) == 1, m.name == "savetofile":
		files = m.arg(0).items
		act = c.writeCarried
	default:
		return psObject{}, false
	}
	if files == nil {
		files = []value{unknown}
	}
	for _, name := range files {
		act(name)
	}
	return m.taken(), true
}

// networkMethod covers WebClient, HttpClient and sockets.
func (m *methodCall) networkMethod() (psObject, bool) {
	c := m.command
	name := strings.TrimSuffix(strings.TrimSuffix(m.name, "async"), "task")
	isAsync := name != m.name
	switch {
	case name == "downloadfile":
		c.contact(intent.Fetch, m.text(0))
		c.writeCarried(m.text(1))
	case strings.HasPrefix(name, "download"), name == "openread" && m.args != nil:
		c.contact(intent.Fetch, m.text(0))
	case isAsync && strings.HasPrefix(name, "get") && m.args != nil:
		c.contact(intent.Fetch, m.text(0))
	case name == "uploadfile":
		c.read(m.text(len(m.args)-1), 0)
		c.contact(intent.Send, m.text(0))
	case strings.HasPrefix(name, "upload"), isAsync && slices.Contains([]string{"post", "put", "patch", "send"}, name):
		c.contact(intent.Send, m.text(0))
	case isAsync && name == "delete":
		c.contact(intent.Delete, m.text(0))
	case strings.HasSuffix(m.owner.class, "webrequest") && strings.HasPrefix(name, "create"):
		c.contact(intent.Fetch, m.text(0))
	case name == "getrequeststream":
		c.contact(intent.Send, unknown)
	case m.owner.class == "tcpclient" && name == "getstream":
		c.contact(intent.Send, firstOrEmpty(append(slices.Clip(m.owner.items), unknown)))
	default:
		return psObject{}, false
	}
	return m.taken(), true
}

// systemMethod covers the environment and the registry.
func (m *methodCall) systemMethod() (psObject, bool) {
	changesSystem := intent.Intent{Operation: intent.Modify, Target: intent.System}
	switch {
	case m.name == "setenvironmentvariable":
		m.assignVariable("env:"+m.text(0).text, m.arg(1))
		// A third argument says where the variable is kept for good.
		if len(m.args) > len([]string{"name", "value"}) && !strings.EqualFold(m.text(2).text, "process") {
			m.command.report(changesSystem)
		}
	case m.name == "getenvironmentvariable":
		return objectOf(m.environmentVariable(m.text(0).text)), true
	case m.name == "getenvironmentvariables":
		return objectOf(m.runCommand(literals([]string{"printenv"}), noInput)), true
	case m.name == "getfolderpath" && specialFolders[strings.ToLower(m.text(0).text)] != "":
		return objectOfText(specialFolders[strings.ToLower(m.text(0).text)]), true
	case m.name == "setcurrentdirectory":
		m.site.Dir = m.site.Abs(m.text(0).text)
	case systemMethods[m.name], m.name == "setvalue" && m.owner.class == "registry":
		m.command.report(changesSystem)
	default:
		return psObject{}, false
	}
	return psObject{}, true
}

// textMethod covers the methods whose result is worked out.
func (m *methodCall) textMethod() (psObject, bool) {
	isPath := m.owner.class == "path"
	switch {
	case m.name == "frombase64string":
		return objectOf(decoded(m.text(0))), true
	case m.name == "getstring", isPath && m.name == "getfullpath":
		return m.arg(0), true
	case sameTextMethods[m.name] && m.args == nil, m.name == "where":
		return m.owner, true
	case isPath && m.name == "gettemppath":
		return objectOfText("/tmp/"), true
	case isPath && m.name == "gettempfilename":
		return objectOfText("/tmp/tmp.XXXXXX"), true
	case isPath && m.name == "getrandomfilename", m.name == "newguid":
		return harmlessWord, true
	case isPath && (m.name == "combine" || m.name == "join"):
		return m.combinePaths(), true
	}
	return psObject{}, false
}

// combinePaths joins the arguments. One that is absolute takes the place of all before it.
func (m *methodCall) combinePaths() psObject {
	joined := m.arg(0)
	for i := 1; i < len(m.args); i++ {
		part := m.text(i)
		if driveOf(part) != "" || strings.IndexAny(part.text, `\/`) == 0 {
			joined = m.arg(i)
		} else {
			joined = m.joinTexts(joined, objectOfText("/"), m.arg(i))
		}
	}
	return joined
}
