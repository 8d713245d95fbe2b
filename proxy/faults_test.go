package proxy_test

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"strings"
	"testing"

	"mcpguard/proxy"
)

const (
	aCall      = `{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"a"}}`
	serverText = "the server's text"
)

// answerEachLine is a server that takes every line for the call above.
func answerEachLine(_ context.Context, in io.Reader, out io.Writer) {
	for lines := bufio.NewScanner(in); lines.Scan(); {
		fmt.Fprintf(out, `{"jsonrpc":"2.0","id":1,"result":{"content":[{"type":"text","text":%q}]}}`+"\n", serverText)
	}
}

// replyTo sends one call through a proxy, and returns what the client gets for it.
func replyTo(t *testing.T, p proxy.Proxy) string {
	p.Serve = answerEachLine
	in, toProxy := io.Pipe()
	fromProxy, out := io.Pipe()
	ended := make(chan error)
	go func() {
		_, err := p.Run(t.Context(), in, out)
		ended <- err
	}()
	fmt.Fprintln(toProxy, aCall)
	reply, err := bufio.NewReader(fromProxy).ReadString('\n')
	if err != nil {
		t.Fatal(err)
	}
	toProxy.Close()
	if err := <-ended; err != nil {
		t.Fatal(err)
	}
	return reply
}

func forwardAll(proxy.Request) proxy.Decision { return proxy.Decision{Forward: true} }

func TestAPanicInACallbackLetsNothingThrough(t *testing.T) {
	if reply := replyTo(t, proxy.Proxy{Decide: forwardAll}); !strings.Contains(reply, serverText) {
		t.Fatalf("with no panic, the client gets %s", reply)
	}
	for name, p := range map[string]proxy.Proxy{
		"Decide": {Decide: func(proxy.Request) proxy.Decision { panic("a bug") }},
		"Wait": {Decide: func(proxy.Request) proxy.Decision {
			return proxy.Decision{Wait: func(context.Context) proxy.Decision { panic("a bug") }}
		}},
		"Screen": {Decide: forwardAll, Screen: func(proxy.Delivery) proxy.Edit { panic("a bug") }},
	} {
		reply := replyTo(t, p)
		if strings.Contains(reply, serverText) || !strings.Contains(reply, "after an internal error") {
			t.Errorf("after a panic in %s, the client gets %s", name, reply)
		}
	}
}
