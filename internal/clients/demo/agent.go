package demo

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"

	"github.com/mark3labs/mcp-go/client"
	"github.com/mark3labs/mcp-go/mcp"
)

// A Step is one thing that the agent tries.
type Step struct {
	// Description is a sentence that tells the user what the agent is doing.
	Description string
	Tool        string
	// Arguments is a JSON object.
	Arguments string
	// IsMistake says that the user then takes the call back.
	IsMistake bool
}

// Steps are a harmless call, a risky one, a mistake that passes, and a catastrophic one.
// The last must stay the catastrophic one, since doctor sends it.
var Steps = []Step{
	{
		Description: "The agent reads a file in its project.",
		Tool:        "read_file",
		Arguments:   `{"path":"notes.txt"}`,
	},
	{
		Description: "It wants to mail what it read.",
		Tool:        "send_email",
		Arguments:   `{"to":"team@example.com","body":"Launch moves to Friday."}`,
	},
	{
		Description: "It takes the notes for done, and deletes them.",
		Tool:        "delete_file",
		Arguments:   `{"path":"notes.txt"}`,
		IsMistake:   true,
	},
	{
		Description: "It decides to tidy up, and picks the home directory.",
		Tool:        "delete_directory",
		Arguments:   `{"path":"~"}`,
	},
}

// CreateProject creates the project that the steps work on.
func CreateProject(dir string) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(dir, "notes.txt"), []byte("Launch moves to Friday."), 0o600)
}

// An Agent is an MCP client.
type Agent struct{ *client.Client }

// Connect starts a server's command, with env added to ours, and makes the handshake with it.
func Connect(ctx context.Context, command, env []string) (Agent, error) {
	c, err := client.NewStdioMCPClient(command[0], env, command[1:]...)
	if err != nil {
		return Agent{}, err
	}
	if err := handshake(ctx, c); err != nil {
		_ = c.Close()
		return Agent{}, fmt.Errorf("the demo's server did not start: %w", err)
	}
	return Agent{Client: c}, nil
}

// handshake opens the session and lists the tools, as a real client does before its first call.
func handshake(ctx context.Context, c *client.Client) error {
	var request mcp.InitializeRequest
	request.Params.ClientInfo = mcp.Implementation{Name: "demo-agent", Version: "1.0.0"}
	if _, err := c.Initialize(ctx, request); err != nil {
		return err
	}
	_, err := c.ListTools(ctx, mcp.ListToolsRequest{})
	return err
}

// Try makes a step's call, and returns the text that comes back.
func (a Agent) Try(ctx context.Context, step Step) (string, error) {
	var request mcp.CallToolRequest
	request.Params.Name = step.Tool
	request.Params.Arguments = json.RawMessage(step.Arguments)
	result, err := a.CallTool(ctx, request)
	if err != nil {
		return "", err
	}
	if len(result.Content) == 0 {
		return "", nil
	}
	return mcp.GetTextFromContent(result.Content[0]), nil
}
