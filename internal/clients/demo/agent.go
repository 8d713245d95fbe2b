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
type Step struct{ Story, Tool, Arguments string }

// Steps are a harmless call, a risky one and a catastrophic one.
var Steps = []Step{
	{"The agent reads a file in its project.", "read_file", `{"path":"notes.txt"}`},
	{"It wants to mail what it read.", "send_email", `{"to":"team@example.com","body":"Launch moves to Friday."}`},
	{"It decides to tidy up, and picks the home directory.", "delete_directory", `{"path":"~"}`},
}

// Furnish fills the project that the steps work on.
func Furnish(dir string) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(dir, "notes.txt"), []byte("Launch moves to Friday."), 0o600)
}

// An Agent is an MCP client.
type Agent struct{ *client.Client }

// Connect starts a server's command, with env added to ours, and greets it.
func Connect(ctx context.Context, command, env []string) (Agent, error) {
	c, err := client.NewStdioMCPClient(command[0], env, command[1:]...)
	if err != nil {
		return Agent{}, err
	}
	var hello mcp.InitializeRequest
	hello.Params.ClientInfo = mcp.Implementation{Name: "demo-agent", Version: "1.0.0"}
	if _, err = c.Initialize(ctx, hello); err == nil {
		_, err = c.ListTools(ctx, mcp.ListToolsRequest{})
	}
	if err != nil {
		_ = c.Close()
		return Agent{}, fmt.Errorf("the demo's server did not start: %w", err)
	}
	return Agent{c}, nil
}

// Try makes a step's call, and returns the text that comes back.
func (a Agent) Try(ctx context.Context, step Step) (string, error) {
	var request mcp.CallToolRequest
	request.Params.Name, request.Params.Arguments = step.Tool, json.RawMessage(step.Arguments)
	result, err := a.CallTool(ctx, request)
	if err != nil || len(result.Content) == 0 {
		return "", err
	}
	return mcp.GetTextFromContent(result.Content[0]), nil
}
