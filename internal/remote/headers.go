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
	"strings"

	"github.com/mark3labs/mcp-go/mcp"
	"github.com/tidwall/gjson"
)

var (
	variables  = regexp.MustCompile(`\$\{(?:env:)?(\w+)\}|\$([A-Z_][A-Z0-9_]*)\b`)
	headerName = regexp.MustCompile("^[\\w!#$%&'*+.^`|~-]+$")
)

// ParseHeaders reads "Name: value", in which ${VARIABLE} is filled in, and "Name=VARIABLE".
// No error shows a value.
func ParseHeaders(literal, fromEnv []string) (headers http.Header, err error) {
	headers = http.Header{}
	for _, pair := range fromEnv {
		name, variable, _ := strings.Cut(pair, "=")
		literal = append(literal, name+": ${"+variable+"}")
	}
	for _, line := range literal {
		name, value, ok := strings.Cut(line, ":")
		if !ok || !headerName.MatchString(name) {
			return nil, errors.New("a header is not a name, a colon and a value\nhint: write it as --header 'Authorization: Bearer ${TOKEN}'")
		}
		value = variables.ReplaceAllStringFunc(value, func(spelt string) string {
			parts := variables.FindStringSubmatch(spelt)
			if os.Getenv(parts[1]+parts[2]) == "" {
				err = fmt.Errorf("the header %s needs the variable %s, which is not set\nhint: clients pass on few variables; add it to this server's env", name, parts[1]+parts[2])
			}
			return os.Getenv(parts[1] + parts[2])
		})
		headers.Add(name, strings.TrimSpace(value))
	}
	return headers, err
}

// modernHeaders mirror parts of the body, as 2026-07-28 requires.
func (e *exchange) modernHeaders(ctx context.Context) map[string]string {
	headers := map[string]string{"Mcp-Protocol-Version": e.message.version}
	params := json.RawMessage(e.params.Raw)
	maps.Copy(headers, mcp.StandardHeaders(e.message.version, mcp.MCPMethod(e.method), params))
	if task := e.params.Get("taskId"); strings.HasPrefix(e.method, "tasks/") && task.Exists() {
		headers["Mcp-Name"], _ = mcp.EncodeHeaderValue(task.Str)
	}
	var tool mcp.Tool
	if e.method == "tools/call" && json.Unmarshal([]byte(e.definition(ctx)), &tool) == nil {
		maps.Copy(headers, mcp.GenerateParamHeaders(&tool, params))
	}
	return headers
}

// definition lists the tools if need be: a client may call one from its cache.
func (e *exchange) definition(ctx context.Context) string {
	known := func() string {
		e.mu.Lock()
		defer e.mu.Unlock()
		return e.tools[e.params.Get("name").Str]
	}
	meta := e.params.Get(`_meta.{"io.modelcontextprotocol/protocolVersion":io\.modelcontextprotocol/protocolVersion,"io.modelcontextprotocol/clientCapabilities":io\.modelcontextprotocol/clientCapabilities}`).Raw
	for page, cursor := 0, ""; known() == "" && page < 20 && (page == 0 || cursor != ""); page++ {
		list := fmt.Appendf(nil, `{"jsonrpc":"2.0","id":"mcpguard:tools","method":"tools/list","params":{%s"_meta":%s}}`, cursor, meta)
		cursor = ""
		_ = (&exchange{Bridge: e.Bridge, message: parse(list), underway: func() {}, deliver: func(reply []byte) {
			if next := gjson.GetBytes(reply, "result.nextCursor"); next.Type == gjson.String {
				cursor = `"cursor":` + next.Raw + ","
			}
		}}).run(ctx) // the call itself will tell what is wrong
	}
	return known()
}
