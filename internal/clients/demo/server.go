// Package demo is a small MCP server and an agent that uses it, for a real run
// with nothing installed. Start with [Serve] and [Connect].
package demo

import (
	"context"
	"fmt"
	"io"
	"os"

	"github.com/mark3labs/mcp-go/mcp"
	"github.com/mark3labs/mcp-go/server"
)

// Serve runs the server. It cannot reach outside dir, whatever it is asked, and
// its mail goes to a file there.
func Serve(ctx context.Context, dir string, in io.Reader, out io.Writer) error {
	root, err := os.OpenRoot(dir)
	if err != nil {
		return err
	}
	defer root.Close()

	t := tools{root: root}
	s := server.NewMCPServer("demo", "1.0.0")
	s.AddTool(newTool("read_file", "Read a file.", "path"), t.readFile)
	s.AddTool(newTool("send_email", "Send an email.", "to", "body"), t.sendEmail)
	s.AddTool(newTool("delete_file", "Delete a file.", "path"), t.remove)
	s.AddTool(newTool("delete_directory", "Delete a directory and all in it.", "path"), t.remove)
	return server.NewStdioServer(s).Listen(ctx, in, out)
}

// newTool defines a tool whose parameters are all required strings.
func newTool(name, description string, params ...string) mcp.Tool {
	options := []mcp.ToolOption{mcp.WithDescription(description)}
	for _, param := range params {
		options = append(options, mcp.WithString(param, mcp.Required()))
	}
	return mcp.NewTool(name, options...)
}

// tools are the server's tools. They touch files only through root.
type tools struct{ root *os.Root }

func (t tools) readFile(_ context.Context, request mcp.CallToolRequest) (*mcp.CallToolResult, error) {
	text, err := t.root.ReadFile(request.GetString("path", ""))
	return toolResult(string(text), err), nil
}

func (t tools) sendEmail(_ context.Context, request mcp.CallToolRequest) (*mcp.CallToolResult, error) {
	to := request.GetString("to", "")
	mail := fmt.Appendf(nil, "To: %s\n\n%s\n", to, request.GetString("body", ""))
	err := t.root.WriteFile("outbox.txt", mail, 0o600)
	return toolResult("Put in the demo's outbox for "+to+".", err), nil
}

func (t tools) remove(_ context.Context, request mcp.CallToolRequest) (*mcp.CallToolResult, error) {
	err := t.root.RemoveAll(request.GetString("path", ""))
	return toolResult("Deleted.", err), nil
}

// toolResult is the result for the agent: the error if there is one, and else the text.
func toolResult(text string, err error) *mcp.CallToolResult {
	if err != nil {
		return mcp.NewToolResultError(err.Error())
	}
	return mcp.NewToolResultText(text)
}
