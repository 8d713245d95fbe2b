package proxy_test

import (
	"context"
	"log"
	"os"
	"strings"

	"mcpguard/proxy"
)

// A proxy that lets a server's read tools through, and nothing else.
func ExampleProxy() {
	p := proxy.Proxy{
		Command: []string{"my-mcp-server"},
		Stderr:  os.Stderr,
		Decide: func(request proxy.Request) proxy.Decision {
			for _, call := range request.Calls {
				if !strings.HasPrefix(call.Tool, "read_") {
					return proxy.Decision{Reason: "This server is read-only."}
				}
			}
			return proxy.Decision{Forward: true}
		},
	}
	status, err := p.Run(context.Background(), os.Stdin, os.Stdout)
	if err != nil {
		log.Fatal(err)
	}
	os.Exit(status)
}
