package hook

import (
	"encoding/json"

	"github.com/tidwall/gjson"
)

// Recorded returns the event that a client sends before a call, given the call as its transcript has
// it. The server is empty unless the transcript tells it apart from the tool's name.
func Recorded(client, server, name string, input gjson.Result) (Event, error) {
	e := Event{Client: client, Stage: BeforeCall, Server: server, Tool: name}
	if server == "" {
		e.readTool(message{"tool_name": json.RawMessage(quote(name))})
	}
	if err := e.readArguments(input); err != nil {
		return e, err
	}
	e.readResourceCall()
	return e, nil
}

// MatchServer gives the server of a tool named mcp__SERVER__TOOL the spelling that it has in the
// client's config. In that name it has lost its punctuation, and may itself hold two underscores.
func (e *Event) MatchServer(configured []string) {
	name := e.Server + "__" + e.Tool
	for _, server := range configured {
		tool, matches := cutServer(name, server, "__")
		if matches && len(server) > len(e.Server) {
			e.Server = server
			e.Tool = tool
		}
	}
	e.restoreSpelling(configured)
}
