package clients

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"mcpguard/internal/clients/config"
)

// A remoteFormat is how a client's config spells a Streamable HTTP server.
// It is empty for a client whose config cannot list one.
type remoteFormat struct {
	urlKey     string
	headersKey string
	// typeName is the value of "type", if the client needs one.
	typeName string
	// urlIsEnough says that "url" with no type means Streamable HTTP.
	urlIsEnough bool
}

const (
	// headerVariablePrefix starts the name of the variable that carries a header's value. The value goes
	// through the environment, where the client still fills in its variables and no other user sees it.
	headerVariablePrefix = "MCPGUARD_HEADER_"

	// bearerPrefix and bearerSuffix stand around the name of the variable that holds a token.
	bearerPrefix = "Authorization: Bearer ${"
	bearerSuffix = "}"
)

// unsupportedKeys are the settings of a remote server that wrapping would lose.
var unsupportedKeys = []string{
	"oauth", "auth", "headersHelper", "authProviderType", "scopes", "oauth_resource",
	"env_http_headers", "bearer_token", "env", "environment", "args",
	"oauthClientId", "oauthPublicClient", "oauthGrantType", "oidc",
}

// findURLKey returns the key of an entry's address, or "" if it has none.
func findURLKey(entry *config.Node) string {
	for _, key := range []string{"httpUrl", "serverUrl", "url"} {
		if entry.Get(key).Kind == config.String {
			return key
		}
	}
	return ""
}

// whyNotWrapRemote says why a remote server cannot be wrapped, or returns "" if it can.
func (c Client) whyNotWrapRemote(entry *config.Node) string {
	for _, key := range unsupportedKeys {
		if entry.Get(key).Kind != config.Missing {
			return fmt.Sprintf("mcpguard cannot carry its %q over", key)
		}
	}
	address, _, _ := strings.Cut(entry.Get(findURLKey(entry)).Text, "?")
	headers := entry.Get(c.remote.headersKey)
	headersAreInline := headers.Kind == config.Object && headers.IsInline()
	startsWithVariable := strings.HasPrefix(address, "$") || strings.HasPrefix(address, "{env:")
	switch {
	case !c.remote.isStreamable(entry, address):
		return "it does not use Streamable HTTP"
	case !strings.HasPrefix(address, "http") && !startsWithVariable:
		return "its address is not an http or https URL"
	case headers.Kind != config.Missing && !headersAreInline:
		return "its headers stand in a table of their own; write them inline"
	}
	return ""
}

// isStreamable reports whether the client speaks Streamable HTTP to an entry's server.
// The address is the entry's, without its query.
func (f remoteFormat) isStreamable(entry *config.Node, address string) bool {
	if f.urlKey == "" {
		return false
	}
	endsInSSE := strings.HasSuffix(strings.TrimSuffix(address, "/"), "/sse")
	typeName := entry.Get("type").Text
	switch {
	case typeName == "remote":
		// This is opencode's type for either protocol, and it tries both.
		return f.typeName == typeName && !endsInSSE
	case typeName != "":
		return strings.Contains(strings.ToLower(typeName), "http")
	case findURLKey(entry) == "url" && !f.urlIsEnough:
		return false
	}
	return !endsInSSE
}

// wrapRemote turns a remote server's entry into one that starts "mcpguard run --url".
func (c Client) wrapRemote(d *config.Document, s Server, self string) {
	urlKey := findURLKey(s.launch(d))
	args := append(runArguments(s.Name), `"--url"`, d.Raw(s.member(d, urlKey)))

	headersKey := c.remote.headersKey
	args = append(args, s.renameHeaders(d, headersKey)...)
	if token := s.member(d, "bearer_token_env_var"); token.Kind == config.String {
		args = append(args, quoteAll("--header", bearerPrefix+token.Text+bearerSuffix)...)
		// Codex passes on only the variables that it is told to.
		s.replaceMember(d, "bearer_token_env_var", "env_vars", config.List(d.Raw(token)))
	}
	s.replaceMember(d, headersKey, s.envKey(), d.Raw(s.member(d, headersKey)))
	if s.hasCommandList {
		s.replaceMember(d, "type", "type", `"local"`)
		s.replaceMember(d, urlKey, "command", config.List(append(quoteAll(self), args...)...))
		return
	}
	s.replaceMember(d, "type", "type", `"stdio"`)
	s.replaceMember(d, urlKey, "command", config.Quote(self))
	d.InsertAfter(s.launch(d), s.member(d, "command"), "args", config.List(args...))
}

// renameHeaders gives each header the name of a variable, so that the headers can become the
// environment. It returns the arguments that tell mcpguard which variable is which header.
func (s Server) renameHeaders(d *config.Document, headersKey string) []string {
	original := s.member(d, headersKey)
	var args []string
	number := 0
	for i, header := range original.Children {
		// A variable must not have the name of a header, or two members would share a key on the way.
		variable := header.Key
		for original.Get(variable).Kind != config.Missing {
			number++
			variable = fmt.Sprint(headerVariablePrefix, number)
		}
		args = append(args, quoteAll("--header-env", header.Key+"="+variable)...)
		if d.Err == nil {
			d.Rename(s.member(d, headersKey).Children[i], variable)
		}
	}
	return args
}

// envKey is the key of the server's environment.
func (s Server) envKey() string {
	if s.hasCommandList {
		return "environment"
	}
	return "env"
}

// replaceMember puts another key and value in the place of a member of the launch object, if that is there.
func (s Server) replaceMember(d *config.Document, oldKey, newKey, value string) {
	if s.member(d, oldKey).Kind == config.Missing {
		return
	}
	d.Replace(s.member(d, oldKey), value)
	if newKey != oldKey {
		d.Rename(s.member(d, oldKey), newKey)
	}
}

// unwrapRemote undoes wrapRemote, and reports whether it could.
func (c Client) unwrapRemote(d *config.Document, s Server) bool {
	wrapped, ok := readWrappedRemote(d, s)
	if !ok || c.remote.urlKey == "" {
		return false
	}
	if !s.hasCommandList {
		d.Remove(s.launch(d), s.member(d, "args"))
	}
	envKey := s.envKey()
	for variable, name := range wrapped.headerNames {
		d.Rename(s.member(d, envKey).Get(variable), name)
	}
	s.replaceMember(d, envKey, c.remote.headersKey, d.Raw(s.member(d, envKey)))
	s.replaceMember(d, "env_vars", "bearer_token_env_var", config.Quote(wrapped.tokenVariable))
	s.replaceMember(d, "type", "type", config.Quote(cmp.Or(c.remote.typeName, "http")))
	if s.member(d, "type").Kind == config.Missing && c.remote.typeName != "" {
		d.InsertAfter(s.launch(d), s.member(d, "command"), "type", config.Quote(c.remote.typeName))
	}
	s.replaceMember(d, "command", c.remote.urlKey, wrapped.rawURL)
	return true
}

// A wrappedRemote is what wrapRemote moved into mcpguard's arguments.
type wrappedRemote struct {
	rawURL        string            // as it is written, with its quotes
	headerNames   map[string]string // by the variable that carries the value
	tokenVariable string
}

// readWrappedRemote reads the arguments of a wrapped remote server. It reports false if
// the address, the headers and the environment are not as wrapRemote leaves them.
func readWrappedRemote(d *config.Document, s Server) (wrappedRemote, bool) {
	args := s.argumentList(d).Children
	env := s.member(d, s.envKey())
	wrapped := wrappedRemote{headerNames: map[string]string{}}
	for i := 0; i+1 < len(args); i++ {
		value := args[i+1]
		switch args[i].Text {
		case "--url":
			wrapped.rawURL = d.Raw(value)
		case "--header-env":
			name, variable, _ := strings.Cut(value.Text, "=")
			if env.Get(variable).Kind == config.Missing {
				return wrappedRemote{}, false
			}
			wrapped.headerNames[variable] = name
		case "--header":
			variable := strings.TrimSuffix(strings.TrimPrefix(value.Text, bearerPrefix), bearerSuffix)
			if !slices.Equal(s.member(d, "env_vars").Strings(), []string{variable}) {
				return wrappedRemote{}, false
			}
			wrapped.tokenVariable = variable
		}
	}
	// The environment is to become the headers again, so it must hold nothing else.
	envIsHeaders := len(env.Children) == len(wrapped.headerNames) && env.IsInline()
	return wrapped, wrapped.rawURL != "" && envIsHeaders
}
