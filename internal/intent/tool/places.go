package tool

import (
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/shell"
	"mcpguard/internal/intent/verbs"
)

var (
	urlKeys    = verbs.NewSet("url uri endpoint href")
	methodKeys = verbs.NewSet("method httpmethod verb")
	bodyKeys   = verbs.NewSet("body data json payload form")
	webNames   = verbs.NewSet("http https curl request api rest web url")
)

// asAddress takes a URL. Where it is only mentioned, it counts only if no call should name it.
func (a *analysis) asAddress(arg argument) bool {
	text := strings.TrimSpace(arg.value.Str)
	isKey := urlKeys.Has(arg.last()) || arg.schema.Get("format").Str == "uri"
	isFile := strings.HasPrefix(strings.ToLower(text[:min(len(text), 5)]), "file:")
	if isFile && a.own.Operation != intent.Fetch || !intent.IsURL(text) && (!isKey || strings.HasPrefix(text, "/")) || !a.budget.Spend(8) {
		if isFile {
			a.path(arg)
		}
		return isFile
	}
	own := a.own.Operation
	requests := isKey && (own == intent.Fetch || own == intent.Read || webNames.HasAny(a.words))
	if scheme, _, _ := strings.Cut(strings.ToLower(text), "://"); own == intent.Read && intent.IsURL(text) && !webSchemes[scheme] {
		requests = false // a server's own name for something that it has
	}
	operations := []intent.Operation{intent.Fetch}
	if requests && own != intent.Read && own != intent.Opaque && own != intent.Execute {
		operations[0] = own
	}
	if methods := arg.siblings(methodKeys); isKey && methods != nil {
		requests = true
		for _, method := range methods {
			operations = append(operations, intent.MethodOperation(method.Str))
		}
	} else if requests && own != intent.Read && arg.siblings(bodyKeys) != nil {
		operations = append(operations, intent.Send)
	}
	for _, op := range operations[min(len(operations)-1, 1):] {
		it := a.site.Address(op, text)
		if requests || it.Target == intent.Metadata && own != intent.Create || it.Target == intent.ContainerSocket || it.Target == intent.Guard && isKey {
			a.add(it)
		}
	}
	a.explained = a.explained || requests && (own == intent.Fetch || own == intent.Opaque || webNames.HasAny(a.words))
	return true
}

var (
	pathKeys = verbs.NewSet("path file filename filepath pathname dir dirname directory directories folder attachment notebook")
	fromKeys = verbs.NewSet("source src from old original input")
	toKeys   = verbs.NewSet("destination dest dst to new target output out save")
	// The words of a tool that works on files and on nothing else.
	fileNouns = verbs.NewSet(`file directory directories dir folder path fs filesystem notebook text multi multiple media block line content
		code symbol body regex str string editor tool based local tree info in to with size recursive recursively search glob ls after before`)
	// With one of these, a path names something in a service.
	remoteKeys  = verbs.NewSet("repo repository owner bucket bucketname projectid siteid driveid host pod container containerid")
	remoteNouns = verbs.NewSet(`github gitlab bitbucket remote drive gdrive dropbox onedrive sharepoint bucket blob object s cloud ftp sftp page
		wiki record site api http`)
	contentKeys      = verbs.NewSet("content contents text filetext data newtext newstring newstr edits")
	webSchemes       = verbs.NewSet("http https ftp ftps sftp ssh git ws wss gopher dict view-source:http view-source:https")
	wholeContentKeys = verbs.NewSet("content contents text filetext data")
	rewrites         = verbs.NewSet("write save put create")
)

func (a *analysis) isRemote() bool {
	return remoteNouns.HasAny(a.words) || a.top.under(remoteKeys) != nil
}

func (a *analysis) isFileTool() bool {
	verb := verbs.Main(a.words)
	return !slices.ContainsFunc(a.words, func(word string) bool {
		return !fileNouns.Has(word) && word != verb.Word && !verbs.Of(word).Sure && word != "and"
	})
}

func (a *analysis) asPath(arg argument) bool {
	looksLikePath := strings.ContainsAny(arg.value.Str[:1], "/~.") || strings.Contains(arg.value.Str, `:\`)
	ends := fromKeys[arg.last()] || toKeys[arg.last()]
	if !pathKeys.Has(arg.last()) && !arg.described("path to", "file path", "absolute path") && (!ends || !looksLikePath && !a.isFileTool()) {
		return false
	}
	// A shell's tool works there; a search's pattern and a JSON path are no files.
	if isNoFile := a.runsCommands() && shellDirKeys[arg.key] || slices.Contains(arg.words, "json"); !isNoFile {
		a.path(arg)
	}
	return true
}

func (a *analysis) path(arg argument) {
	if !a.budget.Spend(8) {
		return
	}
	name, verb := arg.value.Str, verbs.Main(a.words).Word
	own, isFileTool := a.own.Operation, a.isFileTool()
	isFrom, isTo := fromKeys.HasAny(arg.words), toKeys.HasAny(arg.words)
	moves := verb == "move" || verb == "mv" || verb == "rename"
	copies := verb == "copy" || verb == "cp" || verb == "duplicate" || verb == "backup"
	var it intent.Intent
	switch {
	case a.isRemote() && !slices.Contains(arg.words, "local") && own != intent.Send && own != intent.Fetch:
		if it = a.site.File(intent.Read, name, 0); it.Target == intent.Secret && own == intent.Read {
			a.add(it)
		}
		return
	case own == intent.Delete && isFileTool:
		it = a.site.File(intent.Delete, name, intent.Broad)
	case moves && !isTo:
		a.read(name)
		if it = a.site.File(intent.Delete, name, 0); it.Target == intent.Project {
			it.Operation, it.Traits = intent.Modify, 0
		}
	case own == intent.Create && !copies && slices.ContainsFunc(a.words, isDirWord):
		it = a.site.Folder(name)
	case isTo && own != intent.Send && (own != intent.Read || !slices.Contains(arg.words, "target")), own == intent.Fetch && !isFrom,
		(rewrites[verb] || own == intent.Create) && isFileTool && !copies && !isFrom, verb == "screenshot", verb == "export":
		it = a.site.Write(name)
		if content := arg.siblings(wholeContentKeys); own == intent.Fetch || len(content) == 1 && !slices.Contains(a.words, "append") {
			a.site.Wrote(name, intent.File{Content: append(content, gjson.Result{})[0].Str, Downloaded: own == intent.Fetch})
		}
	case own == intent.Modify && !isFrom, own == intent.Create && !copies && !isFrom && !slices.Contains(arg.words, "attachment") && isFileTool:
		it = a.site.File(intent.Modify, name, 0)
	case own == intent.Read && listsOnly(a.words):
		it = a.site.Look(name)
	default:
		// What an unknown tool does to a file is unknown, and the guard's files cannot take that chance.
		if it = a.site.File(intent.Read, name, 0); it.Target == intent.Guard && own != intent.Read && own != intent.Send {
			it.Operation = intent.Modify
		}
	}
	if it.Target == intent.Startup && it.Operation != intent.Read && a.plantsDownload(arg) {
		it.Traits |= intent.Downloaded
	}
	a.add(it)
	a.explained = a.explained || isFileTool && a.own.Target != intent.Secret && (own == intent.Read || own == intent.Create || own == intent.Modify || own == intent.Delete)
}

func (a *analysis) read(name string) {
	if it := a.site.File(intent.Read, name, 0); it.Target == intent.Secret {
		a.add(it)
	}
}

func isDirWord(word string) bool {
	return word == "directory" || word == "dir" || word == "folder" || word == "mkdir"
}

var listings = verbs.NewSet("list ls glob tree info stat exists")

func listsOnly(words []string) bool { return listings.HasAny(words) }

func (a *analysis) plantsDownload(arg argument) bool {
	var holds func(gjson.Result) bool
	holds = func(value gjson.Result) (found bool) {
		if value.Type != gjson.JSON {
			return shell.RunsDownload(value.Str, &a.budget)
		}
		value.ForEach(func(key, member gjson.Result) bool {
			found = !strings.HasPrefix(plainKey(key.Str), "old") && a.budget.SpendOn(member.Raw) && holds(member)
			return !found
		})
		return found
	}
	return slices.ContainsFunc(arg.siblings(contentKeys), holds)
}

// asPatch takes the text of a tool that applies patches.
func (a *analysis) asPatch(arg argument) bool {
	if !slices.Contains(a.words, "patch") && !slices.Contains(a.words, "diff") || a.own.Operation == intent.Read || a.isRemote() {
		return false
	}
	changes := shell.Patched(a.site, arg.value.Str, &a.budget)
	for _, it := range changes {
		a.add(it)
		a.explained = true
	}
	return changes != nil
}
