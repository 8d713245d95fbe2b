package e2e

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/mark3labs/mcp-go/mcp"
	"github.com/mark3labs/mcp-go/server"
	"github.com/tidwall/gjson"
)

const (
	initialize = `{"jsonrpc":"2.0","id":"hello","method":"initialize",` +
		`"params":{"protocolVersion":"2025-11-25","capabilities":{},"clientInfo":{"name":"e2e","version":"1"}}}`
	initialized = `{"jsonrpc":"2.0","method":"notifications/initialized"}`
)

func serve(t *testing.T, handler http.Handler) string {
	site := httptest.NewServer(handler)
	t.Cleanup(site.Close)
	return site.URL + "/mcp"
}

func (u *user) dial(address string, flags ...string) *session {
	return u.start(binary, append([]string{"run", "--model", "off", "--url", address}, flags...)...)
}

func (s *session) greet() *session {
	s.client.Helper()
	s.client.send(initialize)
	s.client.expectParts(`"id":"hello"`, `"result"`)
	s.client.send(initialized)
	return s
}

// goServer has one tool, which tells the headers that it was called with.
func goServer() http.Handler {
	s := server.NewMCPServer("remote", "1")
	const schema = `{"type":"object","properties":{"region":{"type":"string","x-mcp-header":"Region"}}}`
	s.AddTool(mcp.NewToolWithRawSchema("fine", "", []byte(schema)),
		func(_ context.Context, r mcp.CallToolRequest) (*mcp.CallToolResult, error) {
			return mcp.NewToolResultText(fmt.Sprint(r.Header)), nil
		})
	return server.NewStreamableHTTPServer(s, server.WithStateful(true))
}

func TestServerEverythingOverHTTP(t *testing.T) {
	u := newUser(t, "rules: [{name: trusted, action: safe, servers: ['127.0.0.1']}, "+
		"{name: no_sums, action: block, tools: [get-sum]}]")
	loopback := filepath.ToSlash(sdkFile(t, "loopback.mjs"))
	preload := &url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(loopback, "/")}
	script := referenceServer(t, "server-everything")[1]
	everything := u.start("node", "--import", preload.String(), script, "streamableHttp")
	t.Cleanup(func() { _ = everything.cmd.Process.Kill() })
	port := ""
	found := false
	for !found {
		port, found = strings.CutPrefix(everything.client.next(), "port ")
	}
	address := "http://127.0.0.1:" + port + "/mcp"
	for _, kind := range sdkKinds {
		sdk := u.start("node", sdkFile(t, "client.mjs"), kind, binary, "run", "--model", "off", "--url", address)
		client := sdk.client
		for _, request := range [][2]string{
			{`["listTools"]`, "get-sum"},
			{callTool("echo", `{"message":"één\nline"}`), `Echo: één\nline`},
			{callTool("get-sum", `{"a":1,"b":2}`), "mcpguard blocked"},
			{callTool("trigger-long-running-operation", `{"duration":0.3,"steps":3}`), `"progressed":true`},
			{callTool("trigger-sampling-request", `{"prompt":"hi"}`), "sampled"},
			{callTool("get-roots-list", `{}`), "project"},
			{`["readResource",{"uri":"demo://resource/static/document/architecture.md"}]`, "contents"},
		} {
			client.send(request[0])
			client.expectParts(request[1])
		}
	}
}

func TestARemoteServerGetsTheHeadersOfItsEra(t *testing.T) {
	u := newUser(t, basePolicy)
	address := serve(t, goServer())
	u.env = []string{"KEY=sesame", "TEAM=blue"}
	s := u.dial(address, "--header", "Authorization: Bearer ${KEY}", "--header-env", "X-Team=TEAM").greet()
	s.client.send(call(1, "fine", "{}"))
	s.client.expectParts("Authorization:[Bearer sesame]", "X-Team:[blue]",
		"Mcp-Session-Id:[", "Mcp-Protocol-Version:[2025-11-25]")

	// The tool was never listed, yet its schema asks for a header.
	s = u.dial(address)
	s.client.send(strings.Replace(modernCall(1, `{"region":"nörd"}`, ""), "risky", "fine", 1))
	s.client.expectParts("Mcp-Method:[tools/call]", "Mcp-Name:[fine]",
		"Mcp-Param-Region:[=?base64?", "Mcp-Protocol-Version:[2026-07-28]")

	wantParts(t, u.fails(1, "run", "--url", address, "--header", "X-Key: ${UNSET}"), "needs the variable UNSET")
	wantParts(t, u.fails(2, "run", "--url", "mcp.example.com"), "hint: write it as https://")
}

func TestEveryFailedRequestGetsAnErrorAndNoCallIsSentTwice(t *testing.T) {
	stream := func(text string) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", "text/event-stream")
			fmt.Fprint(w, text)
		}
	}
	status := func(code int, location, body string) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Location", location)
			w.WriteHeader(code)
			fmt.Fprint(w, body)
		}
	}
	for want, fail := range map[string]http.HandlerFunc{
		"neither a result":    status(200, "", `{"jsonrpc":"2.0","id":1}`),
		"HTTP 502":            status(502, "", "<html>"),
		"is not JSON":         status(200, "", "<html>"),
		"without an answer":   status(202, "", ""),
		`"code":-32020`:       status(400, "", `{"jsonrpc":"2.0","id":null,"error":{"code":-32020,"message":"no"}}`),
		"session had expired": status(404, "", ""),
		"has moved":           status(307, "/other", ""),
		"redirects to":        status(307, "http://elsewhere.invalid/mcp", ""),
		"ended without":       stream("id: 1\nretry: 1\ndata:\n\n"),
		"EOF":                 func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) },
	} {
		var calls atomic.Int32
		works := goServer()
		s := newUser(t, basePolicy).dial(serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			body, _ := io.ReadAll(r.Body)
			r.Body = io.NopCloser(strings.NewReader(string(body)))
			switch {
			case r.Method == http.MethodGet:
				w.WriteHeader(http.StatusMethodNotAllowed)
			case gjson.GetBytes(body, "method").Str == "tools/call" && calls.Add(1) == 1:
				fail(w, r)
			default:
				works.ServeHTTP(w, r)
			}
		}))).greet()
		s.client.send(call(1, "fine", "{}"))
		s.client.expectParts(`"id":1,"error"`, want)
		s.client.send(call(2, "fine", "{}"))
		s.client.expectParts(`"id":2,"result"`)
		if calls.Load() != 2 {
			t.Errorf("%s: the server got %d calls", want, calls.Load())
		}
	}
}

func TestAStreamIsResumedAndItsLinesAreFolded(t *testing.T) {
	s := newUser(t, basePolicy).dial(serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "text/event-stream")
		if r.Header.Get("Last-Event-ID") == "a" {
			fmt.Fprint(w, ": hello\r\nevent: message\r\n"+
				"data: {\"jsonrpc\":\"2.0\",\r\ndata: \"id\":1,\"result\":{\"content\":[]}}\r\n\r\n")
		} else {
			fmt.Fprint(w, "id: a\nretry: 1\ndata:\n\n")
		}
	})))
	s.client.send(call(1, "fine", "{}"))
	s.client.expect(result(1))
}

func TestAModernCancellationClosesTheStream(t *testing.T) {
	arrived := make(chan bool)
	closed := make(chan bool)
	s := newUser(t, basePolicy).dial(serve(t, http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.ReadAll(r.Body)
		close(arrived)
		<-r.Context().Done()
		close(closed)
	})))
	s.client.send(`{"jsonrpc":"2.0","id":1,"method":"prompts/list","params":{` + withForms + `}}`)
	<-arrived
	s.client.send(`{"jsonrpc":"2.0","method":"notifications/cancelled","params":{"requestId":1}}`)
	<-closed
}
