package remote

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/mark3labs/mcp-go/mcp"
	"github.com/tidwall/gjson"
)

const (
	sessionHeader = "Mcp-Session-Id"
	versionHeader = "Mcp-Protocol-Version"
)

var (
	// variableUse matches ${name} and ${env:name} with its first group, and $NAME with its second.
	variableUse = regexp.MustCompile(`\$\{(?:env:)?(\w+)\}|\$([A-Z_][A-Z0-9_]*)\b`)
	headerName  = regexp.MustCompile("^[\\w!#$%&'*+.^`|~-]+$")
)

// ParseHeaders reads "Name: value", in which ${VARIABLE} is filled in, and "Name=VARIABLE".
// No error shows a value.
func ParseHeaders(literal, fromEnv []string) (headers http.Header, err error) {
	lines := slices.Clone(literal)
	for _, pair := range fromEnv {
		name, variable, _ := strings.Cut(pair, "=")
		lines = append(lines, name+": ${"+variable+"}")
	}
	headers = http.Header{}
	for _, line := range lines {
		name, value, ok := strings.Cut(line, ":")
		if !ok || !headerName.MatchString(name) {
			return nil, errors.New("a header is not a name, a colon and a value\n" +
				"hint: write it as --header 'Authorization: Bearer ${TOKEN}'")
		}
		value, missing := fillVariables(value)
		if missing != "" {
			err = fmt.Errorf("the header %s needs the variable %s, which is not set\n"+
				"hint: clients pass on few variables; add it to this server's env", name, missing)
		}
		headers.Add(name, strings.TrimSpace(value))
	}
	return headers, err
}

// fillVariables replaces the environment variables in a text with their values. It also returns the name of the
// last one that is empty or not set.
func fillVariables(text string) (filled, missing string) {
	filled = variableUse.ReplaceAllStringFunc(text, func(use string) string {
		groups := variableUse.FindStringSubmatch(use)
		// Only one of the groups has matched.
		name := groups[1] + groups[2]
		value := os.Getenv(name)
		if value == "" {
			missing = name
		}
		return value
	})
	return filled, missing
}

// modernHeaders mirror parts of the body, as protocol version 2026-07-28 requires.
func (e *exchange) modernHeaders(ctx context.Context) map[string]string {
	headers := map[string]string{versionHeader: e.version}
	params := json.RawMessage(e.params.Raw)
	maps.Copy(headers, mcp.StandardHeaders(e.version, mcp.MCPMethod(e.method), params))
	if taskID := e.params.Get("taskId"); taskID.Exists() && strings.HasPrefix(e.method, "tasks/") {
		headers["Mcp-Name"], _ = mcp.EncodeHeaderValue(taskID.Str)
	}
	if e.method != "tools/call" {
		return headers
	}
	// A tool's definition says which of its arguments go into headers.
	definition := e.calledTool(ctx)
	var tool mcp.Tool
	if err := json.Unmarshal([]byte(definition), &tool); err == nil {
		maps.Copy(headers, mcp.GenerateParamHeaders(&tool, params))
	}
	return headers
}

// calledTool returns the definition of the tool that the message calls, or nothing if it cannot be had. It lists
// the tools if need be, because a client may call one from its cache.
func (e *exchange) calledTool(ctx context.Context) string {
	const maxPages = 20
	name := e.params.Get("name").Str
	cursor := ""
	for range maxPages {
		if e.knownTool(name) != "" {
			break
		}
		cursor = e.listTools(ctx, cursor)
		if cursor == "" {
			break
		}
	}
	return e.knownTool(name)
}

// knownTool returns a tool's definition as it was last listed, or nothing.
func (b *Bridge) knownTool(name string) string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.tools[name]
}

// requiredMetaPath is the gjson path that makes, from a modern request's params, a _meta with only the protocol
// version and the client's capabilities.
const requiredMetaPath = `_meta.{` +
	`"io.modelcontextprotocol/protocolVersion":io\.modelcontextprotocol/protocolVersion,` +
	`"io.modelcontextprotocol/clientCapabilities":io\.modelcontextprotocol/clientCapabilities}`

// listTools asks for one page of the tools, which the bridge then knows, and returns the cursor of the next. A
// cursor is a JSON string with its quotes, and is empty before the first page and after the last.
func (e *exchange) listTools(ctx context.Context, cursor string) (nextCursor string) {
	params := `"_meta":` + e.params.Get(requiredMetaPath).Raw
	if cursor != "" {
		params = `"cursor":` + cursor + "," + params
	}
	request := fmt.Appendf(nil, `{"jsonrpc":"2.0","id":"mcpguard:tools","method":"tools/list","params":{%s}}`, params)
	listing := e.ownExchange(request, func(reply []byte) {
		if next := gjson.GetBytes(reply, "result.nextCursor"); next.Type == gjson.String {
			nextCursor = next.Raw
		}
	})
	// If this fails, the call itself will tell what is wrong.
	_ = listing.run(ctx)
	return nextCursor
}
