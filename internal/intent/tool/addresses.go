package tool

import (
	"strings"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/alike"
	"mcpguard/internal/intent/verbs"
)

var (
	urlKeys    = verbs.NewSet("url uri endpoint href")
	methodKeys = verbs.NewSet("method httpmethod verb")
	bodyKeys   = verbs.NewSet("body data json payload form")
	// webNames are the words of a tool that makes requests.
	webNames = verbs.NewSet("http https curl request api rest web url")
	// webSchemes are those of URLs that lead to a host.
	webSchemes = verbs.NewSet("http https ftp ftps sftp ssh git ws wss gopher dict view-source:http view-source:https")
)

// asAddress takes a URL, or a host under a key for one. A "file:" URL is a path, unless the tool fetches it.
func (a *analysis) asAddress(arg argument) bool {
	text := strings.TrimSpace(arg.value.Str)
	isURLKey := urlKeys.Has(arg.lastWord()) || arg.schema.Get("format").Str == "uri"
	// What starts with a slash is a route of the server's own API, or a path.
	mayBeHost := isURLKey && !strings.HasPrefix(text, "/")
	isAddress := mayBeHost || intent.IsURL(text)
	isFile := isFileURL(text)
	isPath := isFile && !a.nameSays(intent.Fetch)

	if isAddress && !isPath && a.budget.Spend(lookupSteps) {
		a.addAddress(arg, text, isURLKey)
		return true
	}
	if isFile {
		a.addPath(arg)
	}
	return isFile
}

func isFileURL(text string) bool {
	const scheme = "file:"
	start := text[:min(len(text), len(scheme))]
	return strings.ToLower(start) == scheme
}

// addAddress adds the requests that the tool makes to an address. An address that
// is only mentioned counts only if no call should name it.
func (a *analysis) addAddress(arg argument, address string, isURLKey bool) {
	var operations []intent.Operation
	if isURLKey {
		operations = a.requestOperations(arg, address)
	}
	if len(operations) == 0 {
		it := a.site.Address(intent.Fetch, address)
		if a.countsWhenMentioned(it.Target, isURLKey) {
			a.add(it)
		}
		return
	}
	for _, op := range operations {
		it := a.site.Address(op, address)
		it.Destination = alike.Address(it, address)
		a.add(it)
	}
	if a.nameSays(intent.Fetch, intent.Opaque) || webNames.HasAny(a.words) {
		a.explained = true
	}
}

// requestOperations says what the tool does at an address that stands under a key
// for one. It returns nothing if the tool seems to make no request to it.
func (a *analysis) requestOperations(arg argument, address string) (operations []intent.Operation) {
	for _, method := range arg.siblings.valuesOf(methodKeys) {
		operations = append(operations, intent.MethodOperation(method.Str))
	}
	if len(operations) > 0 {
		return operations
	}

	if a.nameSays(intent.Read) {
		if hasPrivateScheme(address) {
			return nil
		}
		return []intent.Operation{intent.Fetch}
	}
	// A client's own tool has no service behind it that the address could be meant for.
	isUnknownBuiltIn := a.isBuiltIn() && a.nameSays(intent.Opaque)
	switch {
	case !a.nameSays(intent.Fetch) && !webNames.HasAny(a.words) && !isUnknownBuiltIn:
		return nil
	case arg.siblings.has(bodyKeys):
		return []intent.Operation{intent.Send}
	case a.nameSays(intent.Opaque, intent.Execute):
		return []intent.Operation{intent.Fetch}
	}
	return []intent.Operation{a.byName.Operation}
}

// hasPrivateScheme reports whether a URL, such as memo://notes, is a server's own name for something that it has.
func hasPrivateScheme(address string) bool {
	scheme, _, _ := strings.Cut(strings.ToLower(address), "://")
	return intent.IsURL(address) && !webSchemes[scheme]
}

// countsWhenMentioned reports whether an address of this kind counts even if the tool seems not to request it.
func (a *analysis) countsWhenMentioned(target intent.Target, isURLKey bool) bool {
	switch target {
	case intent.Metadata:
		return !a.nameSays(intent.Create)
	case intent.ContainerSocket:
		return true
	case intent.Guard:
		return isURLKey
	}
	return false
}
