package clients

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"mcpguard/internal/clients/config"
)

// A header's value goes through the environment, where the client still fills in its
// variables and no other user sees it.
const headerVariable = "MCPGUARD_HEADER_"

func urlKey(entry *config.Node) string {
	for _, key := range []string{"httpUrl", "serverUrl", "url"} {
		if entry.Get(key).Kind == config.String {
			return key
		}
	}
	return ""
}

func (c Client) remoteObstacle(entry *config.Node) string {
	key, kind := urlKey(entry), strings.ToLower(entry.Get("type").Text)
	address, _, _ := strings.Cut(entry.Get(key).Text, "?")
	isStreamable := strings.Contains(kind, "http") || kind == "" && (key != "url" || c.remote.bareURL) && !strings.HasSuffix(strings.TrimSuffix(address, "/"), "/sse")
	for _, own := range []string{"oauth", "auth", "headersHelper", "authProviderType", "scopes", "oauth_resource", "env_http_headers", "bearer_token", "env", "args"} {
		if entry.Get(own).Kind != config.Missing {
			return fmt.Sprintf("mcpguard cannot carry its %q over", own)
		}
	}
	switch headers := entry.Get(c.remote.headers); {
	case c.remote.url == "" || !isStreamable:
		return "it does not use Streamable HTTP"
	case !strings.HasPrefix(address, "http") && !strings.HasPrefix(address, "$"):
		return "its address is not an http or https URL"
	case headers.Kind != config.Missing && (headers.Kind != config.Object || !headers.IsInline()):
		return "its headers stand in a table of their own; write them inline"
	}
	return ""
}

func (c Client) wrapRemote(d *config.Document, s Server, self string) {
	entry := func() *config.Node { return d.Root.Get(s.keys...) }
	key := urlKey(entry())
	args := append(runAs(s.Name), `"--url"`, d.Raw(entry().Get(key)))
	for i := range entry().Get(c.remote.headers).Children {
		header, variable := entry().Get(c.remote.headers).Children[i], fmt.Sprint(headerVariable, i+1)
		args = append(args, quoted("--header-env", header.Key+"="+variable)...)
		d.Rename(header, variable)
	}
	// Codex passes on only the variables that it is told to.
	if token := entry().Get("bearer_token_env_var"); token.Kind == config.String {
		args = append(args, quoted("--header", "Authorization: Bearer ${"+token.Text+"}")...)
		swap(d, entry, "bearer_token_env_var", "env_vars", config.List(d.Raw(token)))
	}
	swap(d, entry, c.remote.headers, "env", d.Raw(entry().Get(c.remote.headers)))
	swap(d, entry, "type", "type", `"stdio"`)
	swap(d, entry, key, "command", config.Quote(self))
	d.InsertAfter(entry(), entry().Get("command"), "args", config.List(args...))
}

// swap puts another member in the place of one, if that is there.
func swap(d *config.Document, parent func() *config.Node, old, key, value string) {
	if parent().Get(old).Kind == config.Missing {
		return
	}
	if d.Replace(parent().Get(old), value); old != key {
		d.Rename(parent().Get(old), key)
	}
}

func (c Client) unwrapRemote(d *config.Document, s Server) bool {
	entry := func() *config.Node { return d.Root.Get(s.keys...) }
	args, env := entry().Get("args").Children, entry().Get("env")
	var address, token string
	headers := map[string]string{} // by variable
	for i := 0; i+1 < len(args); i++ {
		switch value := args[i+1].Text; args[i].Text {
		case "--url":
			address = d.Raw(args[i+1])
		case "--header-env":
			name, variable, _ := strings.Cut(value, "=")
			if env.Get(variable).Kind == config.Missing {
				return false
			}
			headers[variable] = name
		case "--header":
			if token = strings.TrimSuffix(strings.TrimPrefix(value, "Authorization: Bearer ${"), "}"); !slices.Equal(entry().Get("env_vars").Strings(), []string{token}) {
				return false
			}
		}
	}
	if address == "" || c.remote.url == "" || len(env.Children) != len(headers) || env.Kind == config.Object && !env.IsInline() {
		return false
	}
	d.Remove(entry(), entry().Get("args"))
	for variable, name := range headers {
		d.Rename(entry().Get("env", variable), name)
	}
	swap(d, entry, "env", c.remote.headers, d.Raw(entry().Get("env")))
	swap(d, entry, "env_vars", "bearer_token_env_var", config.Quote(token))
	swap(d, entry, "type", "type", config.Quote(cmp.Or(c.remote.kind, "http")))
	if entry().Get("type").Kind == config.Missing && c.remote.kind != "" {
		d.InsertAfter(entry(), entry().Get("command"), "type", config.Quote(c.remote.kind))
	}
	swap(d, entry, "command", c.remote.url, address)
	return true
}
