// Package demo is a small MCP server and an agent that uses it, for a real run
// with nothing installed.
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

	s := server.NewMCPServer("demo", "1.0.0")
	add := func(name, description string, do func(args []string) (string, error), params ...string) {
		options := []mcp.ToolOption{mcp.WithDescription(description)}
		for _, param := range params {
			options = append(options, mcp.WithString(param, mcp.Required()))
		}
		s.AddTool(mcp.NewTool(name, options...), func(_ context.Context, request mcp.CallToolRequest) (*mcp.CallToolResult, error) {
			var args []string
			for _, param := range params {
				args = append(args, request.GetString(param, ""))
			}
			text, err := do(args)
			if err != nil {
				return mcp.NewToolResultError(err.Error()), nil
			}
			return mcp.NewToolResultText(text), nil
		})
	}
	add("read_file", "Read a file.", func(args []string) (string, error) {
		text, err := root.ReadFile(args[0])
		return string(text), err
	}, "path")
	add("send_email", "Send an email.", func(args []string) (string, error) {
		return "Put in the demo's outbox for " + args[0] + ".", root.WriteFile("outbox.txt", fmt.Appendf(nil, "To: %s\n\n%s\n", args[0], args[1]), 0o600)
	}, "to", "body")
	add("delete_directory", "Delete a directory and all in it.", func(args []string) (string, error) {
		return "Deleted.", root.RemoveAll(args[0])
	}, "path")
	return server.NewStdioServer(s).Listen(ctx, in, out)
}
